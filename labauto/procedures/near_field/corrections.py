"""From the receiver's input back to the probe: probe factor, cable loss and preamplifier gain."""

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats
from ...errors import InputError
from ...settings import FileContent
from ...tables import ANY_DB, Column, read_table
from ...units import DBUV_PER_DBM, format_frequency
from .settings import NearFieldSettings

_COLUMNS = (
    Column("frequency_hz", aliases=("frequency", "freq", "f")),
    Column(
        "factor_db",
        aliases=("factor", "probe factor", "antenna factor", "correction", "pf", "af"),
        unit=ANY_DB,
        bare_unit="dB",
    ),
)


class Corrections:
    def __init__(self, settings: NearFieldSettings, has_phase: bool) -> None:
        self.unit = _unit(settings, has_phase)
        self._flat_db = settings.cable_loss + settings.attenuator - settings.preamplifier_gain
        if self.unit.startswith("dBu"):
            self._flat_db += DBUV_PER_DBM
        self._file = settings.probe_factor
        self._factors = _read_factors(self._file) if self._file else None

    def at(self, frequencies_hz: ArrayLike) -> Floats:
        """Return the dB to add. The probe factor is interpolated against log frequency."""
        frequencies_hz = np.asarray(frequencies_hz, float)
        if self._file is None or self._factors is None:
            return np.full(len(frequencies_hz), self._flat_db)
        known_hz, factors_db = self._factors
        outside = (frequencies_hz < known_hz[0] * (1 - 1e-6)) | (
            frequencies_hz > known_hz[-1] * (1 + 1e-6)
        )
        if outside.any():
            raise InputError(
                f"procedure.probe_factor: {self._file.name} covers {format_frequency(known_hz[0])} "
                f"to {format_frequency(known_hz[-1])}, but not "
                f"{format_frequency(frequencies_hz[outside][0])}. Extend the table."
            )
        return self._flat_db + np.interp(np.log(frequencies_hz), np.log(known_hz), factors_db)


def _unit(settings: NearFieldSettings, has_phase: bool) -> str:
    if has_phase:
        if settings.unit is not None:
            raise InputError("procedure.unit: A network analyzer reads a ratio, in dB. Remove it.")
        return "dB"
    unit = settings.unit or "dBuV"
    if settings.probe_factor is not None and not unit.endswith("/m"):
        raise InputError(
            "procedure.unit: A probe factor turns levels into field strengths. "
            'Say which: "dBuA/m" for a magnetic probe, or "dBuV/m" for an electric one.'
        )
    if settings.probe_factor is None and unit.endswith("/m"):
        raise InputError(f"procedure.unit: Levels in {unit} need a probe_factor. Add its table.")
    return unit


def _read_factors(file: FileContent) -> tuple[Floats, Floats]:
    table = read_table(file, _COLUMNS)
    if not len(table):
        raise InputError(f"{file.name} has no rows. Add some below the header.")
    frequencies_hz = table.numbers("frequency_hz")
    order = np.argsort(frequencies_hz, kind="stable")
    if len(bad := order[np.diff(frequencies_hz[order], prepend=0) <= 0]):
        raise InputError(
            f"{table.where(bad[0])}: The frequency is repeated, or not above zero. Remove the row."
        )
    return frequencies_hz[order], table.numbers("factor_db")[order]
