"""How a sitting was asked for, beyond what its sequence says."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ..instruments import Operator
from ..store import Status


@dataclass(frozen=True)
class Options:
    dry_run: bool
    yes: bool = False
    operator: Operator | None = None
    on_progress: Callable[[Status], None] | None = None
    wire_log: str | Path | None = None
    new_instruments: bool = False
