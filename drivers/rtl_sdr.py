"""An RTL-SDR dongle as an analyzer, through the `rtl_tcp` server."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import ClassVar

import numpy as np
from pydantic import Field, field_validator

from labauto._basics.arrays import Complexes, Floats
from labauto._basics.calibration import UNCALIBRATED
from labauto.errors import InputError, Overload, ReadingError
from labauto.instruments import Hookup
from labauto.roles import Spectrum
from labauto.units import Duration, Frequency, Gain, Positive

from .parts.analyzers import TunedAnalyzer
from .parts.notices import Notices
from .parts.ranging import LINEAR_MIXER_DBM, InputRange, Ranging
from .parts.tuning import Tuning
from .scpi.analyzer import detect
from .scpi.analyzer_settings import Detector, FilterSettings
from .sdr.filters import GaussianFilter
from .sdr.rtl_tcp import FENCE_S, SAMPLE_RATE_HZ, SETTLING_S, RtlTcp

_RANGE_HZ = (25e6, 1.76e9)
_GAINS_DB: tuple[float, ...] = (0, 0.9, 1.4, 2.7, 3.7, 7.7, 8.7, 12.5, 14.4, 15.7, 16.6, 19.7, 20.7)
_GAINS_DB += (22.9, 25.4, 28, 29.7, 32.8, 33.8, 36.4, 37.2, 38.6, 40.2, 42.1, 43.4, 43.9, 44.5)
_GAINS_DB += (48, 49.6)
_RANGE_STEP_DB = 8.0
_FULL_SCALE_DBM = -5.0
"""With no gain. It is nominal: dongles differ by several decibels, and with the frequency."""
_OFFSET_HZ = 500e3
"""How far below a frequency the dongle is tuned, clear of the spike at its centre."""
_HOP_HZ = 600e3
_HOP_WINDOWS = 16
_MOST_POINTS = 10_001
_FLOOR = 1e-12


class RtlSdrSettings(FilterSettings):
    """An RTL-SDR with an R820T or R828D tuner, at an address like `TCPIP::HOST::1234::SOCKET`."""

    emi_filter: bool = False
    """Takes a `bandwidth` of 9 or 120 kHz at -6 dB."""
    bandwidth: Positive[Frequency] = 100e3
    """The resolution bandwidth: 3, 10, 30, 100 or 200 kHz."""
    gain: Gain = 20.7
    """The tuner's gain, in its steps from 0 to 49.6 dB. Every reading starts with it."""
    auto_range: bool = True
    """Reads again with less gain after an overload. If false, the level is a lower bound."""
    detector: Detector = "rms"
    """How the samples at one frequency become a level."""
    sweep_time: Duration = Field(default=0.03, ge=0.002, le=1.0)
    """How long each frequency is watched."""
    crystal_error_ppm: int = Field(default=0, ge=-200, le=200)
    """The error of the dongle's crystal, as `rtl_tcp -P` takes it."""
    calibration: tuple[tuple[Frequency, Gain], ...] | None = Field(default=None, min_length=2)
    """Pairs of a frequency and what to add to a level there, found with this `gain`. Without
    them, levels are marked as uncalibrated."""

    bandwidths_hz = (3e3, 10e3, 30e3, 100e3, 200e3)
    emi_bandwidths_hz = (9e3, 120e3)

    @field_validator("gain")
    @classmethod
    def _is_a_gain_step(cls, gain_db: float) -> float:
        nearest = min(_GAINS_DB, key=lambda step: abs(step - gain_db))
        if not math.isclose(nearest, gain_db, abs_tol=1e-6):
            raise InputError(f'The tuner has no such gain. The nearest is "{nearest:g} dB".')
        return nearest

    @field_validator("calibration")
    @classmethod
    def _rises(cls, pairs: Sequence[tuple[float, float]] | None) -> object:
        if pairs and not (np.diff([hz for hz, _ in pairs]) > 0).all():
            raise InputError("Give the frequencies in rising order, each once.")
        if pairs and not (pairs[0][0] < _RANGE_HZ[1] and pairs[-1][0] > _RANGE_HZ[0]):
            raise InputError("No frequency lies within the dongle's 25 MHz to 1.76 GHz.")
        return pairs


class RtlSdr(TunedAnalyzer):
    Settings = RtlSdrSettings
    verification: ClassVar[str] = (
        "Against its simulator only, with the protocol read in rtl_tcp's source. Not on hardware."
    )

    def __init__(self, settings: RtlSdrSettings, hookup: Hookup) -> None:
        if "://" in settings.address:  # pyserial would drop the greeting, and read byte by byte
            raise InputError('Write the address of rtl_tcp as "TCPIP::HOST::1234::SOCKET".')
        self._settings, self._name = settings, hookup.name
        self._stream = RtlTcp(hookup, settings.timeout)
        self._warn = Notices(hookup.name, hookup.warn).warn
        edge_db = 10 * math.log10(4 if settings.emi_filter else 2)
        self._filter = GaussianFilter(SAMPLE_RATE_HZ, settings.bandwidth, edge_db)
        self._table = np.array(settings.calibration or [(hz, 0.0) for hz in _RANGE_HZ]).T
        low, high = np.clip(self._table[0, [0, -1]], *_RANGE_HZ).tolist()
        self.tuning = Tuning(hookup.name, (low, high))
        self._gain_db = settings.gain
        self._gains_db = {_range_with(gain_db): gain_db for gain_db in _falling_from(settings.gain)}
        ranges = list(self._gains_db)[: None if settings.auto_range else 1]
        self.ranging = Ranging(hookup.name, ranges, self._select_range)

    def connect(self) -> str:
        return self._stream.open()

    def make_safe(self) -> None:
        """It is only ever a receiver."""

    def close(self) -> None:
        self._stream.close()

    def reading_seconds(self, frequencies_hz: Sequence[float]) -> float:
        return len(frequencies_hz) * (FENCE_S + SETTLING_S + self._settings.sweep_time)

    def set_up(self) -> None:
        self._stream.set_up(self._settings.crystal_error_ppm)
        self.ranging.reset()
        if self._settings.calibration is None:
            self._warn(
                f"{UNCALIBRATED} its levels may be 10 dB off, and only their differences at one "
                "frequency are valid. Give it a calibration table."
            )

    def read_levels(self, frequencies_hz: Sequence[float]) -> Floats:
        self.tuning.check(frequencies_hz)
        detector = partial(detect, detector=self._settings.detector)
        with self._correcting_an_overload(frequencies_hz):
            levels_dbm = self.ranging.levels(frequencies_hz, self._watch, detector)
        return levels_dbm + self._correction_db(frequencies_hz)

    def read_spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        self.tuning.check_span(start_hz, stop_hz)
        sweep = partial(self._sweep, start_hz, stop_hz)
        with self._correcting_an_overload():
            found = self.ranging.spectrum(start_hz, stop_hz, self._settings.bandwidth, sweep)
        corrected_dbm = found.levels_dbm + self._correction_db(found.frequencies_hz)
        return Spectrum(found.frequencies_hz, corrected_dbm)

    def _watch(self, frequency_hz: float) -> tuple[Floats, bool]:
        count = round(self._settings.sweep_time * SAMPLE_RATE_HZ) + len(self._filter.window)
        samples, is_clipped = self._capture(frequency_hz - _OFFSET_HZ, count)
        return self._in_dbm(self._filter.powers(samples, _OFFSET_HZ)), is_clipped

    def _sweep(self, start_hz: float, stop_hz: float) -> tuple[Floats, bool]:
        """Hop across the span. Each point keeps the strongest of the bins that are nearest it."""
        span_hz = stop_hz - start_hz
        points = min(max(math.ceil(2 * span_hz / self._settings.bandwidth) + 1, 101), _MOST_POINTS)
        hops_hz, powers, is_clipped = [], [], False
        for middle_hz in np.arange(start_hz + _HOP_HZ / 2, stop_hz + _HOP_HZ / 2, _HOP_HZ):
            count = _HOP_WINDOWS * len(self._filter.window)
            samples, clips = self._capture(middle_hz - _OFFSET_HZ, count)
            offsets_hz, found = self._filter.spectrum(samples)
            is_used = np.abs(offsets_hz - _OFFSET_HZ) <= _HOP_HZ / 2
            hops_hz.append(offsets_hz[is_used] - _OFFSET_HZ + middle_hz)
            powers.append(found[is_used])
            is_clipped |= clips
        places = (np.concatenate(hops_hz) - start_hz) / span_hz * (points - 1)
        bins, nearest = np.concatenate(powers), places.round().astype(int)
        trace = np.interp(np.arange(points), places, bins)
        np.maximum.at(trace, nearest[nearest < points], bins[nearest < points])
        return self._in_dbm(trace), is_clipped

    def _capture(self, centre_hz: float, count: int) -> tuple[Complexes, bool]:
        """Return samples whose full scale is one, and whether the converter clipped."""
        data = self._stream.capture(centre_hz, self._gain_db, count)
        if data.min() == data.max():
            raise ReadingError(
                f"{self._name} sends samples that never change. Unplug it and plug it in again."
            )
        samples = ((data - 127.5) / 127.5).view(complex)
        return samples - samples.mean(), bool(data.min() == 0 or data.max() == 255)

    def _in_dbm(self, powers: Floats) -> Floats:
        return 10 * np.log10(np.maximum(powers, _FLOOR)) + _FULL_SCALE_DBM - self._gain_db

    def _select_range(self, wanted: InputRange) -> None:
        self._gain_db = self._gains_db[wanted]
        if self._gain_db != self._settings.gain:
            self._warn(
                "was overloaded, and read again with less gain. Its gain steps are nominal, so "
                "those levels may be a few dB off. Lower its gain until this warning is gone."
            )

    def _correction_db(self, frequencies_hz: Sequence[float] | Floats) -> Floats:
        return np.interp(frequencies_hz, *self._table)

    @contextmanager
    def _correcting_an_overload(self, frequencies_hz: Sequence[float] = ()) -> Iterator[None]:
        try:
            yield
        except Overload as overload:
            swept_hz = overload.frequencies_hz
            overload.levels_dbm += self._correction_db(
                frequencies_hz if swept_hz is None else swept_hz
            )
            if not self._settings.auto_range:
                overload.args = (f"{self._name} is overloaded. Lower its gain.",)
            raise


def _falling_from(gain_db: float) -> list[float]:
    gains_db = [gain_db]
    while gains_db[-1] > 0:
        lower_db = max(gains_db[-1] - _RANGE_STEP_DB, 0)
        gains_db.append(max(step for step in _GAINS_DB if step <= lower_db))
    return gains_db


def _range_with(gain_db: float) -> InputRange:
    full_scale_dbm = _FULL_SCALE_DBM - gain_db
    return InputRange(full_scale_dbm, full_scale_dbm - LINEAR_MIXER_DBM)
