"""Opens an antenna's model, and exports what it predicts."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from .. import units
from .._basics.drafts import replacing
from ..analysis import antenna_model
from ..errors import InputError
from ..formats.spreadsheets import write_csv_rows
from ..formats.touchstone import SUFFIXES, save_network
from ..history import Cell
from ..models.antenna.columns import PATTERN, polar_columns
from ..store import Run


def open_antenna(run: Run | str | Path) -> "AntennaModel":
    """Model an antenna run from the readings that it has now. No solver is run."""
    return AntennaModel(run if isinstance(run, Run) else Run(run))


class AntennaModel(antenna_model.AntennaModel):
    def predict(self, at: Mapping[str, ArrayLike]) -> "Prediction":
        return Prediction(**vars(super().predict(at)), _run=self._run)


@dataclass(frozen=True)
class Prediction(antenna_model.Prediction):
    _run: Run = field(repr=False)

    def export(self, out: str | Path) -> Path:
        """Write all of it as .csv, or the S-parameters against frequency as Touchstone."""
        out = Path(out)
        if out.suffix.lower() not in (".csv", *SUFFIXES):
            raise InputError(f"{out}: the suffix names the format. Use .csv, .s1p or .s2p.")
        with replacing(out) as draft:
            (self._write_csv if out.suffix.lower() == ".csv" else self._write_touchstone)(draft)
        return out

    def _write_csv(self, path: Path) -> None:
        waves = {name: wave[:, None] for name, wave in self.s_parameters.items()}
        columns = {name: values[:, None] for name, values in self.parameters.items()}
        columns |= {**self.directions, **polar_columns({PATTERN: self.pattern} | waves)}
        if self._run.header.simulated:
            columns["simulated"] = np.array(True)
        table = np.broadcast_arrays(*columns.values())

        def rows() -> Iterator[tuple[Cell, ...]]:
            for point in range(len(self.pattern)):
                yield from zip(*(column[point].tolist() for column in table), strict=True)

        write_csv_rows(columns, rows(), path)

    def _write_touchstone(self, path: Path) -> None:
        others = dict(self.parameters)
        if (frequencies_hz := others.pop("frequency_hz", None)) is None:
            fixed_hz = units.parse(self._run.header.settings["procedure"]["frequency"], "Hz")
            frequencies_hz = np.full(len(self.pattern), fixed_hz)
        if any(np.ptp(values) for values in others.values()):
            raise InputError(
                "A Touchstone file has frequency alone. Fix the other parameters, or use .csv."
            )
        held = "".join(f", {name} = {values[0]:.12g}" for name, values in others.items())
        save_network(path, frequencies_hz, self.s_parameters, self._run, [f"Modelled{held}"])
