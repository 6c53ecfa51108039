"""Serves a sequence's simulators, so that it can be run against them as against a real bench."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import tomli_w

from .._basics import plugins
from .._basics.drafts import replacing
from ..errors import InputError, blaming
from ..sequence.document import Overrides, override
from ..sequence.resolved import load
from .setup import rig_of

_HEADING = "# Written by `labauto sim`. These addresses hold for as long as it runs.\n"


@contextmanager
def serve(
    sequence: str | Path, out: str | Path, *, overrides: Overrides | None = None
) -> Iterator[Mapping[str, str]]:
    """Serve on loopback, write a copy of the sequence that points there, and give the addresses."""
    loaded, out = load(sequence, overrides), Path(out)
    if (
        out.is_file()
        and (earlier := out.read_bytes())
        and not earlier.startswith(_HEADING.encode())
    ):
        raise InputError(f"{out} exists, and `labauto sim` did not write it. Choose another name.")
    with blaming(loaded.source):
        server = plugins.load("servers", "loopback")(replace(rig_of(loaded), served_at=None))
    with server:
        changes = {f'instruments."{name}".address': at for name, at in server.addresses.items()}
        changes |= {"operator.simulated_at": server.served_at, "folder": str(loaded.folder.path)}
        copy = override({"name": loaded.name} | loaded.document, changes)
        with replacing(out) as draft:  # whoever waits for the file must not find half of it
            draft.write_bytes((_HEADING + tomli_w.dumps(copy)).encode())
        yield server.addresses
