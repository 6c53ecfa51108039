"""Emissions and changes as tables, for the terminal and for pages."""

from ..analysis.comparison import Change, Comparison
from ..analysis.emissions import Sources
from ..models.emissions import Emission
from ..units import format_frequency
from .sections import Table
from .wording import describe_frequency, symbol_of

ABOUT_CHANGES = (
    "Each frequency's peak, wherever it lies. After minus before: below zero is quieter."
)


def sources_table(found: Sources) -> Table:
    """Each clock's harmonics stand together, and the strongest source comes first."""
    strongest: dict[float, float] = {}
    for each in sorted(found.emissions, key=lambda each: (each.ambient, -each.level_db)):
        strongest.setdefault(each.clock_hz or each.frequency_hz, len(strongest))
    rows = []
    for each in sorted(found.emissions, key=lambda it: strongest[it.clock_hz or it.frequency_hz]):
        spot = found.strongest_at(each)
        rows.append(
            (
                _rounded(each.frequency_hz, each.tolerance_hz),
                f"{'≥ ' * each.at_least}{each.level_db:z.1f}",
                _clock(each),
                _remarks(each),
                f"{spot.x_mm:z.1f}, {spot.y_mm:z.1f}" if spot else "",
                spot.source if spot else "",
            )
        )
    headings = [("Frequency", ""), ("Peak", symbol_of(found.unit)), ("Harmonic", "")]
    headings += [("Kind", ""), ("Strongest at", "mm"), ("Source", "")]
    used = [i for i in range(len(headings)) if i < 2 or any(row[i] for row in rows)]
    return Table([headings[i] for i in used], [[row[i] for i in used] for row in rows])


def changes_table(comparison: Comparison) -> Table:
    unit = symbol_of(comparison.unit)
    rows = [
        (
            _frequencies(each),
            f"{each.before_db:z.1f}",
            f"{each.after_db:z.1f}",
            describe_change(each),
        )
        for each in comparison.frequencies
    ]
    return Table(
        [("Frequency", ""), ("Peak before", unit), ("Peak after", unit), ("Change", "")], rows
    )


def describe_change(change: Change) -> str:
    if change.limit == "unknown":
        return "cannot be told"
    sign = {"at most": "≤ ", "at least": "≥ ", None: ""}[change.limit]
    return f"{sign}{change.change_db:+z.1f} dB"


def _frequencies(change: Change) -> str:
    now, then = map(describe_frequency, (change.frequency_hz, change.before_frequency_hz))
    has_moved = abs(change.frequency_hz / (change.before_frequency_hz or 1.0) - 1) > 1e-4
    return f"{now} (was {then})" if has_moved else now


def _rounded(frequency_hz: float, tolerance_hz: float) -> str:
    """Leave out the digits that are not known."""
    if not tolerance_hz > 0:
        return describe_frequency(frequency_hz)
    return describe_frequency(
        round(frequency_hz, 2 - len(f"{tolerance_hz:.0f}") + (tolerance_hz < 1e5))
    )


def _clock(emission: Emission) -> str:
    if emission.clock_hz is None:
        return ""
    return f"{emission.harmonic} × {format_frequency(float(f'{emission.clock_hz:.5g}'))}"


def _remarks(emission: Emission) -> str:
    remarks = ["ambient"] * emission.ambient + ["intermittent"] * emission.intermittent
    if emission.kind != "narrowband":
        ends = (_rounded(each, emission.tolerance_hz) for each in emission.band_hz or ())
        remarks.append(f"{emission.kind} {' to '.join(ends)}".strip())
    return ", ".join(remarks)
