"""From the receiver's input back to the probe: probe factor, cable loss and preamplifier gain."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats
from ...errors import InputError, blaming
from ...settings import FileContent
from ...tables.curves import Curve, Meaning, read_curve
from ...tables.transmission import is_touchstone, read_s21
from ...units import DBUV_PER_DBM, format_frequency
from .correction_keys import FlatFactor
from .probe_factors import added_db
from .settings import NearFieldSettings

_RIPPLE_DB = 0.5
"""How far a measurement can show a short cable to have gain."""
_PROBE_MEANINGS: tuple[Meaning, ...] = ("correction", "s21", "unnamed")


class Corrections:
    def __init__(
        self, settings: NearFieldSettings, has_phase: bool, ignores_units: bool = False
    ) -> None:
        """A run begun by a version that `ignores_units` of probe factors must end as it began."""
        self.unit = _unit(settings, has_phase)
        self.warnings: list[str] = []
        self._flat_db = settings.attenuator + DBUV_PER_DBM * self.unit.startswith("dBu")
        self._curves: dict[str, Curve] = {}
        """What each key's file adds."""
        for key, sign, read in (("cable_loss", 1, _cable), ("preamplifier_gain", -1, _amplifier)):
            if isinstance(given := getattr(settings, key), FileContent):
                with blaming(f"procedure.{key}"):
                    self._curves[key] = read(given)
            else:
                self._flat_db += sign * given
        if (factor := settings.probe_factor) is not None:
            with blaming("procedure.probe_factor"):
                self._add_probe(factor, ignores_units)

    def at(self, frequencies_hz: ArrayLike) -> Floats:
        """Return the dB to add. No table is extrapolated."""
        frequencies_hz = np.asarray(frequencies_hz, float)
        total_db = np.full(len(frequencies_hz), self._flat_db)
        for key, curve in self._curves.items():
            low, high = curve.frequency_hz[[0, -1]]
            outside = (frequencies_hz < low * (1 - 1e-6)) | (frequencies_hz > high * (1 + 1e-6))
            if outside.any():
                raise InputError(
                    f"procedure.{key}: {curve.name} covers {format_frequency(low)} "
                    f"to {format_frequency(high)}, but not "
                    f"{format_frequency(frequencies_hz[outside][0])}. Extend the table."
                )
            total_db += curve.at(frequencies_hz)
        return total_db

    def _add_probe(self, factor: FlatFactor | FileContent, ignores_units: bool) -> None:
        if isinstance(factor, FlatFactor):
            self._need_field_unit()
            name = "The probe factor"
            db, self.warnings = added_db(name, np.array([factor.db]), factor.unit, self.unit)
            self._flat_db += db[0]
            return
        curve = _read(factor, _PROBE_MEANINGS)
        if curve.meaning == "s21":
            db = -_ratio(curve).db
            if self.unit.endswith("/m"):
                field = self.unit.removeprefix("dBu")
                self.warnings.append(
                    f"{curve.name} gives S21, whose negative is taken as the probe factor. Levels "
                    f"are in {self.unit} only if it was measured in 1 {field} per volt at port 1."
                )
        elif ignores_units:
            db = curve.db
            if _unit_matters(curve, self.unit):
                self.warnings.append(
                    f"{curve.name} is added as it is, as when this run began, though it is in "
                    f"{curve.unit}. Check the levels: a new run would obey that unit."
                )
        else:
            self._need_field_unit()
            db, self.warnings = added_db(curve.name, curve.db, curve.unit, self.unit)
        self._curves["probe_factor"] = replace(curve, db=db)

    def _need_field_unit(self) -> None:
        if self.unit != "dB" and not self.unit.endswith("/m"):
            raise InputError(
                "A probe factor turns levels into field strengths. Say which in procedure.unit: "
                '"dBuA/m" for a magnetic probe, or "dBuV/m" for an electric one.'
            )


def _unit(settings: NearFieldSettings, has_phase: bool) -> str:
    if has_phase:
        if settings.unit is not None:
            raise InputError("procedure.unit: A network analyzer reads a ratio, in dB. Remove it.")
        return "dB"
    unit = settings.unit or "dBuV"
    if settings.probe_factor is None and unit.endswith("/m"):
        raise InputError(f"procedure.unit: Levels in {unit} need a probe_factor. Add its table.")
    return unit


def was_added_wrongly(probe_factor: object, level_unit: str | None) -> bool:
    """Tell whether the version that ignored this factor's unit gave other levels than today's."""
    return isinstance(probe_factor, FileContent) and _unit_matters(
        _read(probe_factor, _PROBE_MEANINGS), level_unit or "dB"
    )


def _unit_matters(curve: Curve, level_unit: str) -> bool:
    if curve.unit == "dB":
        return False
    try:
        added = added_db(curve.name, curve.db, curve.unit, level_unit)[0]
    except InputError:
        return True
    return not np.array_equal(added, curve.db)


def _read(file: FileContent, meanings: Sequence[Meaning]) -> Curve:
    return read_s21(file) if is_touchstone(file) else read_curve(file, meanings)


def _ratio(curve: Curve) -> Curve:
    if curve.unit != "dB":
        raise InputError(f"{curve.name} is in {curve.unit}. Give the whole gain or loss, in dB.")
    return curve


def _cable(file: FileContent) -> Curve:
    curve = _ratio(_read(file, ("loss", "s21", "gain", "correction", "unnamed")))
    is_gain = curve.meaning in ("s21", "gain")
    loss_db = -curve.db if is_gain else curve.db
    if loss_db.min() < -_RIPPLE_DB or (loss_db.max() <= 0 and loss_db.min() < -0.1):
        remedy = (
            "An amplifier goes in preamplifier_gain, and a column of losses is headed loss."
            if is_gain
            else "Make the losses positive, or head the column S21 if it is that."
        )
        raise InputError(
            f"{curve.name} gives the cable a gain of {-loss_db.min():.3g} dB at "
            f"{format_frequency(curve.frequency_hz[loss_db.argmin()])}. {remedy}"
        )
    return replace(curve, db=loss_db)


def _amplifier(file: FileContent) -> Curve:
    curve = _ratio(_read(file, ("gain", "s21", "correction", "unnamed")))
    is_added = curve.meaning == "correction"
    gain_db = -curve.db if is_added else curve.db
    if gain_db.max() <= 0 and gain_db.min() < 0:
        remedy = (
            "A correction is added, so an amplifier's is negative. Head a table of gains gain."
            if is_added
            else "Check its sign, and that port 1 was the input. A loss goes in cable_loss."
        )
        raise InputError(f"{curve.name} gives the preamplifier no gain at any frequency. {remedy}")
    return replace(curve, db=-gain_db)
