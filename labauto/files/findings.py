"""The two questions about a board: where its emissions come from, and what a change did."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..analysis.alignment import align
from ..analysis.comparison import Comparison, compare_peaks
from ..analysis.emissions import Sources, sources_of
from ..analysis.orientations import shared_angles
from ..analysis.scan_result import ScanResult
from ..analysis.tuning import Wanted
from ..store import Run


def sources(run: str | Path, layout: str | Path | Mapping[str, Any] | None = None) -> Sources:
    """List a scan's emissions, their clocks, and where each comes from.

    `layout` names the board's design, as a path or as the keys of `[procedure.layout]`. By
    default it is the one that the run holds, if any.
    """
    return sources_of(ScanResult(Run(run), layout))


def compare(before: str | Path, after: str | Path, frequencies: Wanted | None = None) -> Comparison:
    """Give the peak before, the peak after and the change, at each frequency that both read.

    `frequencies` picks some of those, or any frequency or band of the stored spectra.
    """
    runs = [Run(after), Run(before)]
    aligned = align(runs, may_leave_out=True, frequencies=frequencies)
    shared_angles(runs)
    return compare_peaks(aligned)
