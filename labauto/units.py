"""Quantities as users write them ("2.5 mm"), turned into floats in the bench's own units.

A float's unit is the last part of its name: `x_mm`, `frequency_hz`, `power_dbm`. In a settings
model the field's type says it instead: a `Length` is in millimetres, a `Frequency` in hertz.
"""

import math
import re
from functools import cache, partial
from typing import Annotated, Any, TypeVar

from pydantic import AfterValidator, BeforeValidator, PlainSerializer, WithJsonSchema

from ._basics import limits
from .errors import InputError

DBUV_PER_DBM = 10 * math.log10(50 * 1e-3 / 1e-12)
"""Add to a level in dBm to get dBµV across 50 Ω."""

_UNIT_OF_SUFFIX = {
    "mm": "mm",
    "hz": "Hz",
    "s": "s",
    "deg": "deg",
    "db": "dB",
    "dbm": "dBm",
    "dbuv": "dBuV",
    "v": "V",
    "a": "A",
    "w": "W",
    "ohm": "ohm",
    "m2": "m^2",
    "degc": "degC",
}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*", re.ASCII)
_UNIT = re.compile(r"(?:%|°?[^\W\d_]*(?:\^[23]|[²³])?)(?:/[^\W\d_]+(?:\^[23]|[²³])?)?")
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "µ": "u", "μ": "u"})
_DBM_OFFSETS = {"dbm": 0.0, "dbw": 30.0}
_DBM_OFFSETS |= {"dbuv": -DBUV_PER_DBM, "dbmv": 60 - DBUV_PER_DBM, "dbv": 120 - DBUV_PER_DBM}
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_USUAL_SCALES = {
    ("m", "mm"): 1e3,
    ("cm", "mm"): 10.0,
    ("m/s", "mm/s"): 1e3,
    ("m/s^2", "mm/s^2"): 1e3,
    ("us", "s"): 1e-6,
    ("ms", "s"): 1e-3,
    ("min", "s"): 60.0,
    ("h", "s"): 3600.0,
    ("mA", "A"): 1e-3,
    ("W", "mW"): 1e3,
    ("mW", "W"): 1e-3,
}
# Pint reads these as other things (millihertz, or nothing at all); at an RF bench they are not.
_SPELLINGS = {unit.lower(): unit for unit in _HERTZ} | {"°": "deg", "º": "deg", "ohms": "ohm"}
_SPELLINGS |= {"ohm": "ohm", "mil": "thou", "mils": "thou", "mm/s2": "mm/s^2", "m/s2": "m/s^2"}
_MEGA_FOR_MILLI = re.compile(r"M[msWVA](?:/.*)?")


def parse(quantity: object, unit: str) -> float:
    """Return a text such as "2.5 cm" in `unit`. With no `unit`, take a bare number."""
    if isinstance(quantity, bool) or not isinstance(quantity, str | int | float):
        raise InputError(f'{quantity!r} is not a quantity. Write one like "2 {unit}".')
    match = _QUANTITY.fullmatch(str(quantity).translate(_TYPOGRAPHY))
    if match is None or re.match(r"[\d,.:]|.*\s\d", match[2]):
        raise InputError(
            f'"{quantity}" is not a quantity. Write one number, with a decimal point, '
            f'then its unit, like "2.5 {unit}".'
        )
    if unit == "%" and not match[2] and 0 < (share := float(match[1])) < 1:
        raise InputError(
            f'{quantity} has no unit. Write "{100 * share:g} %" if it is a fraction, '
            f'or else "{match[1]} %".'
        )
    if unit and not match[2]:
        raise InputError(f'{quantity} has no unit. Write it in quotes, like "{match[1]} {unit}".')
    value = convert(float(match[1]), match[2], unit)
    if abs(value) > limits.MAGNITUDE:
        raise InputError(f'"{quantity}" is too large. Correct it.')
    return value


def parse_step(quantity: object, unit: str) -> float:
    """Like `parse`, for a difference between two values: one between levels is in dB."""
    return parse(quantity, "dB" if _is_decibel(unit) else unit)


def convert(value: float, unit: str, to_unit: str) -> float:
    """Convert between units. Levels (dBm, dBW, dBµV, W) convert across 50 Ω."""
    unit = unit.translate(_TYPOGRAPHY)
    if unit == to_unit or (_is_decibel(unit) and unit.lower() == to_unit.lower()):
        return value
    if unit == "mHz":
        raise InputError('"mHz" means millihertz. Write "MHz".')
    if _MEGA_FOR_MILLI.fullmatch(unit):
        raise InputError(f'The M in "{unit}" means mega. Write "m{unit[1:]}".')
    if (unit := _SPELLINGS.get(unit.lower(), unit)) == to_unit:
        return value
    if _is_decibel(unit) or _is_decibel(to_unit):
        return _convert_level(value, unit, to_unit)
    scale, offset = _linear_map(unit, to_unit)
    return float(f"{value * scale + offset:.15g}")  # so that "0.7 cm" is 7 mm exactly


def unit_of(name: str) -> str:
    """Return the unit that a name such as `x_mm` ends with, or "" if it has none."""
    stem, _, suffix = name.rpartition("_")
    return _UNIT_OF_SUFFIX.get(suffix, "") if stem else ""


def stem_of(name: str) -> str:
    """Return a name without its unit: `x` for `x_mm`."""
    return name.rpartition("_")[0] if unit_of(name) else name


def name_with(stem: str, unit: str) -> str:
    """Return the name of a value in `unit`: `x_mm` for `x` in mm."""
    spelt = unit.translate(_TYPOGRAPHY).lower().replace("%", "percent").replace("/", "_per_")
    suffix = re.sub(r"[^a-z0-9_]", "", spelt)
    return stem if not suffix or stem.endswith(f"_{suffix}") else f"{stem}_{suffix}"


def format_frequency(frequency_hz: float) -> str:
    """Return a frequency as an engineer writes it: "371.117 MHz"."""
    for scale, unit in ((1e9, "GHz"), (1e6, "MHz"), (1e3, "kHz")):
        if abs(frequency_hz) >= scale:
            return f"{frequency_hz / scale:.9g} {unit}"
    return f"{frequency_hz:.9g} Hz"


def format_duration(seconds: float) -> str:
    """Return a duration in its two largest units: "2 h 05 min"."""
    whole = round(seconds)
    if whole >= 3600:
        return f"{whole // 3600} h {whole % 3600 // 60:02d} min"
    return f"{whole // 60} min {whole % 60:02d} s" if whole >= 60 else f"{whole} s"


def _is_decibel(unit: str) -> bool:
    return unit.lower().startswith("db")


def _convert_level(value: float, unit: str, to_unit: str) -> float:
    given, wanted = _DBM_OFFSETS.get(unit.lower()), _DBM_OFFSETS.get(to_unit.lower())
    if given is not None and wanted is not None:
        return value + given - wanted
    if given is not None and to_unit.endswith("W") and not _is_decibel(to_unit):
        return convert(10 ** (min(value + given, 3000) / 10), "mW", to_unit)
    if wanted is not None and unit.endswith("W") and not _is_decibel(unit):
        if value <= 0:
            raise InputError(f"{value:g} {unit} has no level in {to_unit}. Give a positive power.")
        return 10 * math.log10(convert(value, unit, "mW")) - wanted
    raise _mismatch(unit, to_unit)


def _mismatch(unit: str, to_unit: str) -> InputError:
    if not to_unit:
        return InputError(f'A bare number is needed here. Remove "{unit}".')
    return InputError(f'"{unit}" cannot be converted to {to_unit}. Use a unit like {to_unit}.')


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@cache
def _linear_map(unit: str, to_unit: str) -> tuple[float, float]:
    """Return the scale and offset that take `unit` to `to_unit`."""
    if unit in _HERTZ and to_unit in _HERTZ:  # spares most sequences the loading of Pint
        return _HERTZ[unit] / _HERTZ[to_unit], 0.0
    if (unit, to_unit) in _USUAL_SCALES:
        return _USUAL_SCALES[unit, to_unit], 0.0
    if not _UNIT.fullmatch(unit):
        raise _mismatch(unit, to_unit)
    import pint

    try:
        zero, one = (_registry().Quantity(number, unit) for number in (0.0, 1.0))
        target = _registry().Quantity(1.0, to_unit)
        # Root units keep angles apart from fractions, which to Pint are both dimensionless.
        if one.to_root_units().units != target.to_root_units().units:
            raise _mismatch(unit, to_unit)
        offset = zero.to(to_unit).magnitude
        return one.to(to_unit).magnitude - offset, offset
    except (pint.PintError, AssertionError, TypeError, ValueError):
        raise _mismatch(unit, to_unit) from None


class _In:
    """Marks a float field as a quantity: text on the way in and out, `unit` inside."""

    def __init__(self, unit: str, scale: float = 1.0) -> None:
        self.unit, self.scale = unit, scale

    def __iter__(self) -> Any:
        yield BeforeValidator(lambda text: parse(text, self.unit) / self.scale)
        yield PlainSerializer(lambda value: f"{value * self.scale:.15g} {self.unit}", str)
        yield WithJsonSchema({"type": "string", "examples": [f"2 {self.unit}"]})

    __is_annotated_types_grouped_metadata__ = True


def _require(holds: Any, complaint: str, value: Any) -> Any:
    if not holds(value):
        raise InputError(complaint)
    return value


_T = TypeVar("_T")
Positive = Annotated[
    _T, AfterValidator(partial(_require, lambda value: value > 0, "It must be above zero."))
]
NotNegative = Annotated[
    _T, AfterValidator(partial(_require, lambda value: value >= 0, "It must not be negative."))
]
Range = Annotated[
    tuple[_T, _T],
    AfterValidator(
        partial(_require, lambda ends: ends[0] < ends[1], "Give the lower end, then the higher.")
    ),
]

Length = Annotated[float, _In("mm")]
Frequency = Annotated[float, _In("Hz")]
Duration = Annotated[float, _In("s")]
Speed = Annotated[float, _In("mm/s")]
Acceleration = Annotated[float, _In("mm/s^2")]
Angle = Annotated[float, _In("deg")]
AngularSpeed = Annotated[float, _In("deg/s")]
Gain = Annotated[float, _In("dB")]
Power = Annotated[float, _In("dBm")]
Current = Annotated[float, _In("A")]
Resistance = Annotated[float, _In("ohm")]
Conductivity = Annotated[float, _In("S/m")]
Mass = Annotated[float, _In("g")]
Fraction = Annotated[float, _In("%", scale=100)]
"""Written "5 %", held as 0.05."""
