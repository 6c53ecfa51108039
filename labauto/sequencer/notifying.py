"""Tells someone far from the bench how a run is doing. It can never hold the run up."""

import logging
import os
import threading
import time
from collections.abc import Sequence
from typing import Any

from .._basics.extras import require
from ..errors import InputError, blaming

_LAST_WAIT_S = 5.0


class Notifier:
    def __init__(self, urls: Sequence[str], title: str) -> None:
        self._services = _services(urls) if urls else None
        self._title = title
        self._senders: list[threading.Thread] = []

    def send(self, message: str) -> None:
        if self._services is not None:
            sender = threading.Thread(target=self._deliver, args=(message,), daemon=True)
            sender.start()
            self._senders = [*filter(threading.Thread.is_alive, self._senders), sender]

    def close(self) -> None:
        """Give messages on their way a few seconds. Call it only once the bench is safe."""
        deadline = time.monotonic() + _LAST_WAIT_S
        for sender in self._senders:
            sender.join(max(deadline - time.monotonic(), 0))

    def _deliver(self, message: str) -> None:
        assert self._services is not None
        if not self._services.notify(title=self._title, body=message, body_format="text"):
            logging.getLogger("labauto").warning("A notification could not be delivered.")


def _services(urls: Sequence[str]) -> Any:
    with blaming("notify"):
        apprise = require("apprise", "notify")

    # Apprise's own worker threads would be waited for at exit, however long a server stalls.
    services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
    for number, url in enumerate(urls, 1):
        variable = url.removeprefix("env:")
        if variable != url and variable not in os.environ:
            raise InputError(f"notify.urls[{number}]: The variable {variable} is not set. Set it.")
        if not services.add(url if variable == url else os.environ[variable]):
            raise InputError(f"notify.urls[{number}]: Apprise does not know this URL. Check it.")
    return services
