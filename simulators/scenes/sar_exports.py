"""The files that the simulated operator exports for `sar-folder`.

They go to a folder of their own, and the operator types their path. A simulated SAR must never
lie in the lab's real folder, where a real run could pick it up.
"""

import csv
import tempfile
from pathlib import Path
from typing import Any

from labauto.spaces import Configuration

from ..world import World


class Exports:
    def __init__(self, world: World) -> None:
        self._world = world
        self._folder: tempfile.TemporaryDirectory[str] | None = None
        self._count = 0

    def write(self, request: Configuration, sars_by_mass: dict[float, float]) -> Path:
        """Write a file in the format that the instrument's table describes."""
        if self._folder is None:
            self._folder = tempfile.TemporaryDirectory(prefix="labauto-sar-")
            self._world.closers.append(self._folder.cleanup)
        table: Any = self._world.rig.instruments[str(request["instrument"])]
        self._count += 1
        path = Path(self._folder.name, f"simulated-{self._count}.csv")
        name = table.label or table.column or "sar{mass_g}g"
        cells = {
            name.replace("{mass_g}", f"{mass_g:g}"): f"{sar:.5e} W/kg"
            for mass_g, sar in sars_by_mass.items()
        }
        with path.open("w", encoding="utf-8", newline="") as file:
            if table.label is not None:
                file.writelines(["SIMULATED\n", *(f"{at} {cell}\n" for at, cell in cells.items())])
            else:
                csv.writer(file).writerows([["origin", *cells], ["SIMULATED", *cells.values()]])
        return path
