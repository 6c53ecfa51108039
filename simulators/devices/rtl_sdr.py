"""An RTL-SDR behind `rtl_tcp`: a greeting, then samples without end, and commands with no reply.

It looks at the scene when it is sent a command, and repeats those samples until the next. So all
that was queued is stale, as on a real one once the probe has moved. It sees steady lines only.
"""

import math
import struct
from collections import deque
from typing import ClassVar, Literal

import numpy as np

from labauto._basics.arrays import Complexes
from labauto.instruments import InstrumentSettings

from ..scene import Emits
from ..world import World
from .front_end import NoiseStreams

_GREETING = b"RTL0" + struct.pack(">I", 5) + b"SIMU"
_GREETING_S = 0.001
_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _TEST_MODE, _AGC, _DIRECT = 1, 2, 3, 4, 7, 8, 9
_BUFFER_BYTES = 1 << 18
_LOOP_SAMPLES = 1 << 15
_BINS_PER_CELL = 8
_PASSBAND = 0.45
_FULL_SCALE_DBM = -5.0
_NOISE_DBM_PER_HZ = -165.0
_SPIKE = 0.02
_QUEUED_S = 0.3
"""How much it streams beyond a reading's length, in place of the real queue of half a minute."""
_COUNTER = bytes(range(256))
_DITHER = np.random.default_rng(0).uniform(-0.5, 0.5, 2 * _LOOP_SAMPLES)


class RtlSdr:
    port: ClassVar[Literal["socket", "serial"]] = "socket"
    streams: ClassVar[bool] = True

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        self._name, self._world, self._streams = name, world, NoiseStreams(name)
        self._bandwidth_hz = getattr(settings, "bandwidth", 100e3)
        self.streaming_s = getattr(settings, "sweep_time", 0.0) + _QUEUED_S
        self.values = {_FREQUENCY: 100_000_000, _RATE: 2_048_000}
        """By command. They outlive a client."""
        self.error_db = 0.0
        """How much higher than nominal it reads."""

    @property
    def bytes_per_s(self) -> float:
        return 2 * self.values[_RATE]

    def connect(self, now: float) -> "_Stream":
        return _Stream(self, now)

    def loop(self, now: float) -> bytes:
        """Return what it streams from now on, over and over."""
        if self.values.get(_TEST_MODE):
            return _COUNTER
        world, rate_hz = self._world, self.values[_RATE]
        is_manual = self.values.get(_MANUAL_GAIN) and not self.values.get(_AGC)
        gain_db = self.values.get(_GAIN, 0) / 10 if is_manual else 35.0
        is_spoilt = world.faults.strikes("overload", self._name)
        wave = np.fft.ifft(self._bins(now), norm="forward")
        if world.noise:
            spread = math.sqrt(10 ** (_NOISE_DBM_PER_HZ / 10) * rate_hz / 2)
            random = world.random(self._streams.name(gain_db, is_spoilt=is_spoilt))
            wave += random.normal(0, spread, 2 * _LOOP_SAMPLES).view(complex)
        wave *= 10 ** ((gain_db + self.error_db - _FULL_SCALE_DBM) / 20)
        counts = (wave + _SPIKE).view(float) * 127.5 + 127.5 + _DITHER * (1e3 if is_spoilt else 1)
        if world.faults.strikes("nan", self._name):
            counts[:] = 127
        return counts.round().clip(0, 255).astype(np.uint8).tobytes()

    def _bins(self, now: float) -> Complexes:
        bins, scene = np.zeros(_LOOP_SAMPLES, complex), self._world.scene
        if not isinstance(scene, Emits) or self.values.get(_DIRECT):
            return bins
        cell_hz = _BINS_PER_CELL * self.values[_RATE] / _LOOP_SAMPLES
        reach = int(_PASSBAND * _LOOP_SAMPLES / _BINS_PER_CELL)
        cells = np.arange(-reach, reach + 1)
        waves = np.abs(scene.signal(self.values[_FREQUENCY] + cells * cell_hz, cell_hz, now))
        is_lit = waves > 0
        if (is_lit[:-2] & is_lit[1:-1] & is_lit[2:]).any():
            # A replayed field answers across a band, so it is spread to fill the filter.
            waves *= math.sqrt(cell_hz / (1.0645 * self._bandwidth_hz))
        else:
            waves[1:][is_lit[:-1]] = 0  # a line on the edge of two cells is seen in both
        bins[cells * _BINS_PER_CELL] = waves * np.exp(1j * np.pi * cells**2 / len(cells))
        return bins


class _Stream:
    def __init__(self, dongle: RtlSdr, now: float) -> None:
        self._dongle, self._greeting, self._typed = dongle, _GREETING, b""
        self._sent, self._sent_s = 0, now + _GREETING_S
        """How many bytes have left, and when the last of them was sampled."""
        self._until_s = now + dongle.streaming_s
        self._loops = deque([(0, b"\x7f\x80")])
        """Each with the place in the stream at which it begins."""
        self._ready = b""

    def feed(self, data: bytes, now: float) -> None:
        self._advance(now)
        if self._next_s() > self._until_s:
            self._sent_s = now
        self._until_s = now + self._dongle.streaming_s
        self._typed += data
        whole = len(self._typed) - len(self._typed) % 5
        self._dongle.values.update(struct.iter_unpack(">BI", self._typed[:whole]))
        self._typed = self._typed[whole:]
        place = self._sent + 2 * int((now - self._sent_s) * self._dongle.bytes_per_s / 2)
        self._loops.append((max(place, self._loops[-1][0]), self._dongle.loop(now)))

    def due(self) -> float | None:
        if self._greeting or self._ready:
            return self._sent_s
        return self._next_s() if self._next_s() <= self._until_s else None

    def drain(self, now: float) -> bytes:
        if now < self._sent_s:
            return b""
        self._advance(now)
        data, self._greeting, self._ready = self._greeting + self._ready, b"", b""
        return data

    def _next_s(self) -> float:
        return self._sent_s + _BUFFER_BYTES / self._dongle.bytes_per_s

    def _advance(self, now: float) -> None:
        while self._next_s() <= min(now, self._until_s):
            self._sent_s, end = self._next_s(), self._sent + _BUFFER_BYTES
            while self._sent < end:
                while len(self._loops) > 1 and self._loops[1][0] <= self._sent:
                    self._loops.popleft()
                start, loop = self._loops[0]
                stop = min(self._loops[1][0], end) if len(self._loops) > 1 else end
                phase, count = (self._sent - start) % len(loop), stop - self._sent
                self._ready += (loop * (count // len(loop) + 2))[phase : phase + count]
                self._sent = stop
