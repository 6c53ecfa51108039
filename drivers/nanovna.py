"""NanoVNAs with a text shell. The V2 has another protocol, and is not supported."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import ClassVar

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup
from labauto.units import Frequency, Positive

from .parts.notices import Notices
from .parts.tuning import Tuned, Tuning
from .scpi.analyzer_settings import BandwidthSettings
from .scpi.network_analyzer import sweeps
from .shell import Shell

_RANGE_HZ = (50e3, 2.7e9)
_MOST_POINTS = 101
_FEWEST_POINTS = 2
"""The firmware divides the span by one less than the number of points."""
_DIVIDER_TOLERANCE = 0.15
_MASKS = {"S11": 3, "S21": 5}


class NanoVnaSettings(BandwidthSettings):
    """A NanoVNA. No command turns its source off: it stays at the last frequency swept."""

    bandwidth: Positive[Frequency] = 100.0
    """The IF bandwidth: 10, 30, 100, 300 or 1000 Hz."""

    bandwidths_hz = (10, 30, 100, 300, 1000)


class NanoVna(Tuned):
    Settings = NanoVnaSettings
    verification: ClassVar[str] = (
        "Against its simulator only, with commands read in the firmware's source. Not on hardware."
    )

    def __init__(self, settings: NanoVnaSettings, hookup: Hookup) -> None:
        self._settings, self._name = settings, hookup.name
        self._shell = Shell(hookup, settings.timeout)
        self.tuning = Tuning(hookup.name, _RANGE_HZ)
        self._warn = Notices(hookup.name, hookup.warn).warn
        self._scan_prints = True

    def connect(self) -> str:
        return self._shell.open("NanoVNA", "bandwidth")

    def make_safe(self) -> None:
        """Nothing can be done: its source is on for as long as it has power."""

    def close(self) -> None:
        self._shell.close()

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        return {name.lower(): partial(self._read_one, name) for name in _MASKS}

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return sum(self._sweep_seconds(sweep) for sweep in sweeps(frequencies_hz, _MOST_POINTS))

    def set_up(self) -> None:
        self._set_bandwidth(self._settings.bandwidth)
        if "cal'ed" not in " ".join(self._shell.ask("cal")):
            self._warn("has its correction off, so its data are raw. Calibrate it first.")
        # Old firmware takes no mask: it complains of one, or sweeps and prints nothing.
        printed = self._shell.ask("scan 50000000 50000000 2 1", self._sweep_seconds([50e6]))
        self._scan_prints = bool(printed) and printed[0][0].isdigit()

    def read_parameter(self, frequencies_hz: Sequence[float], parameter: str = "S21") -> Complexes:
        self.tuning.check(frequencies_hz)
        if (mask := _MASKS.get(parameter.upper())) is None:
            raise InputError(f"{self._name} cannot measure {parameter!r}. Choose S11 or S21.")
        values: list[complex] = []
        for sweep in sweeps(frequencies_hz, _MOST_POINTS):
            points = max(len(sweep), _FEWEST_POINTS)
            scan = self._shell.scan if self._scan_prints else self._scan_and_fetch
            rows = scan(sweep[0], sweep[-1], points, mask, self._sweep_seconds(sweep))
            values += (rows[:, -2] + 1j * rows[:, -1])[-len(sweep) :].tolist()
        return np.array(values, complex)

    def _scan_and_fetch(
        self, start_hz: float, stop_hz: float, points: int, mask: int, seconds: float
    ) -> Floats:
        shell, command = self._shell, f"scan {round(start_hz)} {round(stop_hz)} {points}"
        if complaint := shell.ask(command, seconds):
            raise shell.senseless(command, complaint)
        # Both lists may go on beyond the points that were swept.
        swept_hz = shell.table("frequencies", shell.ask("frequencies")[:points], (points, 1))
        shell.check_swept(swept_hz[:, 0], start_hz, stop_hz)
        command = f"data {int(mask == _MASKS['S21'])}"
        return shell.table(command, shell.ask(command)[:points], (points, 2))

    def _set_bandwidth(self, wanted_hz: float) -> None:
        usage = self._shell.ask("bandwidth")
        if usage == ["bandwidth?"]:
            self._warn("has old firmware with one bandwidth, so its data are noisier than asked.")
        elif _told_hz(usage) is None:
            self._shell.do(f"bandwidth {wanted_hz:.0f}")
        else:  # forks that tell their bandwidth take one number for a divider, and two for hertz
            found_hz = _told_hz(self._shell.ask(f"bandwidth {wanted_hz:.0f} 1"))
            if found_hz is None or abs(found_hz - wanted_hz) > _DIVIDER_TOLERANCE * wanted_hz:
                raise InstrumentError(f"{self._name} did not take a bandwidth of {wanted_hz:g} Hz.")

    def _read_one(self, parameter: str) -> complex:
        return complex(self.read_parameter([self.tuning.frequency_hz], parameter)[0])

    def _sweep_seconds(self, frequencies_hz: Sequence[float]) -> float:
        """Each point measures both ports, and is then printed."""
        point_s = 0.002 + 2 / self._settings.bandwidth + 330 / self._settings.baud_rate
        return 0.01 + max(len(frequencies_hz), _FEWEST_POINTS) * point_s


def _told_hz(lines: list[str]) -> int | None:
    told = re.search(r"\((\d+)Hz\)", " ".join(lines))
    return None if told is None else int(told[1])
