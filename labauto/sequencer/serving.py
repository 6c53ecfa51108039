"""Serves a sequence's simulators, so that it can be run against them as against a real bench."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import tomli_w

from .._basics import plugins
from .._basics.drafts import replacing
from ..errors import InputError, blaming
from ..sequence.document import Overrides, SequenceLike, override
from ..sequence.given import objects_in
from ..sequence.resolved import Sequence, load
from .setup import rig_of

_HEADING = "# Written by `labauto sim`. These addresses are valid while it runs.\n"


@contextmanager
def serve(
    sequence: SequenceLike, out: str | Path | None = None, *, overrides: Overrides | None = None
) -> Iterator[Mapping[str, str]]:
    """Serve on loopback, and give the addresses. `out` gets a copy that points there."""
    loaded = load(sequence, overrides)
    if out is not None:
        _check_copy(loaded, Path(out))
    with blaming(loaded.source):
        server = plugins.load("servers", "loopback")(replace(rig_of(loaded), served_at=None))
    with server:
        if out is not None:
            changes = {f'instruments."{n}".address': at for n, at in server.addresses.items()}
            changes["operator.simulated_at"] = server.served_at
            changes["folder"] = str(loaded.folder.path)
            copy = override({"name": loaded.name} | loaded.document, changes)
            with replacing(Path(out)) as draft:  # whoever waits for it must not find half of it
                draft.write_bytes((_HEADING + tomli_w.dumps(copy)).encode())
        yield server.addresses


def _check_copy(sequence: Sequence, out: Path) -> None:
    if objects_in(sequence.document):
        raise InputError(f"{out} cannot hold Python objects. Leave it out, and use the addresses.")
    if (
        out.is_file()
        and (earlier := out.read_bytes())
        and not earlier.startswith(_HEADING.encode())
    ):
        raise InputError(f"{out} exists, and `labauto sim` did not write it. Choose another name.")
