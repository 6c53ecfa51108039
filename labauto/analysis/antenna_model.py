"""An antenna's model, made from its run file alone."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from .._basics import limits
from .._basics.arrays import Complexes, Floats
from ..errors import InputError, suggest
from ..models.antenna.columns import PATTERN, directions_in, s_parameter_names
from ..models.antenna.surrogate import Surrogate
from ..procedures.sweep.solver import COLUMNS_KEY
from ..spaces import Axis
from ..store import Run


@dataclass(frozen=True)
class Errors:
    """Over the samples, each of them predicted from the others."""

    median: float
    worst: float


@dataclass(frozen=True)
class Prediction:
    parameters: Mapping[str, Floats]
    """By column, each of shape (m,)."""
    directions: Mapping[str, Floats]
    """`angle_deg`, or `theta_deg` and `phi_deg`, each of shape (k,)."""
    pattern: Complexes
    """Of shape (m, k)."""
    s_parameters: Mapping[str, Complexes]
    """By name, such as `s11`, each of shape (m,)."""


class AntennaModel:
    """Kriging is fitted at the first prediction, which takes seconds for hundreds of readings."""

    def __init__(self, run: Run) -> None:
        header = run.header
        if header.kind != "antenna":
            raise InputError(f'{run.path} is a {header.kind} run. Give one of the kind "antenna".')
        self._readings = run.readings()
        self._run, self._space = run, header.problem.space
        self.name, self.simulated = header.name, header.simulated
        self.ranges = {axis.name: (axis.low, axis.high) for axis in self._space.axes}
        """By column, such as `length_mm`."""
        self.points = self._space.points(each.reached for each in self._readings)
        """Where the readings were taken, in the order measured, of shape (n, d)."""
        self._scattering = s_parameter_names(self._readings[0].values)
        if len(np.unique(self.points, axis=0)) <= len(self.ranges) + 1:
            raise InputError(
                f"{run.path} has too few readings to model: {len(self.points)}. "
                "Wait for more, or resume the run."
            )
        for name, values in zip(self.ranges, self.points.T, strict=True):
            if not np.ptp(values):
                raise InputError(f"{run.path} has only one value of {name}. Measure at more.")

    def predict(self, at: Mapping[str, ArrayLike]) -> Prediction:
        """Predict where every parameter has its value, as in `{"length": "140 mm"}`.

        A name with its unit, such as `length_mm`, also takes a number or an array of numbers.
        """
        parameters = self._parameters(at)
        points = np.column_stack(list(parameters.values()))
        cells = len(points) * len(self._readings[0].response)
        limits.refuse_above(limits.MAP_CELLS, cells, "values", "Predict at fewer points.")
        pattern, scattering = self._surrogate.predict(self._space.to_unit_cube(points))
        directions = directions_in(self._readings[0].values)
        return Prediction(
            parameters,
            {name: np.array(angles) for name, angles in directions.items()},
            pattern,
            dict(zip(self._scattering, scattering.T, strict=True)),
        )

    @cached_property
    def leave_one_out(self) -> Mapping[str, Errors]:
        """For `pattern`, the relative RMS error. For an S-parameter, the complex distance."""
        pattern, scattering = self._surrogate.leave_one_out()
        misses = {PATTERN: pattern} | dict(zip(self._scattering, scattering.T, strict=True))
        return {name: Errors(float(np.median(e)), float(e.max())) for name, e in misses.items()}

    @cached_property
    def _surrogate(self) -> Surrogate:
        responses = np.array([each.response for each in self._readings], complex)
        patterns, scattering = np.hsplit(responses, [responses.shape[1] - len(self._scattering)])
        is_measured = self._run.recall(COLUMNS_KEY) is None
        return Surrogate(self._space.to_unit_cube(self.points), patterns, scattering, is_measured)

    def _parameters(self, at: Mapping[str, ArrayLike]) -> dict[str, Floats]:
        short = {units.stem_of(axis.name): axis for axis in self._space.axes}
        known, given = short | {axis.name: axis for axis in self._space.axes}, {}
        for name, value in at.items():
            if name not in known:
                raise InputError(f'There is no parameter "{name}". {suggest(name, short)}')
            if known[name].name in given:
                raise InputError(f"{name} is given twice. Remove one.")
            given[known[name].name] = _values(name, value, known[name])
        for axis in self._space.axes:
            if axis.name not in given:
                example = f"{units.stem_of(axis.name)}={axis.low:g} {units.unit_of(axis.name)}"
                raise InputError(f'{axis.name} needs a value, such as "{example.strip()}".')
        try:
            columns = np.broadcast_arrays(*(given[name] for name in self.ranges))
        except ValueError:
            raise InputError("The arrays differ in length. Give them one length.") from None
        return {name: column.flatten() for name, column in zip(self.ranges, columns, strict=True)}


def _values(name: str, given: object, axis: Axis) -> Floats:
    unit = units.unit_of(axis.name)
    try:
        values = np.asarray(given)
        if name != axis.name or values.dtype.kind not in "iuf":
            numbers = [_number(each, unit, name == axis.name) for each in values.ravel().tolist()]
            values = np.reshape(numbers, values.shape)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from error
    if not values.size:
        raise InputError(f"{name} is empty. Give at least one value.")
    if (outside := values[~((values >= axis.low) & (values <= axis.high))]).size:
        raise InputError(
            f"{axis.name} = {outside[0]:.9g} is outside the range modelled, {axis.low:g} to "
            f"{axis.high:g}. The model does not extrapolate: choose a value inside."
        )
    return values.astype(float)


def _number(quantity: object, unit: str, may_be_bare: bool) -> float:
    is_bare = may_be_bare and str(quantity).strip()[-1:] in "0123456789."
    return units.parse(quantity, "" if is_bare else unit)
