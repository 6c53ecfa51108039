"""What a finished run leaves on the screen: its warnings, its hot spots and what to do next."""

import math

from rich.console import Console
from rich.table import Table

from ..analysis.hot_spots import find_hot_spots
from ..analysis.scans import is_scan, read_scan
from ..errors import LabautoError
from ..planning import Budget
from ..store import Run, Status
from ..units import format_frequency

_MOST_WARNINGS = 5
_MOST_HOT_SPOTS = 20


def show_ending(status: Status, console: Console) -> None:
    run = Run(status.path)
    warnings = [event.message for event in run.events() if event.kind == "warning"]
    if warnings:
        console.print(f"\n{len(warnings)} warning(s), ending with:", style="yellow")
        console.print("\n".join(warnings[-_MOST_WARNINGS:]), style="yellow")
    lines = [f"Run file: {status.path}"]
    if is_scan(run) and status.points:
        _show_hot_spots(run, console)
        lines.append(_save_picture(run))
    lines.append(f'For a report: labauto report "{status.path}"')
    if wider := _wider_stop(status, run.header.budget):
        lines.append("The error target is not met.")
        lines.append(f'To carry on: labauto resume "{status.path}" --set {wider}')
    console.print("\n" + "\n".join(lines))


def _wider_stop(status: Status, budget: Budget) -> str | None:
    """Return an override that doubles the rule that ended a run short of its error target."""
    error = status.estimated_error
    if budget.error is None or (error is not None and error <= budget.error):
        return None
    if status.stopped_by == "points":
        return f"stop.points={2 * status.points}"
    if status.stopped_by == "time":
        return f"stop.time={math.ceil(2 * status.bench_seconds / 60)}min"
    return None


def _show_hot_spots(run: Run, console: Console) -> None:
    scan = read_scan(run)
    table = Table(box=None, pad_edge=False)
    for heading in ("Frequency", "x (mm)", "y (mm)", f"Level ({scan.unit})"):
        table.add_column(heading, justify="right")
    for spot in find_hot_spots(scan)[:_MOST_HOT_SPOTS]:
        numbers = (f"{number:.1f}" for number in (spot.x_mm, spot.y_mm, spot.level_db))
        table.add_row(format_frequency(spot.frequency_hz), *numbers)
    console.print("\nHot spots, strongest frequency first", style="bold")
    console.print(table)


def _save_picture(run: Run) -> str:
    """The readings are safe by now, so a picture that cannot be made is no failure of the run."""
    from ..files.export import export

    # Not scan.png for scan.run: that may well be the user's photo of the board.
    picture = run.path.with_name(f"{run.path.stem}-map.png")
    try:
        return f"Map: {export(run.path, picture)}"
    except (LabautoError, OSError) as error:
        return f"The map was not saved. {error}"
