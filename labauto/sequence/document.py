"""A sequence as plain TOML: reading it, merging in its bench file, and overriding its keys."""

import copy
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

from .._basics import limits
from .._basics.toml_text import parse_toml
from ..errors import InputError, blaming, suggest
from ..settings import FileContent, Folder
from ..tables.text import decode
from .given import arranged, plain

Document: TypeAlias = dict[str, Any]
Overrides: TypeAlias = Mapping[str, Any]
"""Values by dotted key. None removes the key."""
SequenceLike: TypeAlias = str | Path | Mapping[str, Any]
"""A sequence file, or a mapping of the same keys."""

_BENCH_TABLES = ("instruments", "recovery", "notify", "operator")
_BARE_QUANTITY = re.compile(
    r"([\[,=] *)([-+]?[\d.]++(?:[eE][-+]?\d+)?+ *+(?:[^\W\d]|[%°])[\w/^]*)(?= *[,\]}])"
)


def source_of(sequence: SequenceLike) -> Path:
    """Return the file. A mapping counts as a file called "sequence" in the working folder."""
    if not isinstance(sequence, str | PathLike | Mapping):
        raise InputError(
            f"A sequence is a file's path or a mapping of its keys, not {sequence!r:.60}."
        )
    return Path("sequence" if isinstance(sequence, Mapping) else sequence)


def read_document(sequence: SequenceLike, overrides: Overrides) -> Document:
    """Return the sequence with its overrides applied and its bench file merged in."""
    if (path := source_of(sequence)).suffix == ".run":
        raise InputError(
            f"{path} is a run file. Give a sequence, or continue this run with `labauto resume`."
        )
    written = arranged(plain(sequence)) if isinstance(sequence, Mapping) else _read_toml(path)
    bench = overrides.get("bench", written.pop("bench", None))
    if bench is not None:
        with blaming(f"{path}: bench"):
            written = _merge(_read_bench(Folder(path.parent).locate(bench)), written)
    return with_objects(written, {key: overrides[key] for key in overrides if key != "bench"})


def with_objects(document: Mapping[str, Any], overrides: Overrides) -> Document:
    """Apply overrides that may hold the user's own objects."""
    return arranged(override(document, {key: plain(it) for key, it in overrides.items()}))


def parse_overrides(assignments: Iterable[str]) -> Overrides:
    """Read `KEY=VALUE` texts. A value is TOML where it can be, else text; none removes the key."""
    overrides: dict[str, Any] = {}
    for assignment in assignments:
        key, equals, text = (part.strip() for part in assignment.partition("="))
        if not (key and equals):
            raise InputError(f'--set "{assignment}": write KEY=VALUE, like stop.points=200.')
        overrides[key] = _value(text)
    return overrides


def _value(text: str) -> Any:
    # A shell strips the quotes from ["1 GHz", "2 GHz"].
    for attempt in (text, _BARE_QUANTITY.sub(r'\1"\2"', text)):
        with suppress(ValueError, InputError):
            (value,) = parse_toml(f"value = {attempt}").values()
            return value
    return text or None


def override(document: Mapping[str, Any], overrides: Overrides) -> Document:
    result = copy.deepcopy(dict(document))
    for key, value in overrides.items():
        *parents, last = _split_key(key)
        table = result
        for parent in parents:
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"--set {key}: {parent} is not a table. Set it as a whole.")
        if value is not None:
            table[last] = str(value) if isinstance(value, Path) else value
        elif table.pop(last, None) is None:
            raise InputError(f"--set {key}=: there is no such key to remove. Give a value.")
    return result


def _split_key(key: str) -> list[str]:
    part = r'"[^"]+"|[^."]+'
    if not re.fullmatch(rf"(?:{part})(?:\.(?:{part}))*", key):
        raise InputError(f"--set {key}: that is not a key. Write one like planner.seed.")
    parts = [each.strip('"') for each in re.findall(part, key)]
    limits.refuse_above(limits.NESTING, len(parts), f"parts in the key {key:.40}…", "Shorten it.")
    return parts


def _read_bench(path: Path) -> Document:
    bench = _read_toml(path)
    for key in bench:
        if key not in _BENCH_TABLES:
            raise InputError(
                f"{path}: {key}: A bench file has no such table. {suggest(key, _BENCH_TABLES)}"
            )
    return bench


def _merge(below: Document, above: Document) -> Document:
    merged = dict(below)
    for key, value in above.items():
        both_tables = isinstance(value, dict) and isinstance(below.get(key), dict)
        merged[key] = _merge(below[key], value) if both_tables else value
    return merged


def _read_toml(path: Path) -> Document:
    text = decode(FileContent.read(path, limits.SEQUENCE_BYTES))
    try:
        return parse_toml(text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ValueError as error:
        found = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().split("\n")[-1]
        raise InputError(f"{path}: {error}: {line.strip():.120}\n{_remedy(line)}") from None


def _remedy(line: str) -> str:
    if "\\" in line:
        return (
            "Between double quotes, a backslash starts an escape. "
            "Write the path with forward slashes, or between single quotes."
        )
    if re.search(r"[^\S \t]", line):
        return "It holds a no-break space, as text from a web page can. Type its spaces again."
    if re.search("[“”„‘’]", line):
        return 'Use straight quotes ("), not typographic ones.'
    if re.search(r"[=\[,]\s*[-+]?[\d.]+\s*[A-Za-zµ%°]", line):
        return 'Put a quantity in quotes, like "3 mm".'
    return "Check the quotes, commas and brackets there, and that no key is given twice."
