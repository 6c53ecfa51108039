"""The daily system check: dipoles against the targets of their own certificates."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np

from ..errors import InputError
from ..tables import Column
from .certificates import Dipole, find_dipole
from .check_history import Entry, is_within
from .days import day_in
from .drift import drift_warning
from .exposure import MASSES_G, number_in, required_in
from .lists import Row, numeric
from .outcomes import ALL_MEASURED, Criterion, reasons_of
from .refusals import convert_all

CHECK_COLUMNS = (
    Column("antenna", ("dipole", "antenna name", "source"), text=True),
    Column("serial", ("serial number", "sn"), text=True, required=False),
    numeric("frequency", "MHz", "f", "freq", required=False),
    numeric("distance", "mm", "s", required=False),
    numeric("power", "dBm", "pin", "input power", required=False),
    numeric("forward_power", "dBm", required=False),  # an export has both, and its SAR is at power
    *(numeric(f"sar{mass}g", "W/kg", f"pssar{mass}g", required=False) for mass in MASSES_G),
    Column("date", text=True, required=False),
    Column("simulated", text=True, required=False),
)


@dataclass(frozen=True, kw_only=True, eq=False)
class SystemCheck:
    entries: tuple[Entry, ...]
    """What was measured, with one for each row and mass."""
    criteria: tuple[Criterion, ...]
    earlier: tuple[Entry, ...] = field(default=(), repr=False)
    """The rest of the history."""
    simulated: bool = False
    details: Mapping[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    """Warnings about this check itself, and not its trend."""

    @property
    def passed(self) -> bool:
        return bool(self.entries) and all(each.passed for each in self.criteria)

    @property
    def reasons(self) -> tuple[str, ...]:
        return reasons_of(self.criteria)

    @cached_property
    def trends(self) -> tuple[tuple[Entry, ...], ...]:
        """Each dipole's history by mass, up to this check, against the target that now holds."""
        latest = {each.series: each for each in sorted(self.entries, key=lambda it: it.date)}
        every = sorted((*self.earlier, *self.entries), key=lambda it: it.date)
        return tuple(
            tuple(
                replace(each, target_at_1_w=last.target_at_1_w, tolerance=last.tolerance)
                for each in every
                if each.series == series and each.date <= last.date
            )
            for series, last in latest.items()
        )

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        return (*self.doubts, *(text for trend in self.trends for text in _warnings(trend)))

    def summary(self) -> dict[str, object]:
        """Return what `--json` prints."""
        return {
            "passed": self.passed,
            "reasons": list(self.reasons),
            "warnings": list(self.warnings),
            "readings": [
                asdict(it) | {"date": str(it.date), "deviation": it.deviation, "passed": it.passed}
                for it in self.entries
            ],
            "criteria": [asdict(each) for each in self.criteria],
            "simulated": self.simulated,
            "notes": list(self.notes),
        }


@dataclass(frozen=True)
class Checker:
    """Judges one file's rows."""

    dipoles: Sequence[Dipole]
    day: date
    """That of a row which states none."""
    sha256: str
    simulated: bool
    system: str = ""
    masses_g: Sequence[int] = MASSES_G
    tolerance: float | None = None

    def check(self, rows: Sequence[tuple[str, Row]], missing: Sequence[str] = ()) -> SystemCheck:
        numbered = ((where, (number, row)) for number, (where, row) in enumerate(rows, 1))
        dates = {row.get("date") for _, row in rows}
        judged = convert_all(lambda each: self._judge(*each, dates), numbered)
        criteria = [each for _, some, _ in judged for each in some]
        if missing:
            criteria.append(Criterion(ALL_MEASURED, "not all", "all", False, " ".join(missing)))
        return SystemCheck(
            entries=tuple(each for some, _, _ in judged for each in some),
            doubts=tuple(each for _, _, some in judged for each in some),
            criteria=tuple(criteria),
            simulated=self.simulated,
        )

    def _judge(
        self, number: int, row: Row, dates: set[object]
    ) -> tuple[list[Entry], list[Criterion], list[str]]:
        dipole, day = find_dipole(row, self.dipoles), day_in(row.get("date"), dates) or self.day
        column = "forward_power" if "forward_power" in row and "power" not in row else "power"
        if not -30 <= (power_dbm := required_in(row, column)) <= 60:
            raise InputError(
                f"{power_dbm:g} dBm is not a plausible power for a dipole. 250 mW is 24 dBm."
            )
        tolerance, entries, criteria = self.tolerance or dipole.tolerance, [], []
        required = f"within ±{100 * tolerance:g} %"
        for mass in self.masses_g:
            name = f"{dipole}, {mass} g"
            if (sar := number_in(row, f"sar{mass}g")) is None:
                reason = f"{dipole} has no SAR over {mass} g. Measure it."
                criteria.append(Criterion(name, "not measured", required, False, reason))
                continue
            if sar <= 0:
                raise InputError(
                    f"sar{mass}g is {sar:g}, but a SAR is above zero. Measure it again."
                )
            which = (dipole.antenna, dipole.serial, dipole.frequency_mhz, dipole.distance_mm)
            sars = (sar * 10 ** (3 - power_dbm / 10), dipole.sar_at_1_w[mass])
            source = f"sha-{self.sha256[:16]}/{number}"
            entry = Entry(day, self.system, *which, mass, *sars, tolerance, self.simulated, source)
            entries.append(entry)
            criteria.append(
                Criterion(name, f"{100 * entry.deviation:+.1f} %", required, entry.passed)
            )
        if dipole.due is not None:
            name, holds = f"Calibration of {dipole.antenna} no. {dipole.serial}", day <= dipole.due
            criteria.append(Criterion(name, f"due {dipole.due}", f"{day} or later", holds))
        return entries, criteria, list(self._excused(dipole, row, power_dbm))

    def _excused(self, dipole: Dipole, row: Row, power_dbm: float) -> Iterator[str]:
        """Tell of the readings that would fail, but for the choice of mass or tolerance."""
        for mass in MASSES_G:
            if (sar := number_in(row, f"sar{mass}g")) is None:
                continue
            deviation = sar * 10 ** (3 - power_dbm / 10) / dipole.sar_at_1_w[mass] - 1
            if is_within(deviation, dipole.tolerance):
                continue
            text = (
                f"{dipole}, {mass} g is {100 * deviation:+.1f} %, beyond the certificate's "
                f"±{100 * dipole.tolerance:g} %."
            )
            if mass not in self.masses_g:
                yield f"{text} That mass was not judged."
            elif self.tolerance and is_within(deviation, self.tolerance):
                yield f"{text} It passes only by the wider tolerance that was given."


def _warnings(trend: Sequence[Entry]) -> Iterator[str]:
    last = trend[-1]
    days = np.array([each.date.toordinal() for each in trend], float)
    deviations = np.array([each.deviation for each in trend])
    if last.passed and any(not it.passed and it.date == last.date for it in trend):
        yield f"{last} passes now, but failed earlier that day. Record what was corrected."
    if text := drift_warning(days, deviations, last.tolerance):
        yield f"{last}, {text}. Check the liquid, the probe and the power meter."
