"""An antenna in a solver: a sweep whose outputs are a pattern and S-parameters."""

from collections.abc import Generator, Sequence
from contextlib import closing

from ...errors import InputError, ReadingError
from ...history import Reading
from ...measuring import Bench
from ...models.antenna.columns import PATTERN, directions_in, waves_in
from ...spaces import Configuration
from ..sweep.solver import SolverSweep
from .readings import antenna_reading
from .settings import OPERATOR, AntennaSettings

_SOLVER_KEYS = {"parameters", "frequency", "fixed", "workers", "scheduler"}
_DIRECTIONS_KEY = "antenna_directions"


class SolvedAntenna:
    def __init__(self, settings: AntennaSettings, bench: Bench) -> None:
        for key in sorted(settings.model_fields_set - _SOLVER_KEYS):
            raise InputError(f"procedure.{key}: It is for a turntable, not a solver. Remove it.")
        for name, parameter in settings.parameters.items():
            if OPERATOR in parameter.set:
                raise InputError(f"procedure.parameters.{name}.set: A solver has no operator.")
        self._sweep = SolverSweep(settings.as_sweep("frequency_hz"), bench)
        self._notebook = bench.notebook
        self._directions: dict[str, list[float]] | None = None
        self.problem = self._sweep.problem

    def check(self, configuration: Configuration) -> None:
        self._sweep.check(configuration)

    def set_up(self) -> None:
        self._sweep.set_up()
        self._directions = self._notebook.recall(_DIRECTIONS_KEY)

    def measure(self, configuration: Configuration) -> Reading:
        outcome = self._interpret(self._sweep.measure(configuration))
        if isinstance(outcome, ReadingError):
            raise outcome
        return outcome

    def measure_all(
        self, batch: Sequence[Configuration]
    ) -> Generator[Reading | ReadingError, None, None]:
        with closing(self._sweep.measure_all(batch)) as outcomes:
            for outcome in outcomes:
                yield outcome if isinstance(outcome, ReadingError) else self._interpret(outcome)

    def close(self) -> None:
        self._sweep.close()

    def _interpret(self, solved: Reading) -> Reading | ReadingError:
        waves, directions = waves_in(solved.values), directions_in(solved.values)
        # The sweep holds later outputs to the shapes of the first, so all would be wrong alike.
        if not directions or [name for name, wave in waves.items() if wave.ndim] != [PATTERN]:
            raise InputError(
                f"The solver gave {', '.join(solved.values)}. An antenna's must give the lists "
                '"pattern" and "angle_deg" (or "theta_deg" and "phi_deg"), and one number for '
                'each S-parameter, such as "s11".'
            )
        if self._directions is None:
            self._notebook.keep(_DIRECTIONS_KEY, directions)
            self._directions = directions
        if directions != self._directions:
            return ReadingError("The solver gave its pattern at other angles than at first.")
        parts = {name + end for name in waves for end in ("", "_re", "_im", "_db", "_phase_deg")}
        others = {name: cell for name, cell in solved.values.items() if name not in parts}
        return antenna_reading(solved.reached, others, waves)
