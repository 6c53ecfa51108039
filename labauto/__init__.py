"""RF bench automation: adaptive near-field scans, SAR validation and sweeps.

The names here are loaded on first use, so that importing labauto costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .analysis.studies import study_uncertainty as study_uncertainty
    from .errors import InputError as InputError
    from .errors import LabautoError as LabautoError
    from .files.antennas import open_antenna as open_antenna
    from .files.arithmetic import combine_orientations as combine_orientations
    from .files.arithmetic import difference as difference
    from .files.arithmetic import subtract_background as subtract_background
    from .files.export import export as export
    from .files.findings import compare as compare
    from .files.findings import sources as sources
    from .files.importing import import_scan as import_scan
    from .files.results import open_run as open_run
    from .sequence.examples import copy_examples as copy_examples
    from .sequencer.by_hand import open_bench as open_bench
    from .sequencer.checking import check as check
    from .sequencer.jobs import resume as resume
    from .sequencer.jobs import run as run
    from .sequencer.proving.jobs import prove as prove
    from .sequencer.proving.jobs import replay_proof as replay_proof
    from .sequencer.remote import pause as pause
    from .sequencer.remote import status as status
    from .sequencer.remote import stop as stop
    from .sequencer.runner import RunInterrupted as RunInterrupted
    from .sequencer.serving import serve as serve
    from .views.report import report as report
    from .views.server import watch as watch

_HOMES = {
    "InputError": "errors",
    "LabautoError": "errors",
    "RunInterrupted": "sequencer.runner",
    "check": "sequencer.checking",
    "combine_orientations": "files.arithmetic",
    "compare": "files.findings",
    "copy_examples": "sequence.examples",
    "difference": "files.arithmetic",
    "export": "files.export",
    "import_scan": "files.importing",
    "open_antenna": "files.antennas",
    "open_bench": "sequencer.by_hand",
    "open_run": "files.results",
    "pause": "sequencer.remote",
    "prove": "sequencer.proving.jobs",
    "replay_proof": "sequencer.proving.jobs",
    "report": "views.report",
    "resume": "sequencer.jobs",
    "run": "sequencer.jobs",
    "serve": "sequencer.serving",
    "sources": "files.findings",
    "status": "sequencer.remote",
    "stop": "sequencer.remote",
    "study_uncertainty": "analysis.studies",
    "subtract_background": "files.arithmetic",
    "watch": "views.server",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return sorted(_HOMES)
