"""The run file: one SQLite database per run. `docs/run-file.md` describes the format."""

from ..measuring import Photo
from .entries import Estimate, Event, Header, Status
from .reader import Run
from .writer import RunWriter

__all__ = ["Estimate", "Event", "Header", "Photo", "Run", "RunWriter", "Status"]
