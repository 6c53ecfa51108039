"""What a finished run leaves on the screen: its hot spots and what to do next."""

import math

from rich.console import Console
from rich.table import Table
from rich.text import Text

from .._basics.drafts import replacing
from ..analysis.scan_result import ScanResult
from ..errors import LabautoError
from ..planning import Budget
from ..store import Run, Status
from ..views.wording import describe_frequency, describe_level, symbol_of

_MOST_HOT_SPOTS = 20


def show_ending(status: Status, result: ScanResult | None, console: Console) -> None:
    lines = [f"Run file: {status.path}"]
    if result is not None:
        if result.hot_spots:
            _show_hot_spots(result, console)
        lines.append(_save_picture(result.run, result))
    elif status.points and (run := Run(status.path)).header.kind == "sweep":
        lines.append(_save_picture(run, None))
    lines.append(f'For a report: labauto report "{status.path}"')
    has_signal = result is None or result.has_signal.any()
    if (
        has_signal
        and not Run(status.path).overloaded()
        and (wider := _wider_stop(status, Run(status.path).header.budget))
    ):
        lines.append(f'To meet the error target: labauto resume "{status.path}" --set {wider}')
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


def _show_hot_spots(result: ScanResult, console: Console) -> None:
    table = Table(box=None, pad_edge=False)
    for heading in ("Frequency", "x (mm)", "y (mm)", f"Level ({symbol_of(result.readings.unit)})"):
        table.add_column(heading, justify="right")
    spots = result.hot_spots[:_MOST_HOT_SPOTS]
    if has_sources := any(spot.source for spot in spots):
        table.add_column("Likeliest source", overflow="fold")
    for spot in spots:
        x, y, level = (f"{number:.1f}" for number in (spot.x_mm, spot.y_mm, spot.level_db))
        level = describe_level(level, spot.at_least, spot.at_most)
        source = [Text(spot.source)] * has_sources
        table.add_row(describe_frequency(spot.frequency_hz), x, y, level, *source)
    console.print("\nHot spots, strongest frequency first", style="bold")
    console.print(table)


def _save_picture(run: Run, result: ScanResult | None) -> str:
    """The readings are safe by now, so a picture that cannot be made is no failure of the run."""
    from ..views.map_picture import save_map_picture
    from ..views.sweep_picture import save_sweep_picture

    # Not scan.png for scan.run: that may well be the user's photo of the board.
    kind = "plot" if result is None else "map"
    picture = run.path.with_name(f"{run.path.stem}-{kind}.png")
    try:
        with replacing(picture) as draft:
            if result is None:
                save_sweep_picture(run, draft)
            else:
                save_map_picture(result, draft)
        return f"{kind.capitalize()}: {picture}"
    except (LabautoError, OSError) as error:
        return f"The {kind} was not saved. {error}"
