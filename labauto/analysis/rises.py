"""Emissions that a change made worse, at frequencies that neither scan mapped."""

import numpy as np

from .._basics.arrays import Floats
from ..errors import first_few
from ..models.emissions import CRYSTALS_APART, Emission
from ..units import format_frequency
from .emissions import emissions_of, held_spectrum
from .matching import SAME_CLOCK
from .scan_result import ScanResult

_RISE_DB = 3.0
_CLEAR_DB = 10.0
"""Above the noise. A weaker line's level scatters by as much as a rise."""


def unmapped_rises(before: ScanResult, after: ScanResult, compared_hz: Floats) -> list[str]:
    """Warn of those that the stored spectra of both scans show, or else their surveys."""
    if (sweeps := _alike(before, after)) is None:
        return []
    (earlier, later), rises, were = sweeps, [], emissions_of(before)
    for each in sorted(emissions_of(after), key=lambda it: -it.level_db):
        if each.ambient or any(map(each.covers, compared_hz)):
            continue
        now_db = _highest(later, [each])
        then_db = _highest(earlier, [each, *(it for it in were if _same_harmonic(it, each))])
        if now_db - then_db >= _RISE_DB and now_db - np.median(later[1]) >= _CLEAR_DB:
            shown = format_frequency(float(f"{each.frequency_hz:.4g}"))
            rises.append(f"{shown} ({now_db - then_db:+.0f} dB)")
    if not rises:
        return []
    name = after.run.path.name
    return [
        f"{name} is worse at frequencies that are not in the table: {first_few(rises, 6)}. "
        f'To find where, run: labauto sources "{name}"'
    ]


def _alike(*results: ScanResult) -> list[tuple[Floats, Floats]] | None:
    """A survey is coarse, so its levels cannot be set against those of a scan's spectra."""
    if all(each.run.recall("spectrum_hz") for each in results):
        return [held_spectrum(each) for each in results]
    surveys = [each.run.recall("survey") for each in results]
    if all(each and not each.get("is_reused") for each in surveys):
        return [(np.array(each["frequency_hz"]), np.array(each["level_db"])) for each in surveys]
    return None


def _highest(sweep: tuple[Floats, Floats], emissions: list[Emission]) -> float:
    """Return NaN if the sweep does not reach them."""
    axis, levels_db = sweep
    step_hz, inside = float(np.median(np.diff(axis))), np.zeros(len(axis), bool)
    for each in emissions:
        low, high = each.band_hz or (each.frequency_hz, each.frequency_hz)
        reach = max(each.tolerance_hz, step_hz) + CRYSTALS_APART * high
        inside |= (axis >= low - reach) & (axis <= high + reach)
    return float(levels_db[inside].max()) if inside.any() else np.nan


def _same_harmonic(one: Emission, other: Emission) -> bool:
    if not (one.clock_hz and other.clock_hz) or one.harmonic != other.harmonic:
        return False
    return abs(one.clock_hz / other.clock_hz - 1) <= SAME_CLOCK
