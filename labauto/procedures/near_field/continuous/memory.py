"""What one line hands on to the next. It lives in the run file, so a resumed run has it too."""

import math
from dataclasses import asdict, dataclass, field
from typing import Any, Self

from ....measuring import Notebook
from ....spaces import Configuration
from .timing import Timing

_KEY = "lines"


@dataclass
class Emission:
    strongest: float = 0.0
    """The largest RMS of any line."""
    window_s: float = 0.0
    """Over which its pulses even out, if it has any."""
    ripple: float = 0.0
    """A roughness that has proved to be the field's own, or that no window mends."""


@dataclass
class Memory:
    timing: Timing = field(default_factory=Timing)
    emissions: dict[str, Emission] = field(default_factory=dict)
    input_range: int = 0
    """What the last line needed. Its neighbour is likely to need the same."""
    probe_at: list[float] | None = None
    """Where the last line left the probe."""
    samples: int = 0
    squared_errors_mm2: float = 0.0

    def emission(self, frequency_hz: float) -> Emission:
        return self.emissions.setdefault(f"{frequency_hz:.0f}", Emission())

    @classmethod
    def latest(cls, notebook: Notebook) -> Self:
        return cls._of((notebook.recall(_KEY) or {}).get("after"))

    @classmethod
    def before(cls, line: Configuration, notebook: Notebook) -> Self:
        """A run may have been killed after keeping this for a line, but before storing the line."""
        return cls._of(_before(line, notebook))

    def keep(self, line: Configuration, notebook: Notebook) -> None:
        kept = {"line": dict(line), "before": _before(line, notebook), "after": asdict(self)}
        if self.samples:
            kept["delay_s"] = round(self.timing.delay_s, 6)
            kept["position_error_mm"] = round(math.sqrt(self.squared_errors_mm2 / self.samples), 4)
        notebook.keep(_KEY, kept)

    @classmethod
    def _of(cls, kept: dict[str, Any] | None) -> Self:
        if kept is None:
            return cls()
        emissions = {hz: Emission(**each) for hz, each in kept["emissions"].items()}
        parts: dict[str, Any] = {"timing": Timing(**kept["timing"]), "emissions": emissions}
        return cls(**kept | parts)


def _before(line: Configuration, notebook: Notebook) -> Any:
    kept = notebook.recall(_KEY) or {}
    return kept.get("before" if kept.get("line") == dict(line) else "after")
