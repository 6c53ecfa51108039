"""Measures an outlier again, and decides which of its readings stands."""

from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass

from ...errors import ReadingError
from ...measuring import Notebook

_KEY = "outlier"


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

    def take(self, shoot: Callable[[], Shot], row: str, number: int) -> list[Shot]:
        """Return one reading, two of an outlier, or three if those two disagree.

        An outlier's readings are kept at once, under its record's `number`. If the row started
        afresh after a fault or a kill, one lucky reading would clear it.
        """
        kept = self.notebook.recall(_KEY)
        is_begun = kept and (kept["number"], kept["row"]) == (number, row)
        shots = [Shot(**each) for each in kept["shots"]] if is_begun else []

        def add(shot: Shot) -> None:
            shots.append(shot)
            self.notebook.keep(
                _KEY, {"number": number, "row": row, "shots": [asdict(each) for each in shots]}
            )

        if not shots:
            if self._excess_db(first := shoot()) <= 0:
                return [first]
            add(first)
            self._warn(f"{row} deviates by {_in_words(first)} dB, so it is measured again.")
        try:
            if len(shots) == 1:
                add(repeat := shoot())
                if not self._agree(*shots):
                    self._warn(
                        f"It now deviates by {_in_words(repeat)} dB. A third reading decides."
                    )
            if len(shots) == 2 and not self._agree(*shots):
                add(shoot())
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
