"""The `sweep` procedure: any readings against any settings, of instruments or of a solver."""

from ...measuring import Bench, Procedure
from ...roles import Solver
from .instruments import InstrumentSweep
from .settings import SweepSettings
from .solver import SolverSweep


class Sweep:
    """Builds whichever of the two procedures suits the bench. Only a solver's can work ahead."""

    Settings = SweepSettings
    default_planner = "raster"

    def __new__(cls, settings: SweepSettings, bench: Bench) -> Procedure:  # type: ignore[misc]
        if any(isinstance(each, Solver) for each in bench.instruments.values()):
            return SolverSweep(settings, bench)
        return InstrumentSweep(settings, bench)
