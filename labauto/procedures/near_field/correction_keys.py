"""The keys of a sequence that take either a number of decibels or a file."""

import pathlib
import re
from dataclasses import dataclass
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from ...errors import InputError
from ...settings import FileContent, Folder
from ...tables.headings import spell_unit
from ...units import parse

_STARTS_AS_NUMBER = re.compile(r"\s*[-+−–]?[.,]?\d")
_SUFFIX = re.compile(r"\.[a-z]\w{1,3}$", re.IGNORECASE)


@dataclass(frozen=True)
class FlatFactor:
    """A probe factor that is the same at every frequency."""

    db: float
    unit: str


def _file(value: object, info: ValidationInfo) -> FileContent | None:
    """Return the file that a key names, or None if it holds a number."""
    folder = info.context if isinstance(info.context, Folder) else Folder()
    if isinstance(value, int | float):
        return None
    if isinstance(value, str) and _STARTS_AS_NUMBER.match(value) and not _SUFFIX.search(value):
        is_file = value in folder.inputs or pathlib.Path(folder.locate(value)).is_file()
        return folder.read(value) if is_file else None
    return folder.read(value)


def _gain(value: object, info: ValidationInfo) -> float | FileContent:
    if file := _file(value, info):
        return file
    if (db := parse(value, "dB")) < 0:
        raise InputError("It must not be negative.")
    return db


def _factor(value: object, info: ValidationInfo) -> FlatFactor | FileContent:
    if file := _file(value, info):
        return file
    if not (parts := re.fullmatch(r"(?i)(.*?)(db.*?)\s*", str(value))):
        return FlatFactor(parse(value, "dB"), "dB")
    unit = parts[2] if parts[2] == "dB(m)" else spell_unit(parts[2])
    return FlatFactor(parse(f"{parts[1]}dB", "dB"), unit)


def _text(value: float | FlatFactor | FileContent) -> str:
    if isinstance(value, FileContent):
        return value.name
    return f"{value.db:.15g} {value.unit}" if isinstance(value, FlatFactor) else f"{value:.15g} dB"


_SCHEMA = WithJsonSchema(
    {"anyOf": [{"type": "string", "examples": ["2 dB"]}, {"type": "string", "format": "path"}]}
)
GainOrFile = Annotated[
    float | FileContent, PlainValidator(_gain), PlainSerializer(_text, str), _SCHEMA
]
FactorOrFile = Annotated[
    FlatFactor | FileContent, PlainValidator(_factor), PlainSerializer(_text, str), _SCHEMA
]
