"""A run as pandas and xarray objects, and as netCDF."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from .._basics.extras import require
from ..analysis.provenance import provenance
from ..analysis.scan_result import GridMap, ScanResult
from ..analysis.scans import Scan, is_scan
from ..analysis.sweep_grids import SweepGrid
from ..analysis.sweep_maps import SweepMap, map_sweep
from ..store import Run
from ..units import unit_of
from .tabulation import Part, tabulate

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset


def to_frame(part: Part) -> "DataFrame":
    import pandas as pd

    columns, rows = tabulate(part)
    return pd.DataFrame(list(rows), columns=columns)


def to_dataset(part: Part) -> "Dataset":
    """Return labelled arrays. Each has its `units`, and the dataset has the run's provenance."""
    xarray, run = require("xarray", "netcdf"), part.run
    if part.map_step is not None and is_scan(run):
        dataset = xarray.Dataset(*_of_map(ScanResult(run).map(part.map_step)))
    elif part.map_step is not None:
        dataset = xarray.Dataset(*_of_sweep_map(map_sweep(run, part.map_step)))
    elif part.spectra or is_scan(run):
        dataset = xarray.Dataset(*_of_scan(part.scan()))
    else:
        dataset = xarray.Dataset(_of_frame(to_frame(part)))
    return _labelled(dataset, run)


def to_grid(run: Run) -> "Dataset":
    xarray, grid = require("xarray", "netcdf"), SweepGrid.of(run)
    asked = np.meshgrid(*grid.axes.values(), indexing="ij", sparse=True)
    missed = {
        f"reached_{name}": grid.reached[name]
        for name, values in zip(grid.axes, asked, strict=True)
        if (np.abs(grid.reached[name] - values) > 1e-9 * np.abs(values)).any()
    }
    variables = {
        name: ([*grid.axes, "item"][: values.ndim], values)
        for name, values in (grid.readings | missed).items()
    }
    return _labelled(xarray.Dataset(variables, grid.axes), run)


def _labelled(dataset: "Dataset", run: Run) -> "Dataset":
    for name, variable in dataset.variables.items():
        if unit := unit_of(str(name)):
            variable.attrs.setdefault("units", unit)
    return dataset.assign_attrs(provenance(run))


def write_netcdf(part: Part, path: Path) -> None:
    for module in ("h5netcdf", "h5py"):
        require(module, "netcdf")
    dataset = to_dataset(part)
    legal = {name: re.sub(r"[/\x00-\x1f]", "_", str(name)) for name in dataset.data_vars}
    dataset.rename_vars(legal).to_netcdf(path, engine="h5netcdf")


def _of_scan(scan: Scan) -> tuple[dict[str, Any], dict[str, Any]]:
    variables = _variables(("point", "frequency_hz"), scan.columns(), scan.unit)
    x, y, z = (("point", column) for column in scan.positions.T)
    return variables, {"x_mm": x, "y_mm": y, "z_mm": z, "frequency_hz": scan.frequency_hz}


def _of_map(mapped: GridMap) -> tuple[dict[str, Any], dict[str, Any]]:
    nodes = mapped.nodes
    layers = {name: mapped.grid.spread(values) for name, values in nodes.columns().items()}
    variables = _variables(("y_mm", "x_mm", "frequency_hz"), layers, nodes.unit)
    z_mm = nodes.positions[:, 2]
    place = {"z_mm": z_mm[0], "frequency_hz": nodes.frequency_hz}
    if z_mm.max() > z_mm.min():  # the probe rose over tall parts
        place["z_mm"] = ("y_mm", "x_mm"), mapped.grid.spread(z_mm[:, None])[..., 0]
    return variables, mapped.grid.axes | place


def _variables(dimensions: tuple[str, ...], columns: dict[str, Any], unit: str) -> dict[str, Any]:
    return {
        name: (dimensions, values, {"units": unit} if name == "level_db" else {})
        for name, values in columns.items()
    }


def _of_sweep_map(mapped: SweepMap) -> tuple[dict[str, Any], dict[str, Any]]:
    axes, variables = mapped.grid.axes, dict[str, Any]()
    for name, column in mapped.columns.items():
        if name in axes:
            continue
        if column.dtype.kind != "f":
            variables[name] = ((), str(column[0, 0]))
        elif column.shape[1] == 1:
            variables[name] = ([*reversed(axes)], mapped.grid.spread(column[:, 0]))
        else:
            variables[name] = ([*reversed(axes), "item"], mapped.grid.spread(column))
    return variables, axes


def _of_frame(frame: "DataFrame") -> dict[str, Any]:
    return {
        str(name): ("row", column.to_numpy())
        if column.dtype.kind in "fiub"
        else ("row", np.array(column.fillna("").tolist(), str))
        for name, column in frame.items()
    }
