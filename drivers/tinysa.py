"""The tinySA and the tinySA Ultra, on their low input."""

import math
import re
from collections.abc import Sequence
from functools import partial
from typing import ClassVar, Self

from pydantic import Field, model_validator

from labauto._basics.arrays import Floats
from labauto.errors import InputError, InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Spectrum
from labauto.units import Frequency, Gain, Positive, Power

from .parts.analyzers import TunedAnalyzer
from .parts.preamplifier import Preamplified, check_reference, preamplified
from .parts.ranging import LINEAR_MIXER_DBM, InputRange, Ranging, ranges_from
from .parts.tuning import Tuning
from .scpi.analyzer import detect
from .scpi.analyzer_settings import BandwidthSettings, Detector
from .shell import Shell

_BANDWIDTHS_HZ = (200, 1e3, 3e3, 10e3, 30e3, 100e3, 300e3, 600e3, 850e3)
_BASIC_HZ, _ULTRA_HZ = (100e3, 350e6), (100e3, 5.3e9)
_ULTRA_MODE_HZ = 800e6
"""Above this the Ultra has no image filter, and tunes twice to tell images from signals."""
_LNA_GAIN_DB = 20.0
_BASIC_POINTS, _ULTRA_POINTS = 290, 450
_FREQUENCY_AND_LEVEL = 3
_HIGHEST_INPUT_DBM = 6.0
_MOST_ATTENUATION_DB = 31
_FILTER_TOLERANCE = 0.25
"""Its filters only come near their nominal widths."""


class TinySaSettings(BandwidthSettings):
    """A tinySA or a tinySA Ultra."""

    bandwidth: Positive[Frequency] = 100e3
    """The resolution bandwidth. Only the Ultra has 200 Hz, 1 kHz and 850 kHz."""
    reference_level: Power = Field(default=0.0, le=_HIGHEST_INPUT_DBM)
    """The strongest level expected, at most 6 dBm. Every reading starts in this range."""
    auto_range: bool = True
    """Reads again in a higher range after an overload. If false, the level is a lower bound."""
    attenuation: Gain | None = Field(default=None, ge=0, le=_MOST_ATTENUATION_DB, multiple_of=1)
    """The input attenuation, in whole decibels. By default it follows the reference level."""
    detector: Detector = "rms"
    """How the samples at one frequency become a level."""
    samples: int = Field(default=16, ge=2, le=_BASIC_POINTS)
    """How many samples are taken at each frequency."""
    preamplifier: bool = False
    """Starts each reading with the Ultra's LNA on. It needs a `reference_level` of at most
    -20 dBm, and no `attenuation`."""

    bandwidths_hz = _BANDWIDTHS_HZ

    @model_validator(mode="after")
    def _suits_the_preamplifier(self) -> Self:
        if self.preamplifier:
            check_reference(self.reference_level)
            if self.attenuation:
                raise InputError("The LNA bypasses the attenuator. Remove attenuation.")
        return self


class TinySa(TunedAnalyzer):
    Settings = TinySaSettings
    verification: ClassVar[str] = (
        "Against its simulator only, with commands read in the firmware's source. Not on hardware."
    )

    def __init__(self, settings: TinySaSettings, hookup: Hookup) -> None:
        self._settings, self._name = settings, hookup.name
        self._shell = Shell(hookup, settings.timeout)
        self.tuning = Tuning(hookup.name, _ULTRA_HZ)
        self._ultra = True
        self._is_in_ultra_mode = False
        attenuation_db = settings.attenuation
        if attenuation_db is None:
            attenuation_db = max(math.ceil(settings.reference_level - LINEAR_MIXER_DBM), 0)
        first = InputRange(settings.reference_level, attenuation_db)
        ranges = ranges_from(first, _HIGHEST_INPUT_DBM, _MOST_ATTENUATION_DB)
        ranges = preamplified(ranges, _LNA_GAIN_DB) if settings.preamplifier else ranges
        self.ranging = Ranging(
            hookup.name, ranges if settings.auto_range else ranges[:1], self._select_range
        )

    def connect(self) -> str:
        identity = self._shell.open("tinySA", "attenuate")
        self._ultra = bool(re.search("ULTRA|tinySA4", identity, re.IGNORECASE))
        self.tuning.range_hz = _ULTRA_HZ if self._ultra else _BASIC_HZ
        return identity

    def make_safe(self) -> None:
        """It is only ever used as a receiver."""

    def close(self) -> None:
        self._shell.close()

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return sum(self._scan_seconds(hz, hz, self._settings.samples) for hz in frequencies_hz)

    def set_up(self) -> None:
        settings = self._settings
        if not self._ultra and not 3e3 <= settings.bandwidth <= 600e3:
            raise InputError(f"{self._name} is not an Ultra. Choose a bandwidth of 3 to 600 kHz.")
        if not self._ultra and settings.preamplifier:
            raise InputError(f"{self._name} is not an Ultra, and has no LNA. Remove preamplifier.")
        # Only a change of mode resets frozen and subtracted traces, triggers and offsets. The
        # Ultra's one other mode is its generator, which the firmware enters with the output off.
        self._shell.do("mode low output" if self._ultra else "mode high input")
        self._shell.do("mode low input")
        self._is_in_ultra_mode = False
        for command in ("trace dBm", "ext_gain 0", "calc off"):
            self._shell.undo(command)
        for attenuation_db in (30, 31):  # the value that it has already would leave it automatic
            self._shell.do(f"attenuate {attenuation_db}")
        self.ranging.reset()
        self._shell.do(f"rbw {settings.bandwidth / 1e3:g}")
        self._scan(100e6, 100e6, 2)  # the filter that it reports is that of the last sweep
        self._read_back("rbw", settings.bandwidth, _FILTER_TOLERANCE * settings.bandwidth)

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        self.tuning.check(frequencies_hz)
        return self.ranging.levels(
            frequencies_hz,
            lambda hz: (self._scan(hz, hz, self._settings.samples), False),  # it has no flag
            partial(detect, detector=self._settings.detector),
        )

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        self.tuning.check_span(start_hz, stop_hz)
        points = _ULTRA_POINTS if self._ultra else _BASIC_POINTS
        return self.ranging.spectrum(
            start_hz,
            stop_hz,
            self._settings.bandwidth,
            lambda: (self._scan(start_hz, stop_hz, points), False),
        )

    def _select_range(self, wanted: InputRange) -> None:
        """The reference level is only a limit that the driver keeps."""
        assert wanted.attenuation_db is not None
        if self._settings.preamplifier:  # while the LNA is on, the attenuator cannot be set
            self._shell.do("lna off")
        self._shell.do(f"attenuate {wanted.attenuation_db:.0f}")
        self._read_back("attenuate", wanted.attenuation_db, 0.5)
        if isinstance(wanted, Preamplified):
            self._shell.do("lna on")

    def _scan(self, start_hz: float, stop_hz: float, points: int) -> Floats:
        if stop_hz > _ULTRA_MODE_HZ and not self._is_in_ultra_mode:
            self._shell.do("ultra on")  # the firmware would scan up there without it, and be wrong
            self._is_in_ultra_mode = True
        seconds = self._scan_seconds(start_hz, stop_hz, points)
        return self._shell.scan(start_hz, stop_hz, points, _FREQUENCY_AND_LEVEL, seconds)[:, 1]

    def _scan_seconds(self, start_hz: float, stop_hz: float, points: int) -> float:
        """Between two points it tunes in half bandwidths, and keeps the peak."""
        tunings = max(points, 2 * (stop_hz - start_hz) / self._settings.bandwidth)
        tunings *= 2 if stop_hz > _ULTRA_MODE_HZ else 1
        printing_s = points * 340 / self._settings.baud_rate
        return 0.02 + tunings * (0.0003 + 15 / self._settings.bandwidth) + printing_s

    def _read_back(self, command: str, wanted: float, tolerance: float) -> None:
        """With no argument, a command prints its usage and, in most firmware, its value."""
        lines = self._shell.ask(command)
        if lines and lines[-1].lower().startswith("usage"):
            return  # it would have printed the same for a value that it did not take
        value = re.fullmatch(r"(\d+\.?\d*) ?(k?)(?:Hz)?", lines[-1] if lines else "")
        if value is None:
            raise self._shell.senseless(command, lines)
        if abs(float(value[1]) * (1e3 if value[2] else 1) - wanted) > tolerance:
            raise InstrumentError(
                f"{self._name} reads back {command} as {value[0]}, not {wanted:g}."
            )
