"""The `model.json` that the IT'IS Foundation's tool for IEC 62209-3 writes and loads."""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from ..errors import InputError
from ..models.gpi import Empirical, GpiModel, Variogram, find_outliers
from ..models.gpi.confirmation import MAX_NRMSE
from ..models.gpi.variogram import Shape
from .catalogue import Catalogue
from .exposure import AXES, COLUMNS
from .itis_rules import BINS, DIAMETER_BINNED
from .lists import collect
from .sar_model import SAMPLE_SIZE, Layout, NotNegative, Positive, SarModel

_ROUNDING_DB = 0.05


class _Curve(Layout):
    model: Shape
    n_lags: int = Field(ge=1, le=10_000)
    maxlag: Positive
    range: Positive
    sill: Positive
    partial_sill: NotNegative | None = None
    nugget: NotNegative = 0.0


class _Sample(Layout):
    xvar: list[str]
    zvar: tuple[Literal["sard1g", "sard10g"]]
    data: dict[str, Annotated[list[float | str | None], SAMPLE_SIZE]] = Field(min_length=1)


class _Map(Layout):
    sigma: list[list[float]]


IDENTITY: Mapping[str, str] = {
    "systemName": "System",
    "manufacturer": "Manufacturer",
    "phantomType": "Phantom",
    "hardwareVersion": "Hardware version",
    "softwareVersion": "Software version",
}
"""The details that name a system, by the tool's keys for them."""


class _Shortfalls(Layout):
    """What labauto adds to a file for the tool, so that reading it back hides nothing."""

    simulated: bool = False
    missing: tuple[str, ...] = ()


class ItisModel(Layout):
    metadata: dict[str, Any] | None = None
    sample: _Sample
    iota: _Map
    vgx: Annotated[list[list[float]], SAMPLE_SIZE]
    vgz: list[float]
    vgparam: _Curve
    calibration: tuple[float, Positive] = (0.0, 1.0)
    labauto: _Shortfalls = Field(default_factory=_Shortfalls)

    @model_validator(mode="after")
    def _check(self) -> Self:
        axes, data, sigma = self.sample.xvar, self.sample.data, self.iota.sigma
        if not set(axes) <= set(AXES) or len({len(column) for column in data.values()}) > 1:
            raise InputError("sample has an unknown axis, or columns that differ in length.")
        if not all(isinstance(cell, float) for cell in data.get(self.sample.zvar[0], [None])):
            raise InputError(f"sample.data.{self.sample.zvar[0]} lacks some deviations.")
        if {len(sigma), *map(len, sigma + self.vgx)} != {len(axes)}:
            raise InputError("iota.sigma or vgx does not match sample.xvar.")
        if len(self.vgx) != len(self.vgz) or len(set(self.vgz)) < 2:
            raise InputError("vgz must hold a value for each point of vgx, and not all alike.")
        if not np.allclose(sigma, np.diag(np.diag(sigma)), rtol=0, atol=1e-12):
            raise InputError("iota.sigma must be diagonal.")
        return self

    def build(self, name: str, catalogue: Catalogue) -> SarModel:
        from scipy.spatial.distance import pdist

        data, (deviations,), curve = self.sample.data, self.sample.zvar, self.vgparam
        rows = [
            (f"{name}, sample {n}", dict(zip(data, cells, strict=True)))
            for n, cells in enumerate(zip(*data.values(), strict=True), 1)
        ]
        training = collect(name, rows, catalogue, 1 if deviations == "sard1g" else 10)
        scales = dict(zip(self.sample.xvar, np.abs(np.diag(self.iota.sigma)), strict=True))
        # A file from before `partial_sill` was added has the partial sill under `sill`.
        partial_sill = curve.sill if curve.partial_sill is None else curve.partial_sill
        empirical = Empirical.of_pairs(
            pdist(self.vgx),
            pdist(np.c_[self.vgz], "sqeuclidean") / 2,
            np.linspace(0, curve.maxlag, curve.n_lags + 1)[1:],
        )
        if not (empirical.semivariances.any() and partial_sill + curve.nugget):
            raise InputError(f"{name} is damaged: its variogram is empty. Make the model again.")
        offset, error_factor = self.calibration
        stated = np.array(data[deviations], float)
        variogram = Variogram(curve.model, curve.range, partial_sill, curve.nugget)
        gpi = GpiModel(
            training.points,
            stated + offset,
            np.array([scales.get(axis, 0.0) for axis in AXES]),
            variogram,
            empirical,
            (1 + empirical.nrmse(variogram)) * error_factor,
        )
        known = self.metadata or {}
        details = {label: str(known[key]) for key, label in IDENTITY.items() if known.get(key)}
        notes = []
        if (gap := np.abs(training.deviations_db - stated).max()) > _ROUNDING_DB:
            notes.append(
                f"The model's deviations differ by up to {gap:.2f} dB from those that the "
                "catalogue's targets give. Use the catalogue that it was made with."
            )
        training = replace(training, details=details, notes=tuple(notes), **dict(self.labauto))
        return SarModel(gpi, training)


def dump_for_the_tool(model: SarModel, passed: bool) -> str:
    """Return the text of a file that the tool loads as this model."""
    from scipy.spatial.distance import pdist

    gpi, training, curve = model.gpi, model.training, model.gpi.variogram
    mass, rows, usual = training.mass_g, training.rows, ~find_outliers(gpi.values)
    scales = np.where(gpi.scales > 0, gpi.scales, 1e-9)  # the tool inverts the map
    shift = -gpi.points.mean(axis=0) * scales
    isotropic = (gpi.points * scales + shift)[usual]
    data: dict[str, list[Any]] = {
        name: [row.exposure.configuration[name] for row in rows] for name in COLUMNS
    }
    data |= {
        "frequency": [int(each) if each % 1 == 0 else each for each in data["frequency"]],
        f"sar{mass}g": [row.sar_w_per_kg for row in rows],
        f"u{mass}g": [row.uncertainty for row in rows],
        f"sard{mass}g": gpi.values.tolist(),
        f"mpe{mass}g": [round(row.mpe_db, 2) for row in rows],
    }
    x, y = (round(max(map(abs, data[name]))) for name in "xy")
    named = {key: training.details.get(label, "") for key, label in IDENTITY.items()}
    named["systemName"] = ("SIMULATED " * training.simulated + named["systemName"]).strip()
    fit = f"{100 * gpi.nrmse:.1f} {'< 25% (Pass)' if gpi.nrmse <= MAX_NRMSE else '> 25% (Fail)'}"
    document = {
        "metadata": named
        | {"acceptanceCriteria": "Pass" if passed else "Fail", "normalizedRMSError": fit}
        | {"modelAreaX": str(x), "modelAreaY": str(y)},
        "sample": {
            "metadata": {"xmax": x, "xsup": math.ceil(1.05 * x)}
            | {"ymax": y, "ysup": math.ceil(1.05 * y)},
            "xvar": AXES,
            "zvar": [f"sard{mass}g"],
            "data": data,
        },
        "iota": {"sigma": np.diag(scales).tolist(), "mu": shift.tolist()},
        "vgx": isotropic.tolist(),
        "vgz": gpi.values[usual].tolist(),
        "vgparam": {
            "model": curve.shape,
            "estimator": "matheron",
            "dist_func": "euclidean",
            "bin_func": "even",
            "fit_method": "trf",
            "n_lags": BINS,
            "maxlag": DIAMETER_BINNED * float(pdist(isotropic).max()),
            "range": curve.range,
            "partial_sill": curve.partial_sill,
            "sill": curve.total_sill,
            "nugget": curve.nugget,
        },
        "calibration": [0, 1],
        "labauto": {"simulated": training.simulated, "missing": training.missing},
    }
    return json.dumps(document, allow_nan=False) + "\n"
