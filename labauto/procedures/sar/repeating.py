"""Measures an outlier again, and decides which of its readings stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import ReadingError
from ...measuring import Notebook


@dataclass(frozen=True)
class Shot:
    """One spell of RF, and what was read during it."""

    sar_w_per_kg: float
    """Normalised to the row's power."""
    deviation_db: float
    forward_power_dbm: float
    """As levelled, before any drift."""
    drift_db: float
    return_loss_db: float | None


@dataclass(frozen=True)
class Repeater:
    outlier_db: float
    repeatability_db: float
    notebook: Notebook

    def take(self, shoot: Callable[[], Shot], row: str) -> list[Shot]:
        """Return one reading, two of an outlier, or three if those two disagree."""
        shots = [first := shoot()]
        if abs(first.deviation_db) <= self.outlier_db:
            return shots
        # Logged at once: a fault during the repeat would have the row start afresh.
        self._warn(f"{row} deviates by {first.deviation_db:+.2f} dB, so it is measured again.")
        try:
            shots.append(repeat := shoot())
            if not self._agree(first, repeat):
                self._warn(f"It now deviates by {repeat.deviation_db:+.2f} dB. A third decides.")
                shots.append(shoot())
        except ReadingError as error:
            self._warn(f"It could not be measured again. {error}")
        return shots

    def standing(self, shots: Sequence[Shot]) -> Shot:
        """The first stands unless two others outvote it. In doubt, the worst does.

        So a marginal row gets no second chance, and one lucky reading clears no violation.
        """
        first, *later = shots
        if any(self._agree(first, each) for each in later):
            return first
        is_outvoted = len(later) == 2 and self._agree(*later)
        return max(later if is_outvoted else shots, key=lambda each: abs(each.deviation_db))

    def _agree(self, one: Shot, other: Shot) -> bool:
        return abs(one.deviation_db - other.deviation_db) <= self.repeatability_db

    def _warn(self, message: str) -> None:
        self.notebook.log("warning", message)
