"""The stored lines that were placed by a wrong delay, until they have been read again."""

from ....history import Record
from ....measuring import Notebook, Review

_KEY = "delay_doubts"


class DelayDoubts:
    """A doubt is a span of bench time, and is in the run file from the moment it arises.

    It never has to be withdrawn: a line that has been read again was stored after the span.
    """

    def __init__(self, notebook: Notebook) -> None:
        self._notebook = notebook
        self._stored_s: dict[int, float] = {}
        self.latest_s = 0.0
        """When the latest record was stored."""

    def note(self, number: int, record: Record) -> None:
        self.latest_s = max(self.latest_s, record.bench_seconds)
        if record.reading is not None and record.reading.points is not None:
            self._stored_s[number] = record.bench_seconds

    def add(self, since_s: float) -> None:
        """Doubt every line that was stored after a time."""
        self._notebook.keep(_KEY, [*self._spans_s, [since_s, self.latest_s]])

    def review(self) -> Review:
        spans_s = self._spans_s
        numbers = [
            number
            for number, at_s in self._stored_s.items()
            if any(since_s < at_s <= until_s for since_s, until_s in spans_s)
        ]
        for number in numbers:  # a resumed run is told of any that were not set aside after all
            del self._stored_s[number]
        return Review(sorted(numbers), "The delay had changed.")

    @property
    def _spans_s(self) -> list[list[float]]:
        return self._notebook.recall(_KEY) or []
