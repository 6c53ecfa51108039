"""Measures an outlier again, and decides which of its readings stands."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ...errors import ReadingError
from ...measuring import Notebook


@dataclass(frozen=True)
class Shot:
    """One spell of RF, and what was read during it."""

    sars_w_per_kg: Sequence[float]
    """One for each averaging mass, normalised to the row's power."""
    deviations_db: Sequence[float]
    forward_power_dbm: float
    """As levelled, before any drift."""
    drift_db: float
    return_loss_db: float | None


@dataclass(frozen=True)
class Repeater:
    outliers_db: Sequence[float]
    """For each mass, the deviation beyond which a row is measured again."""
    repeatability_db: float
    notebook: Notebook

    def take(self, shoot: Callable[[], Shot], row: str) -> list[Shot]:
        """Return one reading, two of an outlier, or three if those two disagree."""
        shots = [first := shoot()]
        if self._excess_db(first) <= 0:
            return shots
        # Logged at once: a fault during the repeat would have the row start afresh.
        self._warn(f"{row} deviates by {_in_words(first)} dB, so it is measured again.")
        try:
            shots.append(repeat := shoot())
            if not self._agree(first, repeat):
                self._warn(f"It now deviates by {_in_words(repeat)} dB. A third reading decides.")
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
        return max(later if is_outvoted else shots, key=self._excess_db)

    def _excess_db(self, shot: Shot) -> float:
        pairs = zip(shot.deviations_db, self.outliers_db, strict=True)
        return max(abs(found) - limit for found, limit in pairs)

    def _agree(self, one: Shot, other: Shot) -> bool:
        pairs = zip(one.deviations_db, other.deviations_db, strict=True)
        return all(abs(first - second) <= self.repeatability_db for first, second in pairs)

    def _warn(self, message: str) -> None:
        self.notebook.log("warning", message)


def _in_words(shot: Shot) -> str:
    return " and ".join(f"{each:+.2f}" for each in shot.deviations_db)
