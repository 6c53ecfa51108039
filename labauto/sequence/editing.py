"""Changes some keys of a sequence file, and leaves its comments and its layout as they are."""

import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._basics import limits
from .._basics.drafts import replacing
from ..errors import InputError
from ..settings import FileContent
from ..tables.text import decode
from .document import Document, _merge


def merged(document: Document, changes: Document) -> Document:
    return _merge(document, changes)


def check_writable(path: Path) -> None:
    """Find a locked file before the work, not after it."""
    with suppress(_OnlyTrying), replacing(path):
        raise _OnlyTrying


class _OnlyTrying(Exception):
    pass


def save_changed(source: Path, changes: Document, out: Path) -> None:
    """Write `source` to `out`, with `changes` laid over it table by table."""
    import tomlkit

    file = FileContent.read(source, limits.SEQUENCE_BYTES)
    has_returns, text = b"\r" in file.data, decode(file)
    before, folder = tomllib.loads(text), source.resolve().parent
    if out.resolve().parent != folder:  # its paths must still lead where they did
        changes = changes | {
            key: (folder / before.get(key, "").replace("\\", "/")).as_posix()
            for key in ("folder", "bench")
            if key == "folder" or key in before
        }
    document = tomlkit.parse(text)
    try:
        _lay_over(document, changes, depth=0)
        text = tomlkit.dumps(document)
        is_right = tomllib.loads(text) == _merge(before, changes)
    except (ValueError, tomlkit.exceptions.TOMLKitError):
        is_right = False
    if not is_right:
        raise InputError(f"{source} cannot be edited safely. Copy the lines above into it.")
    with replacing(out) as draft:
        draft.write_bytes(text.replace("\n", "\r\n" if has_returns else "\n").encode("utf-8"))


def _lay_over(table: Any, changes: Mapping[str, Any], depth: int) -> None:
    import tomlkit

    for key, value in changes.items():
        if not isinstance(value, Mapping):
            table[key] = value
        elif key in table:
            _lay_over(table[key], value, depth + 1)
        else:
            # As in the examples: a heading for each instrument, and one line for each of its keys.
            has_heading = depth < 2 and not isinstance(table, tomlkit.items.InlineTable)
            new = tomlkit.table(depth == 0) if has_heading else tomlkit.inline_table()
            _lay_over(new, value, depth + 1)
            table[key] = new
