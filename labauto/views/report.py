"""The report of a run: one HTML file that needs nothing else."""

from pathlib import Path

from .._basics.drafts import replacing
from ..analysis.run_layouts import LayoutChoice
from ..analysis.tuning import Wanted, tuned
from ..errors import InputError
from ..store import Run
from . import course, kinds
from .page import render
from .wording import first_warnings


def report(
    run: str | Path,
    out: str | Path | None = None,
    *,
    layout: LayoutChoice = None,
    frequencies: Wanted | None = None,
) -> Path:
    """Write the report of a run, finished or not. By default it goes beside the run file.

    A scan's maps are drawn over the `layout`, or else over the run's own.
    They are those of its strongest frequencies, or of any `frequencies` or bands that it holds.
    An existing file is replaced, but only by a complete one, and a run file never is.
    """
    opened = tuned(Run(run), frequencies)
    out = opened.path.with_suffix(".html") if out is None else Path(out)
    if out.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{out}: a report is a web page, so end its name in .html. For a PDF, print that page."
        )
    with replacing(out) as draft:
        draft.write_text(_render(opened, layout), encoding="utf-8", errors="replace")
    return out


def _render(run: Run, layout: LayoutChoice) -> str:
    status, events = run.status(), run.events()
    found = kinds.find(run, in_full=True, layout=layout)
    return render(
        "run_report.html",
        title=run.header.name,
        simulated=run.header.simulated,
        kind=kinds.title_of(run.header.kind),
        banners=course.banners(run, status, found.verdict),
        figures={**course.headline_figures(run, status), **found.figures},
        notes=[*found.notes, *first_warnings(status.warnings, 8)],
        explorer=found.explorer,
        sections=[
            *found.sections,
            *course.accuracy(run),
            *course.failed_points(run, status),
            course.provenance(run, events),
            *course.event_log(events),
        ],
        settings=course.settings_of(run),
    )
