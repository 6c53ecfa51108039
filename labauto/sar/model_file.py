"""A SAR system's GPI model, and its file: ours, or the one that the IT'IS tool writes."""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from importlib.metadata import version
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from ..errors import InputError
from ..models.gpi import Empirical, GpiModel, Variogram
from ..models.gpi.fitting import FEWEST_READINGS, MOST_READINGS
from ..models.gpi.variogram import Shape
from ..settings import FileContent, Folder
from ..validation import validate
from .catalogue import Catalogue, load_catalogue
from .exposure import AXES, Measurements
from .lists import collect

FORMAT, VERSION = "labauto-sar-model", 1

_Positive = Annotated[float, Field(gt=0, lt=1e12)]
_NotNegative = Annotated[float, Field(ge=0, lt=1e12)]
_SIZE = Field(min_length=FEWEST_READINGS, max_length=MOST_READINGS)


@dataclass(frozen=True)
class SarModel:
    """Predicts a system's deviation in dB, at points along `AXES`."""

    gpi: GpiModel
    training: Measurements


def dump_model(model: SarModel) -> str:
    """Return the text of a model file. It holds its own sample and catalogue."""
    gpi, training, mass = model.gpi, model.training, model.training.mass_g
    document = {
        "format": FORMAT,
        "version": VERSION,
        "written_by": f"labauto {version('labauto')}",
        "simulated": training.simulated,
        "details": dict(training.details),
        "mass_g": mass,
        "nrmse": gpi.nrmse,
        "variogram": asdict(gpi.variogram),
        "scales": dict(zip(AXES, gpi.scales.tolist(), strict=True)),
        "empirical": {name: column.tolist() for name, column in asdict(gpi.empirical).items()},
        "sample": [
            row.exposure.configuration
            | {f"sar{mass}g": row.sar_w_per_kg, f"u{mass}g": row.uncertainty}
            for row in training.rows
        ],
        "catalogue": training.catalogue.model_dump(mode="json", exclude_none=True),
    }
    return json.dumps(document, indent=1, allow_nan=False) + "\n"


def load_model(file: FileContent, catalogue: Catalogue | None = None) -> SarModel:
    """Read a model file of either kind. `catalogue` is for the IT'IS tool's, which has none."""
    remedy = "Give the file that `labauto sar model`, or the IT'IS tool, wrote."
    try:
        document = json.loads(file.data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not a JSON file: {error}. {remedy}") from None
    if isinstance(document, dict) and document.get("format") == FORMAT:
        if document.get("version") != VERSION:
            raise InputError(
                f"{file.name} has format version {document.get('version')}, and this labauto "
                f"reads {VERSION}. Upgrade labauto."
            )
        ours = _validated(_Ours, document, file)
        if catalogue not in (None, ours.catalogue):
            raise InputError(
                f'{file.name} was made with another catalogue, "{ours.catalogue.name}", whose '
                "targets may differ. Use one catalogue throughout, or make the model again."
            )
        return ours.build(file.name)
    if isinstance(document, dict) and "vgparam" in document:
        return _validated(_Theirs, document, file).build(file.name, catalogue or load_catalogue())
    raise InputError(f"{file.name} is not a SAR model. {remedy}")


def _validated(layout: type["_Layout"], document: object, file: FileContent) -> Any:
    try:
        return validate(layout, document, "", Folder())
    except InputError as error:
        raise InputError(f"{file.name} is damaged. Make the model again.\n{error}") from None


class _Layout(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)


class _Curve(_Layout):
    shape: Shape
    range: _Positive
    partial_sill: _NotNegative
    nugget: _NotNegative


class _Bins(_Layout):
    lags: list[_Positive] = Field(min_length=1)
    semivariances: list[_NotNegative]
    pairs: list[int]


class _Ours(_Layout):
    simulated: bool
    details: dict[str, str]
    mass_g: Literal[1, 10]
    variogram: _Curve
    scales: dict[str, _NotNegative]
    empirical: _Bins
    sample: Annotated[list[dict[str, float | str]], _SIZE]
    catalogue: Catalogue

    @model_validator(mode="after")
    def _check(self) -> Self:
        bins, curve = self.empirical, self.variogram
        if set(self.scales) != set(AXES) or not any(self.scales.values()):
            raise InputError(f"scales must give each of {', '.join(AXES)}.")
        if not len(bins.lags) == len(bins.semivariances) == len(bins.pairs):
            raise InputError("The lists under empirical differ in length.")
        if not (any(bins.semivariances) and curve.partial_sill + curve.nugget):
            raise InputError("The variogram is zero throughout.")
        return self

    def build(self, name: str) -> SarModel:
        rows = [(f"{name}, sample {n}", row) for n, row in enumerate(self.sample, 1)]
        training = collect(name, rows, self.catalogue, self.mass_g, self.simulated)
        variogram = Variogram(**dict(self.variogram))
        empirical = Empirical(**{key: np.array(column) for key, column in self.empirical})
        gpi = GpiModel(
            training.points,
            training.deviations_db,
            np.array([self.scales[axis] for axis in AXES]),
            variogram,
            empirical,
            1 + empirical.nrmse(variogram),
        )
        return SarModel(gpi, replace(training, details=self.details))


class _TheirCurve(_Layout):
    model: Shape
    n_lags: int = Field(ge=1, le=10_000)
    maxlag: _Positive
    range: _Positive
    sill: _Positive
    partial_sill: _NotNegative | None = None
    nugget: _NotNegative = 0.0


class _TheirSample(_Layout):
    xvar: list[str]
    zvar: tuple[Literal["sard1g", "sard10g"]]
    data: dict[str, Annotated[list[float | str | None], _SIZE]] = Field(min_length=1)


class _TheirMap(_Layout):
    sigma: list[list[float]]


_THEIR_DETAILS: Mapping[str, str] = {
    "systemName": "System",
    "manufacturer": "Manufacturer",
    "phantomType": "Phantom",
    "hardwareVersion": "Hardware version",
    "softwareVersion": "Software version",
}


class _Theirs(_Layout):
    metadata: dict[str, Any] | None = None
    sample: _TheirSample
    iota: _TheirMap
    vgx: Annotated[list[list[float]], _SIZE]
    vgz: list[float]
    vgparam: _TheirCurve
    calibration: tuple[float, _Positive] = (0.0, 1.0)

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
        variogram = Variogram(curve.model, curve.range, partial_sill, curve.nugget)
        gpi = GpiModel(
            training.points,
            np.array(data[deviations], float) + offset,
            np.array([scales.get(axis, 0.0) for axis in AXES]),
            variogram,
            empirical,
            (1 + empirical.nrmse(variogram)) * error_factor,
        )
        known = self.metadata or {}
        details = {label: str(known[key]) for key, label in _THEIR_DETAILS.items() if key in known}
        return SarModel(gpi, replace(training, details=details))
