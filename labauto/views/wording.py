"""A run's progress and its values in words, for the terminal and for pages."""

import math
from collections.abc import Mapping, Sequence

from .._basics.calibration import UNCALIBRATED
from ..history import Cell
from ..store import Status
from ..units import format_duration, format_frequency, stem_of, unit_of

_ENDINGS = {
    "points": "it has the requested number of points",
    "time": "its time is up",
    "error": "the error target is met",
    "converged": "more points would not help",
    "no-signal": "there is no signal",
    "exhausted": "the plan is complete",
}
_TOO_COARSE = 0.2
_SYMBOLS = {"deg": "°", "degC": "°C", "ohm": "Ω", "m^2": "m²"}
_LARGER_UNITS = {
    "Hz": ((3e9, 1e9, "GHz"), (1e6, 1e6, "MHz"), (1e3, 1e3, "kHz")),
    "mm": ((1e4, 1e3, "m"),),
}
"""From what value on each is used, its size and its symbol."""


def describe_state(status: Status) -> str:
    return status.state + (f", since {_ENDINGS[status.stopped_by]}" if status.stopped_by else "")


def explain_state(status: Status) -> str:
    """Return what to say after the state's name."""
    if status.state == "finished":
        return f"{_ENDINGS[status.stopped_by].capitalize()}." if status.stopped_by else ""
    if status.state == "running":
        return "Results so far." if status.points else "Setting up."
    cause = "The bench was made safe." if status.state == "paused" else status.message
    cause = cause or "Its process ended without notice, so check that the bench is safe."
    return f'{cause} To continue: labauto resume "{status.path.name}"'


def describe_progress(status: Status) -> str:
    parts = ["1 point" if status.points == 1 else f"{status.points:,} points"]
    if status.failed_points:
        parts.append(f"{status.failed_points:,} failed")
    if status.state == "finished" or status.seconds_left is None:
        parts.append(f"{format_duration(status.bench_seconds)} of bench time")
    else:
        parts.append(f"about {format_duration(status.seconds_left)} left")
    if status.estimated_error is not None:
        parts.append(f"estimated error {describe_error(status)}")
    if status.position_error_mm is not None:
        parts.append(f"position error {describe_position_error(status.position_error_mm)}")
    return ", ".join(parts)


def describe_error(status: Status) -> str:
    error, in_db = status.estimated_error, status.estimated_error_db
    if error is None:
        return "unknown"
    return percent(error) + ("" if in_db is None else f" (±{in_db:.1f} dB)")


def describe_position_error(error_mm: float) -> str:
    return f"{max(error_mm, 0.01):.2f} mm"


def first_warnings(warnings: Sequence[str], most: int) -> list[str]:
    if (more := len(warnings) - most) > 1:
        warnings = sorted(warnings, key=lambda each: UNCALIBRATED not in each)
        return [*warnings[:most], f"{more:,} more warnings are among the report's events."]
    return list(warnings)


def describe_level(level: str, at_least: bool, at_most: bool) -> str:
    """Word a level that an overload may have made a mere bound."""
    if at_least and at_most:
        return f"unknown, read as {level}"
    return "at least " * bool(at_least) + "at most " * bool(at_most) + level


def describe_bounds(at_least: bool, at_most: bool) -> str:
    """Explain the marks on a map."""
    parts = ["▲ at least this level"] * bool(at_least) + ["▼ at most this level"] * bool(at_most)
    return f"Overloaded: {', '.join(parts)}." if parts else ""


def percent(fraction: float) -> str:
    return f"{100 * fraction:.1f} %"


def symbol_of(unit: str) -> str:
    """Return a unit as it is printed: dBµV for dBuV."""
    return _SYMBOLS.get(unit) or unit.replace("dBu", "dBµ")


def scaled_unit(column: str, largest: float) -> tuple[float, str]:
    """Return the unit that suits a column's values, after what to divide them by."""
    unit = unit_of(column)
    fitting = (each[1:] for each in _LARGER_UNITS.get(unit, ()) if largest >= each[0])
    return next(fitting, (1.0, symbol_of(unit)))


def name_of(column: str) -> str:
    return stem_of(column).replace("_", " ")


def label_of(column: str, unit: str | None = None) -> str:
    """Return "power (dBm)" for `power_dbm`."""
    unit = symbol_of(unit_of(column)) if unit is None else unit
    return f"{name_of(column)} ({unit})" if unit else name_of(column)


def describe_cell(cell: Cell, divisor: float = 1.0) -> str:
    if isinstance(cell, bool) or not isinstance(cell, int | float):
        return "" if cell is None else str(cell)
    return f"{cell / divisor:z.{6 if divisor == 1 else 9}g}"


def describe_configuration(configuration: Mapping[str, Cell]) -> str:
    """Return "x = 5 mm, y = 2 mm"."""
    return ", ".join(
        f"{name_of(name)} = {describe_quantity(name, cell)}" for name, cell in configuration.items()
    )


def describe_quantity(column: str, cell: Cell) -> str:
    divisor, unit = scaled_unit(column, abs(cell) if isinstance(cell, int | float) else 0)
    return f"{describe_cell(cell, divisor)} {unit}".strip()


def describe_against(value: float, deviation: float) -> str:
    """Give a value to its deviation's fourth digit, however large the value is."""
    if not deviation or not value:
        return f"{value:.6g}"
    digits = 4 + math.floor(math.log10(abs(value))) - math.floor(math.log10(deviation))
    return f"{value:.{max(digits, 1)}g}"


def is_too_coarse(surrogate_error: float, deviation: float) -> bool:
    """Tell whether a study's error is large enough, beside its spread, to be worth a warning."""
    return surrogate_error > _TOO_COARSE * deviation > 0


def describe_frequency(frequency_hz: float) -> str:
    """An imported scan may not state its frequency."""
    return format_frequency(frequency_hz) if frequency_hz >= 0 else "Unstated frequency"
