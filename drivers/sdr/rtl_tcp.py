"""The stream of `rtl_tcp`, which acknowledges nothing and queues up to half a minute of samples.

So each capture is fenced: the dongle's test mode puts a counter in place of the samples, the
tuning is sent while it counts, and whatever follows the counter's end is known to be fresh.
"""

import struct
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from labauto.errors import InputError, InstrumentError, LinkError
from labauto.instruments import Hookup

from ..wire import Wire

SAMPLE_RATE_HZ = 2_048_000
FENCE_S = 0.128
"""The server sends in buffers of 64 ms, and a fence waits for two."""
SETTLING_S = 0.01

_FREQUENCY, _RATE, _MANUAL_GAIN, _GAIN, _PPM, _TEST_MODE, _AGC, _DIRECT = 1, 2, 3, 4, 5, 7, 8, 9
_TUNERS = {1: "E4000", 2: "FC0012", 3: "FC0013", 4: "FC2580", 5: "R820T", 6: "R828D"}
_SUPPORTED = ("R820T", "R828D")
_SIMULATORS_MARK = b"SIMU"
"""In place of the number of gains, since the greeting has no room for a name."""
_PIECE_BYTES = 1 << 14
_COUNTING_BYTES = 32
_LONGEST_QUEUE_S = 35.0

Bytes = NDArray[np.uint8]


class RtlTcp:
    def __init__(self, hookup: Hookup, timeout_s: float) -> None:
        self._name, self._clock, self._wire = hookup.name, hookup.clock, Wire(hookup)
        self._timeout_s = timeout_s
        self._in_step = False
        self._is_ours = False
        self._last_read_s = 0.0

    def open(self) -> str:
        """Open afresh, which empties the server's queue, and return the identity."""
        self.close()
        self._wire.open()
        greeting = self._wire.read_exactly(12, self._timeout_s)
        if not greeting.startswith(b"RTL0"):
            raise InstrumentError(
                f"{self._name} greeted with {greeting!r}, so it is not rtl_tcp. Check the address."
            )
        tuner = _TUNERS.get(int.from_bytes(greeting[4:8]), "unknown")
        if tuner not in _SUPPORTED:
            raise InputError(
                f"{self._name} has the tuner {tuner}, whose gains are not known. "
                f"Use a dongle with an {' or an '.join(_SUPPORTED)}."
            )
        self._in_step = self._is_ours = True
        self._last_read_s = self._clock.now()
        return f"RTL-SDR, {tuner}" + ", SIMULATED" * (greeting[8:] == _SIMULATORS_MARK)

    def close(self) -> None:
        if self._is_ours and not self._in_step:
            with suppress(LinkError):  # or the next program would be sent a counter
                self._send({_TEST_MODE: 0})
        self._in_step = self._is_ours = False
        self._wire.close()

    def set_up(self, ppm: int) -> None:
        """Undo what another client may have left. Leaving direct sampling resets the tuner."""
        self._send({_DIRECT: 0, _RATE: SAMPLE_RATE_HZ, _PPM: ppm, _AGC: 0, _MANUAL_GAIN: 1})

    def capture(self, centre_hz: float, gain_db: float, samples: int) -> Bytes:
        """Return fresh bytes of I and Q, in turn."""
        if not self._in_step:
            raise LinkError(f"{self._name} is not connected, or is out of sync. Connect again.")
        self._in_step = False
        self._send({_TEST_MODE: 1})
        queued_s = min(self._clock.now() - self._last_read_s, _LONGEST_QUEUE_S)
        data = self._read_until(True, queued_s)
        self._send({_GAIN: round(10 * gain_db), _FREQUENCY: round(centre_hz), _TEST_MODE: 0})
        data = self._read_until(False, 0.0, data)
        end = int(np.flatnonzero(_counting(data))[-1]) + _COUNTING_BYTES + 1
        first = end - end % 2 + 2 * round(SETTLING_S * SAMPLE_RATE_HZ)
        missing = max(first + 2 * samples - len(data), 0)
        data = np.concatenate([data, self._read(missing, samples / SAMPLE_RATE_HZ)])
        self._in_step, self._last_read_s = True, self._clock.now()
        return data[first : first + 2 * samples]

    def _read_until(self, counts: bool, seconds: float, before: Bytes | None = None) -> Bytes:
        """Skip ahead until the stream counts, or has ceased to. Return the last two pieces."""
        deadline = self._clock.now() + seconds + self._timeout_s
        piece = np.empty(0, np.uint8) if before is None else before[-_PIECE_BYTES:]
        while self._clock.now() < deadline:
            before, piece = piece, self._read(_PIECE_BYTES, 0.0)
            # Several stretches are looked at, because a lost sample breaks the count.
            if _counting(piece[-8 * _COUNTING_BYTES :]).any() == counts:
                return np.concatenate([before, piece])
        raise InstrumentError(
            f"{self._name} did not {'enter' if counts else 'leave'} its test mode, which separates "
            "new samples from old ones. Use the rtl_tcp of librtlsdr, on a link of 4 MB/s or more."
        )

    def _read(self, count: int, seconds: float) -> Bytes:
        return np.frombuffer(self._wire.read_exactly(count, self._timeout_s + seconds), np.uint8)

    def _send(self, commands: dict[int, int]) -> None:
        self._wire.send(b"".join(struct.pack(">Bi", *command) for command in commands.items()))


def _counting(data: Bytes) -> NDArray[np.bool_]:
    """Mark each byte from which the stream counts up for a while."""
    steps = np.concatenate([[0], np.cumsum(np.diff(data) == 1)])
    return steps[_COUNTING_BYTES:] - steps[:-_COUNTING_BYTES] == _COUNTING_BYTES
