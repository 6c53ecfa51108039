"""The grammar of IEEE 488.2 and SCPI, as an instrument reads it."""

import re
from collections.abc import Iterator
from functools import cache, lru_cache

_ERROR_TEXTS = {
    -102: "Syntax error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -131: "Invalid suffix",
    -200: "Execution error",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data corrupt or stale",
    -231: "Data questionable",
    -256: "File name not found",
    -350: "Queue overflow",
}
_QUANTITY = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*([A-Z]*)", re.ASCII)
_PREFIXES = {"": 1.0, "G": 1e9, "MA": 1e6, "K": 1e3, "M": 1e-3, "U": 1e-6, "N": 1e-9}

Arguments = tuple[str, ...]


class Refusal(Exception):
    """A command that ends in the error queue."""

    def __init__(self, code: int, detail: str = "") -> None:
        self.code = code
        self.text = _ERROR_TEXTS[code] + (f";{detail}" if detail else "")


@cache
def header_pattern(notation: str) -> re.Pattern[str]:
    """Compile a header as manuals write it, such as `[SENSe1:]BANDwidth|BWIDth[:RESolution]?`.

    The capitals are the short form. A suffix of 1 may be left out, and `#` stands for any suffix.
    """

    def translate(token: re.Match[str]) -> str:
        if token["words"] is None:
            return {"[": "(?:", "]": ")?"}.get(token[0], re.escape(token[0]))
        forms = (form for word in token["words"].split("|") for form in (short(word), word.upper()))
        suffix = {"1": "1?", "#": r"\d*"}.get(token["suffix"], token["suffix"])
        return f"(?:{'|'.join(forms)}){suffix}"

    return re.compile(re.sub(r"(?P<words>[A-Za-z|]+)(?P<suffix>#|\d*)|.", translate, notation))


def short(word: str) -> str:
    return "".join(letter for letter in word if not letter.islower())


@lru_cache(maxsize=1024)
def split_message(message: str) -> tuple[tuple[str, Arguments], ...]:
    """Return each command's header, from the root and in capitals, with its arguments."""
    commands, branch = [], ""
    for unit in filter(None, _split(message, ";")):
        header, *rest = unit.split(None, 1)
        header = header.upper()
        if not header.startswith("*"):
            header = header[1:] if header.startswith(":") else branch + header
            branch = header[: header.rfind(":") + 1]
        commands.append((header, tuple(_split(rest[0], ",")) if rest else ()))
    return tuple(commands)


def first(arguments: Arguments) -> str:
    if not arguments:
        raise Refusal(-109)
    return arguments[0]


def quantity(argument: str, unit: str) -> float:
    """Read a number, with or without `unit` and a prefix."""
    match = _QUANTITY.fullmatch(argument.upper())
    if match is None:
        raise Refusal(-104)
    suffix = "MAHZ" if match[2] == "MHZ" else match[2]  # the standard's exception to M for milli
    prefix = suffix.removesuffix(unit)
    if suffix and (prefix == suffix or prefix not in _PREFIXES):
        raise Refusal(-131)
    return float(match[1]) * _PREFIXES[prefix]


def unquote(argument: str) -> str:
    quoted = len(argument) > 1 and argument[0] == argument[-1] and argument[0] in "\"'"
    return argument[1:-1] if quoted else argument


def block(data: bytes) -> bytes:
    length = str(len(data))
    return f"#{len(length)}{length}".encode() + data


def _split(text: str, separator: str) -> Iterator[str]:
    """Split where the separator is outside quotes and brackets."""
    part = re.compile(rf"""(?:"[^"]*"|'[^']*'|\([^)]*\)|[^{separator}])+""")
    return (found.strip() for found in part.findall(text))
