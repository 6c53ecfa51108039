"""The `antenna` procedure: a complex pattern and S-parameters for each configuration."""

from ...measuring import Bench, Procedure
from ...roles import Solver
from .settings import AntennaSettings
from .solver import SolvedAntenna
from .turntable import TurnedAntenna


class AntennaMeasurement:
    """Builds whichever of the two procedures suits the bench. Only a solver's can work ahead."""

    Settings = AntennaSettings
    default_planner = "mas"

    def __new__(cls, settings: AntennaSettings, bench: Bench) -> Procedure:  # type: ignore[misc]
        if any(isinstance(each, Solver) for each in bench.instruments.values()):
            return SolvedAntenna(settings, bench)
        return TurnedAntenna(settings, bench)
