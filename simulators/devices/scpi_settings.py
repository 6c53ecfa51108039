"""The kinds of value that a SCPI instrument keeps, each set by a command and read by a query."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

from .scpi_syntax import Arguments, Refusal, first, quantity, short, unquote


@dataclass
class Number:
    default: float
    low: float = -math.inf
    high: float = math.inf
    unit: str = ""
    steps: Sequence[float] = ()
    """If given, a value is rounded up to the next of these."""
    clips: bool = False
    """Whether a value out of range, which is always an error, leaves the nearest limit set."""
    value: float = field(init=False)

    def reset(self) -> None:
        self.value = self.default

    def named(self, word: str) -> float | None:
        names = {"MIN": self.low, "MAX": self.high, "DEF": self.default}
        long_names = {"MINIMUM": self.low, "MAXIMUM": self.high, "DEFAULT": self.default}
        return (names | long_names).get(word.upper()) if word.isalpha() else None

    def take(self, arguments: Arguments) -> None:
        value = self.named(first(arguments))
        if value is None:
            value = quantity(arguments[0], self.unit)
        if not self.low <= value <= self.high:
            if self.clips:
                self.value = min(max(value, self.low), self.high)
            raise Refusal(-222)
        self.value = next((step for step in self.steps if step >= value * (1 - 1e-9)), value)

    def tell(self, arguments: Arguments) -> float:
        value = self.named(arguments[0]) if arguments else self.value
        if value is None:
            raise Refusal(-224)
        return value


@dataclass
class Switch:
    default: bool = False
    value: bool = field(init=False)

    def reset(self) -> None:
        self.value = self.default

    def take(self, arguments: Arguments) -> None:
        word = first(arguments).upper()
        if word not in ("ON", "OFF", "1", "0"):
            raise Refusal(-224)
        self.value = word in ("ON", "1")

    def tell(self, arguments: Arguments) -> str:
        return str(int(self.value))


class Choice:
    """One of some words, the first by default. It is kept and told in its short form."""

    def __init__(self, *words: str) -> None:
        self._words = words
        self.value = ""

    def reset(self) -> None:
        self.value = short(self._words[0])

    def take(self, arguments: Arguments) -> None:
        given = unquote(first(arguments)).upper()
        matches = [short(word) for word in self._words if given in (short(word), word.upper())]
        if not matches:
            raise Refusal(-224)
        self.value = matches[0]

    def tell(self, arguments: Arguments) -> str:
        return self.value


@dataclass
class DataFormat:
    """`ASC`, `REAL,32` or `REAL,64`."""

    bits: int = 0

    def reset(self) -> None:
        self.bits = 0

    def take(self, arguments: Arguments) -> None:
        kind, size = first(arguments).upper(), arguments[1].lstrip("+") if arguments[1:] else "32"
        if kind in ("ASC", "ASCII"):
            self.bits = 0
        elif kind == "REAL" and size in ("32", "64"):
            self.bits = int(size)
        else:
            raise Refusal(-224)

    def tell(self, arguments: Arguments) -> str:
        return f"REAL,{self.bits}" if self.bits else "ASC,0"


def series(multipliers: Sequence[float], low: float, high: float) -> list[float]:
    """Return steps such as 1, 3, 10, 30... from `low` to `high`."""
    values = (float(f"{factor}e{power}") for power in range(9) for factor in multipliers)
    return [value for value in values if low <= value <= high]
