"""Keeps what an overloaded or compressed receiver read, marked as a lower bound."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from typing import Any

import numpy as np

from ..._basics.arrays import Floats, Mask, Values
from ..._basics.decibels import to_db
from ...errors import Overload
from ...measuring import Notebook
from ...roles import Analyzer, Spectrum
from .settings import NearFieldSettings

_LINEAR_BELOW_DB = 10.0
"""So far under its 1 dB compression point, an amplifier reads 0.1 dB low."""
_OVERLOADED = "The analyzer is overloaded. Raise its range, or add an attenuator."
_COMPRESSED = "The preamplifier is compressed. Scan again without it, or from higher up."


class BoundedReader:
    """Reads an analyzer, and gathers what went wrong from `begin` on."""

    def __init__(self, analyzer: Analyzer, settings: NearFieldSettings, notebook: Notebook) -> None:
        self._analyzer, self._notebook = analyzer, notebook
        self._linear_dbm = np.inf
        if settings.preamplifier_compression is not None:
            self._linear_dbm = settings.preamplifier_compression - _LINEAR_BELOW_DB
            self._linear_dbm -= settings.attenuator
        self._cause = ""
        self.begin()

    def begin(self) -> None:
        self._levels: Mask | None = None
        self._bins: Mask | None = None
        self._extra_db = 0.0
        self.were_levels_compressed = False
        """Whether the spectrum showed a stronger line than the levels had been ranged for."""

    def levels(self, frequencies_hz: Sequence[float]) -> Floats:
        try:
            levels_dbm, marks = self._analyzer.read_levels(frequencies_hz), None
        except Overload as overload:
            levels_dbm, marks = overload.levels_dbm, self._explained(overload)
        if (marks := self._with_preamplifier(levels_dbm, marks)) is not None:
            self._levels = marks if self._levels is None else self._levels | marks
        self._extra_db = max(self._extra_db, getattr(self._analyzer, "extra_attenuation_db", 0.0))
        return levels_dbm

    def spectrum(self, start_hz: float, stop_hz: float) -> Spectrum:
        try:
            sweep, marks = self._analyzer.read_spectrum(start_hz, stop_hz), None
        except Overload as overload:
            if overload.frequencies_hz is None:
                raise
            sweep = Spectrum(overload.frequencies_hz, overload.levels_dbm)
            marks = self._explained(overload)
        self._bins = self._with_preamplifier(sweep.levels_dbm, marks)
        extra_db = getattr(self._analyzer, "extra_attenuation_db", 0.0)
        self.were_levels_compressed = extra_db > self._extra_db
        self._extra_db = max(self._extra_db, extra_db)
        return sweep

    def attenuated(self) -> AbstractContextManager[None]:
        """Within this, levels get the attenuation that the spectrum needed."""
        ranging = getattr(self._analyzer, "ranging", None)
        return nullcontext() if ranging is None else ranging.attenuated(self._extra_db)

    def values(self, frequencies: int) -> dict[str, Any]:
        """Return the columns that the reading gains. Most readings gain none."""
        values: dict[str, Any] = {}
        if self._levels is not None or self._bins is not None:
            marks = np.zeros(frequencies, bool) if self._levels is None else self._levels
            # Where a whole spectrum is in doubt, the input was compressed for every frequency.
            values["at_least"] = (marks | (self._bins is not None and self._bins.all())).tolist()
        if self._extra_db:
            values["extra_attenuation_db"] = self._extra_db
            self._tell_of_attenuation(", by the extra_attenuation_db of the exported readings")
        return values

    def along_line(self, amplitudes: Floats, marks: Mask, has_ranged: bool) -> Mask:
        """Return which of a line's amplitudes, in √mW, are lower bounds."""
        if has_ranged:
            self._tell_of_attenuation("")
        if marks.any():
            ranging = getattr(self._analyzer, "ranging", None)
            self._blame(_OVERLOADED if ranging is None else ranging.complaint)
        if (is_compressed := to_db(amplitudes).max(axis=1) > self._linear_dbm).any():
            self._blame(_COMPRESSED)
        return np.asarray(marks | is_compressed[:, None])

    def _tell_of_attenuation(self, by: str) -> None:
        if not self._notebook.recall("has_attenuated"):
            self._notebook.log(
                "warning",
                "Strong signals made the analyzer add attenuation at some points. Its noise is "
                f"higher there{by}.",
            )
            self._notebook.keep("has_attenuated", True)

    def arrays(self) -> dict[str, Values]:
        return {} if self._bins is None else {"spectrum_at_least": self._bins}

    def _with_preamplifier(self, levels_dbm: Floats, marks: Mask | None) -> Mask | None:
        if levels_dbm.max(initial=-np.inf) <= self._linear_dbm:
            return marks
        self._blame(_COMPRESSED)
        return np.ones(len(levels_dbm), bool)

    def _explained(self, overload: Overload) -> Mask:
        self._blame(str(overload))
        return np.asarray(overload.overloaded, bool)

    def _blame(self, cause: str) -> None:
        if cause != self._cause:
            self._notebook.keep("overload", cause)
            self._cause = cause
