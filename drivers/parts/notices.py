"""Tells the user what a driver has to do without."""

from collections.abc import Callable


class Notices:
    """Each is given once, however often the instrument is reconnected."""

    def __init__(self, name: str, tell: Callable[[str], None]) -> None:
        self._name, self._tell = name, tell
        self._given: set[str] = set()

    def warn(self, text: str) -> None:
        """`text` follows the instrument's name."""
        if text not in self._given:
            self._given.add(text)
            self._tell(f"{self._name} {text}")
