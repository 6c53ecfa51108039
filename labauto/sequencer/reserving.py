"""Reserves what a real run needs for the night: its instruments, and a PC that stays awake.

Each instrument has two locks. A run holds one all night. The other is a turn: a run holds it only
to take the first, and whoever turns off what a dead run left on holds it for that moment. So a new
run is refused by another run, but waits for the guardian.
"""

import hashlib
import logging
import re
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._basics.locks import holding
from ..errors import InputError
from ..instruments import InstrumentSettings

_LONGEST_TURN_S = 60.0


@contextmanager
def reserve(instruments: Mapping[str, InstrumentSettings]) -> Iterator[None]:
    """Keep other runs on this PC off these addresses. The locks die with the process."""
    distinct = {_key(settings): (name, settings) for name, settings in instruments.items()}
    with ExitStack() as stack:
        for key, (name, settings) in distinct.items():
            address = getattr(settings, "address", None)
            try:
                with _lock(key, "turn", _LONGEST_TURN_S):
                    stack.enter_context(_lock(key, "lock", 0.5 if address else 0))
            except TimeoutError:
                if address:  # runs may well share a solver
                    raise InputError(
                        f"instruments.{name}: {address} is in use by another run on this "
                        "computer. End that one first."
                    ) from None
        yield


@contextmanager
def borrow(settings: InstrumentSettings) -> Iterator[bool]:
    """Keep runs waiting for a moment, and yield whether the instrument is free of them."""
    with _lock(_key(settings), "turn", _LONGEST_TURN_S), ExitStack() as stack:
        is_free = False
        with suppress(TimeoutError):
            # The locks of a process that has just died take a moment to go.
            stack.enter_context(_lock(_key(settings), "lock", 0.2))
            is_free = True
        yield is_free


@contextmanager
def stay_awake() -> Iterator[None]:
    from wakepy import keep

    with keep.running(on_fail="pass") as mode:
        if not mode.active:
            logging.getLogger("labauto").info("This computer could not be kept from sleeping.")
        yield


@contextmanager
def _lock(key: str, suffix: str, patience_s: float) -> Iterator[None]:
    digest = hashlib.sha256(key.encode()).hexdigest()[:16]
    path = Path(tempfile.gettempdir(), f"labauto-{digest}.{suffix}")
    with ExitStack() as stack:
        try:
            stack.enter_context(holding(path, patience_s, mode=0o666))
        except TimeoutError:
            raise
        except OSError:  # another user's lock file or a full disk must not keep RF on
            pass
        yield


def _key(settings: InstrumentSettings) -> str:
    address = getattr(settings, "address", None)
    return _canonical(address) if address else settings.model_dump_json(warnings=False)


def _canonical(address: str) -> str:
    """Spell the common forms of one address alike. A VISA board number makes no difference."""
    if address.startswith("/"):
        return str(Path(address).resolve())
    address = address.lower().replace("localhost", "127.0.0.1")
    address = re.sub(r"^tcpip\d*::", "tcpip::", address)
    address = re.sub(r"^asrl(\d+)::instr$", r"com\1", address)
    return re.sub(r"(::inst0)?::instr$", "", address)
