"""Reserves what a real run needs for the night: its instruments, and a PC that stays awake."""

import hashlib
import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from ..errors import InputError
from ..instruments import InstrumentSettings
from ..store.claims import release_and_remove


@contextmanager
def reserve(instruments: Mapping[str, InstrumentSettings]) -> Iterator[None]:
    """Keep other runs on this PC off these addresses. The locks die with the process."""
    addresses = {
        _canonical(address): (name, address)
        for name, settings in instruments.items()
        if (address := getattr(settings, "address", None))
    }
    with ExitStack() as stack:
        for key, (name, address) in addresses.items():
            digest = hashlib.sha256(key.encode()).hexdigest()[:16]
            lock = FileLock(Path(tempfile.gettempdir(), f"labauto-{digest}.lock"), mode=0o666)
            try:
                # Another user's lock file may be closed to us, though nobody holds it.
                with suppress(PermissionError):
                    lock.acquire(timeout=0.5)
                    stack.callback(release_and_remove, lock)
            except Timeout:
                raise InputError(
                    f"instruments.{name}: {address} is in use by another run on this computer. "
                    "End that one first."
                ) from None
        yield


@contextmanager
def stay_awake() -> Iterator[None]:
    from wakepy import keep

    with keep.running(on_fail="pass") as mode:
        if not mode.active:
            logging.getLogger("labauto").info("This computer could not be kept from sleeping.")
        yield


def _canonical(address: str) -> str:
    """Spell the common forms of one address alike. A VISA board number makes no difference."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    address = address.lower().replace("localhost", "127.0.0.1")
    address = re.sub(r"^tcpip\d*::", "tcpip::", address)
    address = re.sub(r"^asrl(\d+)::instr$", r"com\1", address)
    return re.sub(r"(::inst0)?::instr$", "", address)
