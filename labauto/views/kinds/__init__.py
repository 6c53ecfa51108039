"""What the readings show, with one module for each kind of run.

A module has `in_full(run)` for the report and `at_a_glance(run)` for the live page. Both are
called only once there is a reading.
"""

from dataclasses import replace
from importlib import import_module

from ...analysis.run_layouts import LayoutChoice
from ...analysis.scans import DIFFERENCE, is_scan
from ...errors import InputError
from ...store import Run
from ..sections import Findings, Section

_KINDS = {
    "near-field": ("scan", "Near-field scan"),
    DIFFERENCE: ("scan", "Difference of two scans"),
    "sweep": ("sweep", "Sweep"),
    "antenna": ("antenna", "Antenna"),
    "sar": ("sar", "SAR measurements"),
}


def title_of(kind: str) -> str:
    return _KINDS[kind][1] if kind in _KINDS else kind


def find(run: Run, *, in_full: bool, layout: LayoutChoice = None) -> Findings:
    """Where the readings cannot be judged as their kind's, say why and show them as they are."""
    if not run.status().points:
        return Findings([Section("Readings", "There are none yet.")])

    if layout is not None:
        if not is_scan(run):
            raise InputError(f"{run.path} is not a near-field scan. Remove --layout.")
        from .scan import in_full as over_layout

        return over_layout(run, layout)

    def through(name: str) -> Findings:
        module = import_module(f".{name}", __name__)
        return module.in_full(run) if in_full else module.at_a_glance(run)

    try:
        return through(_KINDS[run.header.kind][0] if run.header.kind in _KINDS else "plain")
    except InputError as error:
        return replace(through("plain"), notes=[str(error)])
