"""A scan's map on a grid."""

from dataclasses import dataclass

from .._basics.arrays import Floats
from .grids import Grid
from .scans import Scan


@dataclass(frozen=True)
class GridMap:
    """Its arrays have the shape (y, x, frequency), with NaN where there is no support."""

    grid: Grid
    nodes: Scan
    """One row for each node that has support."""

    @property
    def level_db(self) -> Floats:
        return self.grid.spread(self.nodes.level_db)

    def layers(self) -> dict[str, Floats]:
        return {name: self.grid.spread(values) for name, values in self.nodes.columns().items()}
