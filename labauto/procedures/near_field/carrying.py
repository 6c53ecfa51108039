"""What a scan takes over from an earlier one, and when it may."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..._basics import plugins
from ..._basics.arrays import Values
from ...errors import InputError, first_few
from ...history import Reading, Record, gather
from ...instruments import InstrumentSettings
from ...models.emissions import CRYSTALS_APART
from ...models.noise import holds_signal
from ...planning import Problem
from ...settings import FileContent, Settings
from ...spaces import SAME_HEIGHT_MM
from ...units import format_frequency
from .corrections import was_added_wrongly
from .settings import NearFieldSettings

_MAY_DIFFER = {
    *("area", "frequencies", "survey", "spectrum", "settle_time", "reference", "photo"),
    *("keep_out", "clearance", "safe_height"),
    *("address", "timeout", "baud_rate", "limits", "speed", "angular_speed", "acceleration"),
}
"""Keys that change no reading, or that are checked by themselves."""
_MOST_FREQUENCIES = 100
_STILL_THE_SAME_DB = 2.0
_NEAR_ITS_PEAK_DB = 10.0
_MOST_WITNESSES = 5


class _Header(Protocol):
    @property
    def problem(self) -> Problem: ...
    @property
    def sequence(self) -> Mapping[str, Any]: ...


@dataclass
class Carried:
    overrides: dict[str, Any] = field(default_factory=dict)
    kept: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


class Carrier:
    def __init__(
        self,
        settings: NearFieldSettings,
        simulation: Mapping[str, Any],
        name: str,
        header: _Header,
        records: Sequence[Record],
        recall: Callable[[str], Any],
    ) -> None:
        self._settings, self._simulation, self._name = settings, simulation, name
        self._header, self._records, self._recall = header, records, recall
        self._readings = [each.reading for each in records if each.reading is not None]
        self._has_lines = any(each.points is not None for each in self._readings)
        self._read_hz: list[float] = np.array(
            self._readings[-1].values["frequency_hz"], float
        ).tolist()
        self._columns = list(range(len(self._read_hz)))

    def like(self) -> Carried:
        carried, settings = self._same_board(), self._settings
        if self._has_lines and settings.motion != "continuous":
            raise InputError(
                f"{self._name} was read along lines. "
                'Set procedure.motion = "continuous" to repeat them.'
            )
        heights = [(it.reached["z_mm"], it.values.get("raised_mm", 0.0)) for it in self._readings]
        height_mm = float(np.median(np.array(heights, float) @ (1, -1)))
        if abs(height_mm - settings.height) > SAME_HEIGHT_MM:
            carried.warnings.append(
                f"{self._name} was taken at a height of {height_mm:g} mm, and this run is at "
                f"{settings.height:g} mm, so `difference` will not compare them."
            )
        if np.isnan(self._read_hz).any():
            return carried
        if len(self._read_hz) > _MOST_FREQUENCIES:
            raise InputError(
                f"{self._name} has {len(self._read_hz):,} frequencies, which would be read one by "
                "one. Import it again, and pick some with --frequency."
            )
        if settings.survey is None:
            carried.overrides["procedure.frequencies"] = [f"{hz!r} Hz" for hz in self._read_hz]
        surveyed = (self._recall("survey") or {}).get("emissions", ())
        exact = {each["frequency_hz"] for each in surveyed if each["kind"] == "narrowband"}
        exact |= {each["frequency_hz"] for each in self._recall("like") or () if each["is_exact"]}
        samples = gather(self._header.problem.space, self._readings)
        points, responses = samples.points, samples.responses
        has_signal = holds_signal(points, responses, self._header.problem.source_distance_mm)
        peaks = points[np.abs(responses).argmax(axis=0)].tolist()
        carried.kept["like"] = [
            {"frequency_hz": hz, "peak_mm": peak if is_signal else None, "is_exact": hz in exact}
            for hz, peak, is_signal in zip(self._read_hz, peaks, has_signal, strict=True)
        ]
        return carried

    def reuse(
        self,
        before: NearFieldSettings,
        had: Mapping[str, InstrumentSettings],
        has: Mapping[str, InstrumentSettings],
    ) -> Carried:
        carried, settings = self._same_board(), self._settings
        if self._has_lines or settings.motion == "continuous":
            raise InputError(
                "A continuous scan can neither give nor take earlier readings. Leave --reuse out, "
                "and scan the smaller area again."
            )
        if self._recall("began_in_format_1") and was_added_wrongly(
            before.probe_factor, before.unit
        ):
            raise InputError(
                f"{self._name} was begun by version 0.1.0, which added the probe factor whatever "
                "its unit. Its levels would not match new ones. Leave --reuse out."
            )
        if (before.keep_out, before.clearance) == (settings.keep_out, settings.clearance):
            # Beside the same keep-outs, the probe reads at one height whether or not it may rise.
            before = before.model_copy(update={"over_keep_outs": settings.over_keep_outs})
        changed = _differences("procedure", before, settings)
        changed += ["procedure.spectrum"] * (settings.spectrum not in (None, before.spectrum))
        for name in sorted(had.keys() | has.keys()):
            changed += _differences(f"instruments.{name}", had.get(name), has.get(name))
        if changed:
            raise InputError(
                f"{self._name} has another {first_few(changed, 4)}, so its readings are not those "
                "of this set-up. Change that back, or leave --reuse out."
            )
        named = [self._column(hz) for hz in settings.frequencies or ()]
        if settings.survey is None:
            self._columns = named
        elif (survey := self._recall("survey")) is not None:
            carried.kept["survey"] = survey | {"is_reused": True}
        carried.kept["frequencies_hz"] = [self._read_hz[column] for column in self._columns]
        if settings.spectrum is not None:
            carried.kept["spectrum_hz"] = self._recall("spectrum_hz")
        return carried

    def cut(self, record: Record, arrays: Mapping[str, Values]) -> Reading:
        """Return a reading with only what this run reads."""
        assert record.reading is not None
        values = {
            name: [cell[i] for i in self._columns] if isinstance(cell, list) else cell
            for name, cell in record.reading.values.items()
        }
        if self._settings.over_keep_outs == "rise":
            values.setdefault("raised_mm", 0.0)
        response = record.reading.response[self._columns]
        return Reading(
            record.reading.reached, values, response, arrays if self._settings.spectrum else {}
        )

    @staticmethod
    def witnesses(records: Sequence[Record]) -> list[tuple[Record, list[int]]]:
        """Return the readings to take again, each with the frequencies that peak there."""
        levels = np.array([it.reading.values["level_db"] for it in records if it.reading], float)
        strongest = np.argsort(-levels.max(axis=0))[:_MOST_WITNESSES]
        # A frequency with no peak here may be only noise, which need not repeat.
        is_peaked = levels.max(axis=0) > levels.min(axis=0) + _NEAR_ITS_PEAK_DB
        rows = {
            int(c): int(levels[:, c].argmax())
            for c in strongest
            if is_peaked[c] or c == strongest[0]
        }
        return [
            (records[row], [c for c in rows if rows[c] == row])
            for row in sorted(set(rows.values()))
        ]

    @staticmethod
    def confirm(record: Record, columns: list[int], now: Reading | None) -> None:
        where = ", ".join(f"{at:.1f}" for at in record.asked.values())
        if now is None or record.reading is None:
            raise InputError(
                f"The reading at ({where}) mm could not be taken again. Start a new scan."
            )
        for column in columns:
            change_db = 20 * np.log10(abs(now.response[column] / record.reading.response[column]))
            if abs(change_db) > _STILL_THE_SAME_DB:
                frequency_hz = np.array(now.values["frequency_hz"])[column]
                raise InputError(
                    f"At ({where}) mm, {format_frequency(frequency_hz)} now reads "
                    f"{change_db:+.1f} dB against the earlier run. The board, its mode or the "
                    "probe has changed, so start a new scan."
                )

    def _column(self, frequency_hz: float) -> int:
        nearest = int(np.abs(np.subtract(self._read_hz, frequency_hz)).argmin())
        if abs(self._read_hz[nearest] - frequency_hz) > CRYSTALS_APART * frequency_hz:
            had = first_few(list(map(format_frequency, self._read_hz)), 6)
            raise InputError(
                f"{self._name} did not read {format_frequency(frequency_hz)}. It has {had}."
            )
        return nearest

    def _same_board(self) -> Carried:
        """A simulated board that is stretched to the area must not shrink with it."""
        carried, earlier = Carried(), self._header.sequence.get("simulation", {}).get("board", {})
        scenes = (self._simulation.keys() - {"board"}) & set(plugins.names("scenes"))
        if not scenes and "area" not in self._simulation.get("board", {}) and self._header.sequence:
            axes = self._header.problem.space.axes
            area = earlier.get("area") or [[f"{it.low!r} mm", f"{it.high!r} mm"] for it in axes]
            carried.overrides["simulation.board.area"] = area
        if self._settings.survey is not None and self._settings.survey.only:
            carried.overrides["procedure.survey.only"] = False
        return carried


def _differences(where: str, before: Any, now: Any) -> list[str]:
    if isinstance(before, FileContent) and isinstance(now, FileContent):
        return [where] * (before.data != now.data)
    if not (isinstance(before, Settings) and type(before) is type(now)):
        return [where] * (before != now)
    return [
        found
        for key, value in before
        if key not in _MAY_DIFFER
        for found in _differences(f"{where}.{key}", value, getattr(now, key))
    ]
