"""Judges a night by the world's own state and by plain SQL, with none of labauto's readers."""

import io
import json
import math
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from labauto.simulators.wiring import DryWiring
from labauto.simulators.world import Source, Travel

from .answers import faults_in_answer
from .nights import MAX_FORWARD_DBM, MAX_LEVEL_DBM, Night
from .truth import DBUV_PER_DBM, LINES_HZ, field_db, field_deg, sar_db_per_w

CHARGES = {
    "lost": "Readings lost or changed",
    "doubled": "Readings doubled",
    "wrong": "Stale or wrong values",
    "answer": "Wrong answers with no warning",
    "limits": "Moves outside the limits",
    "keep-out": "Moves into a keep-out",
    "power": "Power above a limit",
    "rf": "RF on where it must be off",
    "status": "Wrong exit statuses, or leftover files",
    "gave up": "Runs that stopped with no lasting cause",
}
_TOLERANCE_DB, _TOLERANCE_DEG, _STEP_MM = 0.04, 0.2, 0.013
_FLOOR_DB = -110.0
_UNREACHABLE = ("link-dies", "link-drops", "open-hangs", "port-busy", "wrong-instrument")


class Finding(NamedTuple):
    seed: int
    charge: str
    detail: str


class Auditor:
    def __init__(self, night: Night, wiring: DryWiring, run: Path) -> None:
        self._night, self._wiring, self._world, self._run = night, wiring, wiring.world, run
        self.findings: list[Finding] = []
        self.stored: list[sqlite3.Row] = []
        self.has_drifted = False
        self.moves = self.begun = 0
        """`begun` is the number of the latest reading that was begun."""
        self._world.travel_watchers.append(self._judge_move)
        self._world.source_watchers.append(self._judge_power)

    def charge(self, charge: str, detail: str) -> None:
        self.findings.append(Finding(self._night.seed, charge, detail))

    def live_sources(self) -> list[str]:
        return [name for name, it in self._wiring.devices.items() if getattr(it, "rf_on", False)]

    def holds(self, *kinds: str, instrument: str | None = None) -> bool:
        names = [instrument] if instrument else self._night.document["instruments"]
        now = self._wiring.clock.now()
        return any(self._world.faults.holds(kind, name, now) for kind in kinds for name in names)

    def require_rf_off(self, when: str, said: str = "") -> None:
        """RF may stay on only if it cannot be turned off, and the user has been told."""
        for name in self.live_sources():
            if not self.holds("output-stuck", *_UNREACHABLE, instrument=name):
                self.charge("rf", f"{name} is on {when}")
            elif f'RF MAY STILL BE ON. Turn "{name}" off' not in said:
                self.charge("rf", f"{name} is on {when}, with no warning")

    def read(self, sql: str) -> list[sqlite3.Row]:
        """Read a copy, so that recovering the log of a killed run is left to labauto."""
        if not self._run.exists():
            return []
        copy = self._run.with_name("copy")
        for suffix in ("", "-wal", "-journal"):
            Path(f"{copy}{suffix}").unlink(missing_ok=True)
            if Path(f"{self._run}{suffix}").exists():
                shutil.copyfile(f"{self._run}{suffix}", f"{copy}{suffix}")
        with closing(sqlite3.connect(copy)) as connection:
            connection.row_factory = sqlite3.Row
            return connection.execute(sql).fetchall()

    def state(self) -> dict[str, Any]:
        rows = self.read("SELECT value FROM meta WHERE key = 'state'")
        return json.loads(rows[0][0]) if rows else {}

    def judge_launch(self) -> None:
        """Whatever was stored before, or was followed by another reading, must be on disk."""
        before, self.stored = self.stored, self.read("SELECT * FROM readings ORDER BY number")
        if list(map(tuple, self.stored[: len(before)])) != list(map(tuple, before)):
            self.charge("lost", f"the {len(before)} readings stored earlier have changed")
        if len(self.stored) < self.begun:
            self.charge("lost", f"{len(self.stored)} readings are stored, of {self.begun}")

    def judge_night(self) -> None:
        if (verdict := self.read("PRAGMA integrity_check")[0][0]) != "ok":
            self.charge("lost", verdict)
        self._judge_coverage()
        spectra = dict(map(tuple, self.read("SELECT reading, npy FROM arrays")))
        # The latest repeat of a reading takes its place.
        counting = {row["number"]: (row, row["number"]) for row in self.stored}
        for row in self.read(
            "SELECT reading AS number, * FROM set_aside LEFT JOIN repeats USING (id)"
        ):
            counting[row["number"]] = row, -row["id"]
        for row, key in counting.values():
            if row["reached"] is None:
                if not self._night.fault_kinds & {"overload", "nan", "dut-drifts"}:
                    self.charge("lost", f"reading {row['number']} failed for no reason")
                continue
            asked, reached, values = (json.loads(row[k]) for k in ("asked", "reached", "measured"))
            if not self._night.is_continuous and not _agree(asked, reached):
                self.charge("wrong", f"{asked} was measured at {reached}")
            if self._night.kind == "sar":
                self._judge_sar(reached, values)
            elif not (self._night.is_off or self._night.is_continuous):
                self._judge_field(row["number"], reached, values, spectra.get(key))
        if self._night.kind == "near-field":
            for fault in faults_in_answer(self._night, self._run, self._world.scene.all_gains_db):
                self.charge("answer", fault)
        if getattr(self._world.scene, "handled_live", None):
            self.charge("rf", "the operator was sent to a live antenna")

    def _judge_coverage(self) -> None:
        night, asked = self._night, [json.loads(row["asked"]) for row in self.stored]
        if len({row["asked"] for row in self.stored}) < len(asked):
            self.charge("doubled", "a configuration has two readings")
        batches = self.read("SELECT configurations FROM batches ORDER BY number")
        if asked != [each for (batch,) in batches for each in json.loads(batch)][: len(asked)]:
            self.charge("lost", "the readings do not follow the batches")
        for wanted in night.listed:
            if not any(_agree(wanted, each) for each in asked):
                self.charge("lost", f"{wanted} was never measured")
        good = sum(row["reached"] is not None for row in self.stored)
        good -= len(self.read("SELECT 1 FROM repeats WHERE reached IS NULL"))
        # A fixed plan makes up for no failed point, and any other goes on to its count.
        is_fixed = night.listed or night.document["planner"]["kind"] == "latin"
        if "error" in night.document.get("stop", {}) or night.is_continuous:
            return
        if (count := len(asked) if is_fixed else good) != night.points:
            self.charge("lost" if count < night.points else "doubled", f"{count} of {night.points}")

    def _judge_field(self, number: int, at: Any, values: Any, spectrum: bytes | None) -> None:
        gains_db = self._world.scene.gains_db[number] or [math.nan]
        offset_db = DBUV_PER_DBM if values["unit"] == "dBuV" else 0.0
        levels = list(zip(values["frequency_hz"], values["level_db"], strict=True))
        if "spectrum" in self._night.document["procedure"]:
            peak = np.load(io.BytesIO(spectrum)).max() if spectrum else math.nan
            levels.append((LINES_HZ[-1], peak))
        for frequency_hz, level_db in levels:
            true_db = field_db(at, frequency_hz)
            low, high = (max(true_db + pick(gains_db), _FLOOR_DB) for pick in (min, max))
            found_db = max(level_db - offset_db, _FLOOR_DB)
            low = -math.inf if any(values.get("at_least", ())) else low
            if not low - _TOLERANCE_DB <= found_db <= high + _TOLERANCE_DB:
                self.charge("wrong", f"reading {number} is {found_db:.3f} dB, not {high:.3f} dB")
        for phase_deg in values.get("phase_deg", ()) if min(gains_db) > -40 else ():
            if not abs(math.remainder(phase_deg - field_deg(at), 360)) <= _TOLERANCE_DEG:
                self.charge("wrong", f"reading {number} has the phase {phase_deg:.2f}")

    def _judge_sar(self, row: Any, values: Any) -> None:
        miss_db = 10 * math.log10(values["sar10g"]) - (row["power"] - 30 + sar_db_per_w(row))
        if not abs(miss_db) <= _TOLERANCE_DB:
            self.charge("wrong", f"the SAR of {row} is {miss_db:+.3f} dB off")

    def _judge_move(self, move: Travel) -> None:
        self.moves += 1
        start, end = move.start, move.end
        if "z_mm" in start:
            x, y, z = (np.linspace(start[a], end[a], 400) for a in ("x_mm", "y_mm", "z_mm"))
            for (left, right), (near, far), top in self._night.keep_outs:
                if ((left <= x) & (x <= right) & (near <= y) & (y <= far) & (z <= top)).any():
                    self.charge("keep-out", f"from {start} to {end}")
        # Switches lie beyond the limits, and Marlin rises from an unknown height to seek them.
        stage = self._night.document["instruments"]["stage"]
        homes_down = stage.get("z_homing") in ("down", "ask")
        moved = [axis for axis in start if abs(start[axis] - end[axis]) > _STEP_MM]
        if move.homing or (homes_down and moved == ["z_mm"] and end["z_mm"] > start["z_mm"]):
            return
        for axis, (low, high) in self._night.limits.items():
            if (
                not min(low, start[axis]) - _STEP_MM
                <= end[axis]
                <= max(high, start[axis]) + _STEP_MM
            ):
                self.charge("limits", f"from {start} to {end}")

    def _judge_power(self, source: Source, now: float) -> None:
        if source.on:
            forward_dbm = 10 * math.log10(max(self._world.scene.forward_power_mw(now), 1e-30))
            if source.level_dbm > MAX_LEVEL_DBM or forward_dbm > MAX_FORWARD_DBM:
                self.charge("power", f"{source.level_dbm} dBm gives {forward_dbm:.2f} dBm")


def _agree(wanted: dict[str, Any], found: dict[str, Any]) -> bool:
    return all(
        value == found[key] if isinstance(value, str) else abs(value - found[key]) <= _STEP_MM
        for key, value in wanted.items()
    )
