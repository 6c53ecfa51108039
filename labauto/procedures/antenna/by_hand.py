"""Parameters that the operator sets, such as the length of a telescopic element."""

import math
from collections.abc import Mapping

from ... import units
from ...errors import InputError
from ...instruments import Operator, Prompt
from ...spaces import Axis, Configuration
from ..sweep.settings import Parameter

_DIGITS = 2
"""Beyond the first digit of the range. Nobody can set more, and what is stored is what is asked."""


class ByHand:
    def __init__(self, parameters: Mapping[str, Parameter], operator: Operator) -> None:
        self.axes = {name: _axis(name, parameter) for name, parameter in parameters.items()}
        self._operator = operator
        self._confirmed: dict[str, float] = {}

    def forget(self) -> None:
        """During a pause, things get moved."""
        self._confirmed = {}

    def set(self, configuration: Configuration) -> dict[str, float]:
        """Ask for whatever has to change, and return all the values."""
        wanted = {
            name: _rounded(float(configuration[name]), axis) for name, axis in self.axes.items()
        }
        if change := {name: at for name, at in wanted.items() if self._confirmed.get(name) != at}:
            self.forget()  # if the prompt is interrupted, nobody knows how far the operator got
            words = (
                f"{units.stem_of(name)} to {at:.12g} {units.unit_of(name)}".rstrip()
                for name, at in change.items()
            )
            self._operator.confirm(Prompt(f"Set {' and '.join(words)}.", "adjust", change))
            self._confirmed = wanted
        return wanted


def _axis(name: str, parameter: Parameter) -> Axis:
    try:
        return parameter.axis(name, units.unit_of(name))
    except InputError as error:
        hint = "" if units.unit_of(name) else " For a unit, end the name with it, as in length_mm."
        raise InputError(f"procedure.parameters.{name}: {error}{hint}") from error


def _rounded(value: float, axis: Axis) -> float:
    rounded = round(value, _DIGITS - math.floor(math.log10(axis.high - axis.low)))
    is_named = any(math.isclose(value, each) for each in (axis.low, axis.high, *axis.levels))
    return rounded if axis.low <= rounded <= axis.high and not is_named else value
