"""A NanoVNA with its original firmware."""

import math

import numpy as np

from labauto._basics.arrays import Complexes
from labauto.instruments import InstrumentSettings

from ..world import World
from .receiving import scattered
from .shell import Complaint, ShellDevice

_PORTS = ("S11", "S21")
_BANDWIDTHS = ("1000", "300", "100", "30", "10")
_FLOOR_PER_ROOT_HZ = 1e-5
"""70 dB of range in 1 kHz."""


class NanoVna(ShellDevice):
    board = "NanoVNA"
    version = "0.8.0-SIMULATED"
    point_counts = range(2, 102)
    calibration = "load open short thru isoln Es Er Et cal'ed"

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._bandwidth_hz = 1000
        self._measured: list[Complexes] = [np.zeros(len(self.frequencies_hz), complex)] * 2
        self.commands |= {
            "bandwidth": self._bandwidth,
            "data": self._data,
            "cal": lambda _: [self.calibration],
        }

    def age(self, *, minds_mask: bool) -> None:
        """Become old firmware, which has one bandwidth, and whose scan prints nothing."""

        def scan(arguments: list[str]) -> list[str]:
            if minds_mask and len(arguments) > 3:
                raise Complaint("usage: scan {start(Hz)} {stop(Hz)} [points]")
            return self.scan(arguments[:3])[:0]

        self.commands["scan"] = scan
        del self.commands["bandwidth"]

    def sweep(self) -> None:
        world, floor = self.world, _FLOOR_PER_ROOT_HZ * math.sqrt(self._bandwidth_hz)
        data = scattered(world, self.name, self.now, _PORTS, self.frequencies_hz, floor=floor)
        self._measured = list(data.values())
        # It has no flag for an overload, which therefore shows only where it breaks the arithmetic.
        if world.faults.strikes("nan", self.name) or world.faults.strikes("overload", self.name):
            self._measured = [np.full_like(values, np.nan) for values in self._measured]
        self.now += 0.005 + len(self.frequencies_hz) * (0.002 + 2 / self._bandwidth_hz)

    def columns(self, mask: int) -> list[list[str]]:
        return [self._pairs(port) for port in (0, 1) if mask & (2 << port)]

    def _pairs(self, port: int) -> list[str]:
        return [f"{value.real:.9f} {value.imag:.9f}" for value in self._measured[port]]

    def _data(self, arguments: list[str]) -> list[str]:
        if arguments not in ([], ["0"], ["1"]):
            raise Complaint("usage: data [array]")
        return self._pairs(1 if arguments == ["1"] else 0)

    def _bandwidth(self, arguments: list[str]) -> list[str]:
        if len(arguments) != 1 or arguments[0] not in _BANDWIDTHS:
            raise Complaint(f"usage: bandwidth {{{'|'.join(_BANDWIDTHS)}}}")
        self._bandwidth_hz = int(arguments[0])
        return []
