"""A tinySA Ultra."""

import re
from functools import partial

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .front_end import NoiseStreams, compressed_dbm
from .receiving import detected_dbm
from .shell import Complaint, ShellDevice

_FILTERS_HZ = (200, 1e3, 3e3, 10e3, 30e3, 100e3, 300e3, 600e3, 850e3)
_NOISE_DBM_PER_HZ = -147.0
_COMPRESSION_DBM = -1.0
"""At the mixer."""
_LNA_GAIN_DB, _LNA_QUIETING_DB = 20.0, 18.0
_NORMAL_TOP_HZ = 800e6
_UNSEEN_DBM = -110.0


class TinySa(ShellDevice):
    board = "tinySA ULTRA"
    version = "tinySA4_v1.4-SIMULATED"
    point_counts = range(2, 451)

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._bandwidth_hz, self._attenuation_db, self._gain_db = 600e3, 0.0, 0.0
        self._levels_dbm: Floats = np.full(len(self.frequencies_hz), -150.0)
        self._streams = NoiseStreams(name)
        self.is_input, self.is_ultra = True, False
        self._reset()
        self.commands |= {
            "rbw": self._rbw,
            "attenuate": self._attenuate,
            "ext_gain": self._ext_gain,
            "mode": self._mode,
            "trace": self._trace,
            "lna": partial(self._switch, "has_lna_on", "lna off|on"),
            "ultra": partial(self._switch, "is_ultra", "ultra off|on|auto|start|harm {freq}"),
            "calc": lambda words: self._only(words, "off", "calc [{trace#}] off|minh|maxh"),
            "data": self._data,
        }

    def sweep(self) -> None:
        span_hz = self.frequencies_hz[-1] - self.frequencies_hz[0]
        is_spoilt = self.world.faults.strikes("overload", self.name)
        before_dbm = self._levels_dbm
        attenuation_db = -_LNA_QUIETING_DB if self.has_lna_on else self._attenuation_db
        self._levels_dbm = detected_dbm(
            self.world,
            self._streams.name(attenuation_db, is_spoilt=is_spoilt),
            self.now,
            self.frequencies_hz,
            bandwidth_hz=self._bandwidth_hz,
            noise_dbm_per_hz=_NOISE_DBM_PER_HZ + attenuation_db,
            seconds=span_hz / self._bandwidth_hz**2,
            detector="POS" if span_hz else "SAMP",
        )
        is_high = self.frequencies_hz > _NORMAL_TOP_HZ
        if not self.is_ultra:
            self._levels_dbm[is_high] = _UNSEEN_DBM
        ceiling_dbm = _COMPRESSION_DBM + (-_LNA_GAIN_DB if self.has_lna_on else attenuation_db)
        if is_spoilt:
            self._levels_dbm[:] = ceiling_dbm
        self._levels_dbm = compressed_dbm(self._levels_dbm, ceiling_dbm) - self._gain_db
        if self._is_frozen:
            self._levels_dbm = np.resize(before_dbm, len(self._levels_dbm))
        if self.is_attenuation_automatic:
            self._attenuation_db = float(np.clip(round(self._levels_dbm.max() + 30), 0, 31))
        if self.world.faults.strikes("nan", self.name):
            self._levels_dbm[0] = np.nan
        tunings = max(len(self.frequencies_hz), 2 * span_hz / self._bandwidth_hz)
        tunings *= 1 + is_high.mean()  # up there it tunes twice, to tell images from signals
        self.now += 0.015 + tunings * (0.0003 + 15 / self._bandwidth_hz)

    def columns(self, mask: int) -> list[list[str]]:
        return [[f"{level:e} 0.000000" for level in self._levels_dbm]] if mask & 2 else []

    def _data(self, arguments: list[str]) -> list[str]:
        if arguments not in (["0"], ["1"], ["2"]):
            raise Complaint("usage: data [0-2]")
        return [f"{level if arguments == ['2'] else -150:e}" for level in self._levels_dbm]

    def _rbw(self, arguments: list[str]) -> list[str]:
        hz = self._bandwidth_hz
        usage = f"rbw 0.2..850|auto\n{f'{hz / 1e3:.1f}k' if hz >= 1e3 else f'{hz:.1f}'}Hz"
        wanted_khz = 600 if arguments == ["auto"] else _number(arguments, 0.2, 850, usage)
        self._bandwidth_hz = next(hz for hz in _FILTERS_HZ if hz >= round(wanted_khz * 1e3))
        return []

    def _attenuate(self, arguments: list[str]) -> list[str]:
        usage = f"attenuate 0..31|auto\n{self._attenuation_db:.2f}"
        if arguments == ["auto"]:
            self.is_attenuation_automatic = True
        elif (wanted_db := int(_number(arguments, 0, 31, usage))) != self._attenuation_db:
            self._attenuation_db = 0 if self.has_lna_on else wanted_db
            self.is_attenuation_automatic = False
        return []

    def _mode(self, arguments: list[str]) -> list[str]:
        if arguments not in (["low", "input"], ["low", "output"], ["input"], ["output"]):
            raise Complaint("usage: mode [low] input|output")
        if self.is_input != (arguments[-1] == "input"):  # only a change of mode resets anything
            self.is_input = not self.is_input
            self._reset()
        return []

    def _reset(self) -> None:
        self._bandwidth_hz, self._attenuation_db = 600e3, 0.0
        self.is_attenuation_automatic, self.has_lna_on, self._is_frozen = True, False, False

    def _trace(self, arguments: list[str]) -> list[str]:
        if arguments[:2] == ["1", "freeze"]:
            self._is_frozen = arguments[2:] == ["on"]
            return []
        return self._only(arguments, "dBm", "trace {dBm|dBmV|dBuV|V|W}")

    def _switch(self, attribute: str, usage: str, arguments: list[str]) -> list[str]:
        if arguments not in (["on"], ["off"]):
            raise Complaint(f"usage: {usage}")
        setattr(self, attribute, arguments == ["on"])
        return []

    def _ext_gain(self, arguments: list[str]) -> list[str]:
        self._gain_db = _number(arguments, -100, 100, "ext_gain -100.0..+100.0")
        return []

    def _only(self, arguments: list[str], simulated: str, usage: str) -> list[str]:
        return [] if arguments == simulated.split() else [f"usage: {usage}"]


def _number(arguments: list[str], low: float, high: float, usage: str) -> float:
    text = " ".join(arguments)
    if not re.fullmatch(r"[-+]?\d+\.?\d*", text, re.ASCII) or not low <= float(text) <= high:
        raise Complaint(f"usage: {usage}")
    return float(text)
