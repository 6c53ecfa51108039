"""Tells the user what a driver has to do without."""

import logging


class Notices:
    """Each is given once, however often the instrument is reconnected."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._given: set[str] = set()

    def warn(self, text: str) -> None:
        """`text` follows the instrument's name."""
        if text not in self._given:
            self._given.add(text)
            logging.getLogger("labauto").warning("%s %s", self._name, text)
