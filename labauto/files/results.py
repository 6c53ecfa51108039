"""A run's results in Python."""

from dataclasses import asdict, fields
from pathlib import Path
from typing import TYPE_CHECKING

from ..analysis.comparison import Comparison, comparison_of
from ..analysis.hot_spots import HotSpot
from ..analysis.run_layouts import LayoutChoice
from ..analysis.scan_result import ScanResult
from ..analysis.tuning import Wanted, tuned
from ..errors import InputError
from ..formats.datasets import to_dataset, to_frame, to_grid
from ..formats.tabulation import Part
from ..store import Event, Run, Status
from .export import export

if TYPE_CHECKING:
    from pandas import DataFrame
    from xarray import Dataset


def open_run(path: str | Path | Status) -> "Results":
    """Open a run file for reading. The run may still be going, and there is nothing to close."""
    return Results(Run(Path(path)))


class Results:
    """Each call reads the run file afresh. Datasets need the `netcdf` extra."""

    def __init__(self, run: Run) -> None:
        self._run = run
        self.path = run.path

    def __repr__(self) -> str:
        status = self.status()
        simulated = ", simulated" * status.simulated
        return f"<Results of {status.name!r}: {status.state}, {status.points} points{simulated}>"

    def _repr_html_(self) -> str:
        from ..views.notebook import show_in_notebook

        return show_in_notebook(self._run)

    def status(self) -> Status:
        return self._run.status()

    def warnings(self) -> list[str]:
        """Return what the reader of the results must know, such as a plan that was cut short."""
        return list(self.status().warnings)

    def hot_spots(self, layout: LayoutChoice = None) -> list[HotSpot]:
        """Return a scan's hot spots, those of the strongest frequency first.

        They are named from the run's layout, or from a path or the keys of `[procedure.layout]`.
        """
        return ScanResult(self._run, layout).hot_spots

    def comparison(self) -> Comparison:
        """Return a difference's peaks before and after, at each frequency."""
        if (found := comparison_of(self._run)) is None:
            raise InputError(
                f"{self.path} holds no comparison. Make one with `labauto difference`."
            )
        return found

    def readings(self) -> "DataFrame":
        """Return the table that a CSV export holds."""
        return to_frame(Part(self._run))

    def events(self) -> "DataFrame":
        import pandas as pd

        names = [field.name for field in fields(Event)]
        frame = pd.DataFrame([asdict(event) for event in self._run.events()], columns=names)
        return frame.assign(time=pd.to_datetime(frame["time"], unit="s", utc=True))

    def dataset(self) -> "Dataset":
        """Return the readings: a scan's by point and frequency, any other run's by row."""
        return to_dataset(Part(self._run))

    def grid(self) -> "Dataset":
        """Return a sweep's readings indexed by its parameters, with NaN where there is none.

        The indexes are the values asked for. If others were reached, `reached_NAME` holds them.
        """
        return to_grid(self._run)

    def map(self, step: str | float, frequencies: Wanted | None = None) -> "Dataset":
        """Return the map on a grid with a step such as "0.5 mm", and NaN where it is blank."""
        return to_dataset(Part(tuned(self._run, frequencies), map_step=step))

    def spectra(self) -> "Dataset":
        """Return the full spectra by point and frequency."""
        return to_dataset(Part(self._run, spectra=True))

    def export(
        self,
        out: str | Path,
        map_step: str | float | None = None,
        *,
        spectra: bool = False,
        frequencies: Wanted | None = None,
    ) -> Path:
        """Write a file, as `labauto export` does."""
        return export(self.path, out, map_step, spectra=spectra, frequencies=frequencies)
