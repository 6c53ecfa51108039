"""Where the events of a run go: to the run file, and to the `labauto` logger."""

import logging
from contextlib import suppress
from typing import Any

from ..errors import StoreError
from ..store import RunWriter

_logger = logging.getLogger("labauto")


class Journal:
    """The run's notebook, with warnings also shown to the user."""

    def __init__(self, writer: RunWriter) -> None:
        self._writer = writer

    def log(self, kind: str, message: str) -> None:
        _logger.log(logging.WARNING if kind == "warning" else logging.INFO, "%s", message)
        self._writer.log(kind, message)

    def log_if_possible(self, kind: str, message: str) -> None:
        """For a run that is already ending, perhaps because the disk is full."""
        with suppress(StoreError):
            self.log(kind, message)

    def keep(self, key: str, value: Any) -> None:
        self._writer.keep(key, value)

    def recall(self, key: str) -> Any:
        return self._writer.recall(key)
