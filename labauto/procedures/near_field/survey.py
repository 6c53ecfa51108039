"""Finds the frequencies worth mapping, from a max-hold over a coarse grid."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from functools import cached_property

import numpy as np

from ..._basics.arrays import Floats
from ...errors import InputError, first_few
from ...measuring import Adapted, Bench
from ...models.emissions import (
    Emission,
    find_emissions,
    is_wide,
    under_clocks,
    without_raised_noise,
)
from ...roles import Analyzer, Spectrum
from ...spaces import Space
from ...units import format_frequency
from .closeups import CloseUps
from .corrections import Corrections
from .picking import pick
from .settings import NearFieldSettings, Survey

_MOST_ZOOMED = 30
"""Of the emissions that are not picked."""
_GONE_DB = 10.0


@dataclass
class _Seen:
    emission: Emission
    pattern_db: Floats
    """At each stop of the survey."""
    is_zoomed: bool = False
    is_gone: bool = False


class Surveyor:
    """Settles which frequencies a run reads, once, and keeps them in the notebook."""

    def __init__(
        self,
        settings: NearFieldSettings,
        bench: Bench,
        analyzer: Analyzer | None,
        corrections: Corrections,
        visit: Callable[[float, float, float | None], object],
    ) -> None:
        """`visit` takes x, y and the probe's angle."""
        self._settings, self._notebook = settings, bench.notebook
        self._corrections, self._visit = corrections, visit
        self._analyzer, self._clock = analyzer, bench.clock
        self._stops: list[tuple[float, float, float | None]] = []

    @cached_property
    def _close_ups(self) -> CloseUps:
        assert self._analyzer is not None
        return CloseUps(self._analyzer, self._clock, self._settings.hold)

    def frequencies(self, space: Space) -> list[float]:
        if (found := self._notebook.recall("frequencies_hz")) is not None:
            return found
        like = self._notebook.recall("like")
        if like is not None and isinstance(self._analyzer, Adapted):
            found = [each["frequency_hz"] for each in like]
            self._warn(
                "A function gives no spectrum, so an emission that has moved is not followed."
            )
        elif like is not None:
            found = [self._follow(**each) for each in like]
        elif self._settings.survey is not None:
            found = self._survey(self._settings.survey, space)
        else:
            return list(self._settings.frequencies or ())
        self._notebook.keep("frequencies_hz", found)
        return found

    def _follow(self, frequency_hz: float, peak_mm: list[float] | None, is_exact: bool) -> float:
        """Another crystal can put a line outside the filter, which would look like a cure."""
        if peak_mm is None or self._analyzer is None:
            return frequency_hz
        self._visit(peak_mm[0], peak_mm[1], self._settings.all_angles[0])
        now_hz = self._close_ups.retuned(frequency_hz, 1 / 6 if is_exact else 1 / 2)
        if now_hz != frequency_hz:
            self._warn(
                f"The emission at {format_frequency(frequency_hz)} has moved to "
                f"{format_frequency(now_hz)}, and is read there."
            )
        return now_hz

    def _survey(self, survey: Survey, space: Space) -> list[float]:
        named, (seen, held) = list(self._settings.frequencies or ()), self._look(survey, space)
        lines = [each for each in seen if each.emission.kind != "broadband"]
        self._zoom(sorted(lines, key=lambda each: -each.emission.level_db)[:_MOST_ZOOMED])
        while True:
            seen = _without_repeats(seen)
            band_hz = float(held.frequencies_hz[0]), float(held.frequencies_hz[-1])
            emissions = under_clocks([each.emission for each in seen], band_hz)
            fit = [i for i, each in enumerate(seen) if not (each.is_gone or each.emission.ambient)]
            patterns = np.array([seen[i].pattern_db for i in fit]).reshape(-1, len(self._stops))
            picks = [
                fit[i] for i in pick([emissions[i] for i in fit], patterns, named, survey.most)
            ]
            if not self._zoom([seen[i] for i in picks]):
                break
        self._remark(seen, picks, survey)
        self._notebook.keep(
            "survey",
            {
                "frequency_hz": held.frequencies_hz,
                "level_db": held.levels_dbm,
                "emissions": [asdict(each.emission) for each in seen],
                "stops_mm": [stop[:2] for stop in self._stops],
                "patterns_db": [each.pattern_db.round(2).tolist() for each in seen],
            },
        )
        picked = sorted(emissions[i].frequency_hz for i in picks)
        said = ", ".join(map(format_frequency, picked)) or "none"
        self._notebook.log("survey", f"Of {len(seen)} emissions, the survey picked {said}.")
        return sorted({*named, *picked})

    def _look(self, survey: Survey, space: Space) -> tuple[list[_Seen], Spectrum]:
        """Sweep every band at every stop. Return the emissions, and the corrected max-hold."""
        grid, angles = cell_centres(space, survey.points), self._settings.all_angles
        self._stops = [(x, y, angle) for angle in angles for x, y in grid.tolist()]
        taken = []
        for stop in self._stops:
            self._visit(*stop)
            taken.append([self._close_ups.sweep(band.start, band.stop) for band in survey.sweeps])
        seen, axes, holds = [], [], []
        for sweeps in zip(*taken, strict=True):
            axis = sweeps[0].frequencies_hz
            levels_db = np.array([each.levels_dbm for each in sweeps]) + self._corrections.at(axis)
            levels_db = without_raised_noise(levels_db, np.median(levels_db, axis=0))
            axes.append(axis)
            holds.append(levels_db.max(axis=0))
            for each in find_emissions(
                axis,
                holds[-1],
                levels_db,
                survey.above_floor,
                self._close_ups.stated_bandwidth_hz,
                is_wide_area=is_wide(grid, self._settings.height),
            ):
                inside = [each.covers(hz) for hz in axis]
                seen.append(_Seen(each, levels_db[:, inside].max(axis=1)))
        return seen, Spectrum(np.concatenate(axes), np.concatenate(holds))

    def _zoom(self, wanted: list[_Seen]) -> bool:
        """Look closely at each where it was strongest. Say whether there was any to look at."""
        wanted = [it for it in wanted if not it.is_zoomed and it.emission.kind != "broadband"]
        at = None
        for each in sorted(wanted, key=lambda each: -each.pattern_db.argmax()):
            if (stop := self._stops[each.pattern_db.argmax()]) != at:
                self._visit(*(at := stop))
            each.is_zoomed, coarse = True, each.emission
            level_dbm = coarse.level_db - self._corrections.at([coarse.frequency_hz])[0]

            def is_there(sweep: Spectrum, level_dbm: float = level_dbm) -> bool:
                noise_dbm = np.quantile(sweep.levels_dbm, 0.1)
                margin_db = np.clip((level_dbm - noise_dbm) / 3, 3.0, _GONE_DB)
                return bool(sweep.levels_dbm.max() >= level_dbm - margin_db)

            found = self._close_ups.pinpoint(coarse, is_there)
            each.emission, each.is_gone = found or replace(coarse, intermittent=True), not found
            if found and found.ambient and found.band_hz:
                each.emission = replace(found, kind="broadband")
        return bool(wanted)

    def _remark(self, seen: list[_Seen], picks: list[int], survey: Survey) -> None:
        def listed(which: list[_Seen]) -> str:
            return first_few([format_frequency(each.emission.frequency_hz) for each in which], 4)

        gone = [each for each in seen if each.is_gone and not each.emission.ambient]
        if gone:
            self._warn(
                f"The survey saw {listed(gone)}, but not when it checked again, so it is not "
                "mapped. "
                'For intermittent emissions, set procedure.hold, like "5 s".'
            )
        fitful = [seen[i] for i in picks if seen[i].emission.intermittent]
        if fitful and not self._settings.hold:
            self._warn(
                f"The emission at {listed(fitful)} is intermittent, so its map will have false "
                'dips. Set procedure.hold to its period or more, like "1 s".'
            )
        if self._close_ups.has_overloaded:
            self._warn(
                "The analyzer was overloaded in the survey, so its levels may be too low, and "
                "some harmonics may be the analyzer's own. Put an attenuator before it."
            )
        if self._settings.frequencies and all(each.emission.ambient for each in seen):
            self._warn(
                "The survey found no emission from the board, so only the named frequencies are "
                "mapped. Check that the board was running during the survey."
            )
        if picks or self._settings.frequencies:
            return
        if ambient := [each for each in seen if each.emission.ambient]:
            cause = f"It found only signals that are the same everywhere: {listed(ambient)}."
        elif gone:
            cause = "The emissions that it found were gone when it checked again."
        else:
            cause = f"No signal is {survey.above_floor:g} dB above the noise."
        raise InputError(
            f"procedure.survey: {cause} Check that the board is running and the probe is "
            "connected, lower above_floor, or name the frequencies."
        )

    def _warn(self, message: str) -> None:
        self._notebook.log("warning", message)


def _without_repeats(seen: list[_Seen]) -> list[_Seen]:
    """Two bands that meet, or two peaks of one spread line, show one emission twice."""
    kept: list[_Seen] = []
    for each in sorted(seen, key=lambda each: -each.emission.level_db):
        hz, others = each.emission.frequency_hz, (it.emission for it in kept)
        is_broad = each.emission.kind == "broadband"
        if not any(it.covers(hz) and (it.kind == "broadband") == is_broad for it in others):
            kept.append(each)
    return sorted(kept, key=lambda each: each.emission.frequency_hz)


def cell_centres(space: Space, count: int) -> Floats:
    """Return about `count` points on an even grid, as a serpentine."""
    width, depth = space.high - space.low
    columns = int(np.clip(round(np.sqrt(count * width / depth)), 1, count))
    xs, ys = ((np.arange(n) + 0.5) / n for n in (columns, count // columns))
    path = [(x, y) for row, y in enumerate(ys) for x in xs[:: -1 if row % 2 else 1]]
    points = space.from_unit_cube(np.array(path))
    if not (allowed := space.allows(points)).any():
        raise InputError("procedure.survey.points: All of them fall in keep-outs. Ask for more.")
    return points[allowed]
