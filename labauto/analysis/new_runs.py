"""A scan that was imported or derived, with all that its run file will hold."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from ..planning import Problem
from ..store import Photo
from .scans import Scan


@dataclass(frozen=True)
class NewRun:
    scan: Scan
    name: str
    origin: str
    kind: str = "near-field"
    simulated: bool = False
    problem: Problem | None = None
    """By default, the smallest area that holds the scan."""
    photo: tuple[Photo, bytes] | None = None
    identities: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    """What the user should know was assumed, or left out."""

    def warned(self, warning: str) -> "NewRun":
        return replace(self, warnings=(*self.warnings, warning))
