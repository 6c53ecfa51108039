"""What every positioner does with a target: check it, word it, and offer it to a sweep."""

from collections.abc import Mapping
from functools import partial

from labauto.errors import InputError
from labauto.roles import Control, Positioner
from labauto.units import stem_of, unit_of

from .numbers import check_number


def check_target(
    name: str, limits: Mapping[str, tuple[float, float]], target: Mapping[str, float]
) -> None:
    for axis, value in target.items():
        if axis not in limits:
            raise InputError(
                f"{name} cannot move {stem_of(axis)}, which has no limits. "
                f"Add them to instruments.{name}.limits."
            )
        check_number(name, value, axis, "5")
        low, high = limits[axis]
        if not low <= value <= high:
            raise InputError(
                f"{stem_of(axis)} = {value:.9g} {unit_of(axis)} is outside the limits of {name}, "
                f"{low:g} to {high:g}."
            )


def describe(position: Mapping[str, float]) -> str:
    """Return a position for a person: "x = 5 mm, angle = 90 deg"."""
    return ", ".join(
        f"{stem_of(axis)} = {round(at, 3):.9g} {unit_of(axis)}" for axis, at in position.items()
    )


def axis_controls(positioner: Positioner) -> dict[str, Control]:
    def move(axis: str, value: float) -> float:
        return positioner.move_to({axis: value})[axis]

    return {axis: Control(partial(move, axis), *ends) for axis, ends in positioner.limits.items()}
