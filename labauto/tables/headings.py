"""The columns that a reader asks for, and the many ways in which people head them."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from ..errors import InputError
from ..units import convert, stem_of, unit_of

ANY_DB = "dB*"
"""As a column's unit: any unit in decibels, left as it is. `Table.unit` tells which."""
ANY_UNIT = "*"
"""As a column's unit: any unit or none, left as it is."""

_UNITS = "mm cm m um nm in mil Hz kHz MHz GHz deg rad s ms us ns W mW uW V mV uV A mA uA ohm"
_UNITS += " W/kg mW/g V/m A/m dB dBm dBW dBV dBmV dBuV dBuA dBuV/m dBuA/m dBV/m dBA/m dB/m dBS/m"
_SPELLINGS = {unit.lower(): unit for unit in _UNITS.split()}
_SPELLINGS |= {"°": "deg", "º": "deg", "degree": "deg", "degrees": "deg", "percent": "%"}
_SPELLINGS |= {"inch": "in", "inches": "in", "mils": "mil", "-": "", "1": "", "a.u.": ""}
_ENGLISH = dict.fromkeys(("frequenz", "fréquence", "frequence"), "frequency")
_ENGLISH |= dict.fromkeys(("pegel", "niveau"), "level")
_ENGLISH |= dict.fromkeys(("faktor", "facteur"), "factor")
_NO_NAME = re.compile(r"(?:[\W\d]|(?<=\d)[eE])*")
_BRACKETED = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|\{(.*)\})\s*:?")
_BEFORE_UNIT = re.compile(r"\s+in\s+|\s*[/,]\s*|[\s_.-]+|(?<=[a-z])(?=[A-Z])", re.ASCII)


@dataclass(frozen=True)
class Column:
    """A column to look for. Letter case, spaces and punctuation in its heading do not matter."""

    name: str
    """What the table calls it. `x_mm` also finds "X", "x (cm)", "x_m" and "x/mm"."""
    aliases: Sequence[str] = ()
    """Other headings, without their units."""
    text: bool = False
    required: bool = True
    """An optional column may be absent, or have blank cells."""
    unit: str | None = None
    """What numbers are converted to. By default, the unit that `name` ends with."""
    bare_unit: str | None = None
    """What to assume where neither heading nor cell has a unit. By default, that is refused."""

    @property
    def wanted_unit(self) -> str:
        return unit_of(self.name) if self.unit is None else self.unit


@dataclass(frozen=True)
class Match:
    """A heading that names a column."""

    column: Column
    index: int
    unit: str
    """As the heading states it, or ""."""


def match_headings(headings: Sequence[str], columns: Sequence[Column]) -> list[Match]:
    """Return, for each heading that names one of the columns, the closest one."""
    if not any(map(_readings, headings)):
        return []
    names = _names(tuple((column.name, *column.aliases) for column in columns))
    matches = []
    for index, heading in enumerate(headings):
        for key, unit, bracketed in _readings(heading):
            if key not in names:
                continue
            column, named_unit = columns[names[key][0]], names[key][1]
            # "x (kg)" is x in a wrong unit, but "x_error" is another column.
            if bracketed or not unit or (not column.text and is_unit_for(unit, column)):
                matches.append(Match(column, index, unit or named_unit))
                break
    return matches


def spell_unit(unit: str) -> str:
    """Return the usual spelling of a unit: "dBuV/m" for "DB(µV/M)"."""
    plain = re.sub(r"\s", "", unit).replace("_per_", "/").replace("_PER_", "/")
    plain = re.sub("[µμΜ]", "u", plain)
    if plain == "mHz":  # left for `convert` to refuse
        return plain
    if plain.lower().startswith("db"):
        plain = "dB" + re.sub(r"[()\[\]]", "", plain[2:])
        plain = plain.replace("_m", "/m")
    return _SPELLINGS.get(plain.lower(), plain)


def is_unit_for(unit: str, column: Column) -> bool:
    """Tell whether `unit` is one in which the column could be written."""
    if column.wanted_unit == ANY_DB:
        return unit.startswith("dB")
    if column.wanted_unit == ANY_UNIT:
        return unit in _SPELLINGS.values()
    try:
        convert(1.0, unit, column.wanted_unit)
    except InputError:
        return False
    return True


@lru_cache(maxsize=64)
def _names(columns: tuple[tuple[str, ...], ...]) -> dict[str, tuple[int, str]]:
    """Given each column's name and aliases, return each key's column and the unit in that name."""
    names = {_key(name): (number, unit_of(name)) for number, (name, *_) in enumerate(columns)}
    for number, column in enumerate(columns):
        for name in column:
            names.setdefault(_key(name), (number, unit_of(name)))
            names.setdefault(_key(stem_of(name)), (number, ""))
    return names


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    key = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
    return _ENGLISH.get(key, key)


@lru_cache(maxsize=4096)
def _readings(heading: str) -> list[tuple[str, str, bool]]:
    """Return each way to read a heading: a name's key, a unit, and whether it was in brackets."""
    if len(heading) > 100 or _NO_NAME.fullmatch(heading):
        return []
    return list(_split(heading.strip().replace("（", "(").replace("）", ")")))


def _split(heading: str) -> Iterator[tuple[str, str, bool]]:
    if bracketed := _BRACKETED.fullmatch(heading):
        unit = next(group for group in bracketed.groups()[1:] if group is not None)
        yield _key(bracketed[1]), spell_unit(unit), True
    if heading.endswith(("%", "°")):
        yield _key(heading), spell_unit(heading[-1]), True
    yield _key(heading), "", False
    for gap in _BEFORE_UNIT.finditer(heading):
        if unit := spell_unit(heading[gap.end() :]):
            yield _key(heading[: gap.start()]), unit, False
