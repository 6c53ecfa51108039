"""Writes a model's file, and reads ours or the IT'IS tool's."""

import json
from dataclasses import asdict, replace
from importlib.metadata import version
from typing import Annotated, Literal, Self, TypeVar

import numpy as np
from pydantic import model_validator

from .._basics.validation import validate
from ..errors import InputError
from ..models.gpi import GpiModel, Variogram
from ..models.gpi.fitting import bin_again
from ..models.gpi.variogram import Shape
from ..settings import FileContent, Folder
from ..tables.text import decode
from .catalogue import Catalogue, load_catalogue
from .exposure import AXES
from .itis_model import ItisModel
from .lists import collect
from .sar_model import SAMPLE_SIZE, Layout, NotNegative, Positive, SarModel

_Layout = TypeVar("_Layout", bound=Layout)
_FORMAT, _VERSION = "labauto-sar-model", 1


def dump_model(model: SarModel) -> str:
    """Return the text of a model file. It holds its own sample and catalogue."""
    gpi, training, mass = model.gpi, model.training, model.training.mass_g
    document = {
        "format": _FORMAT,
        "version": _VERSION,
        "written_by": f"labauto {version('labauto')}",
        "simulated": training.simulated,
        "details": dict(training.details),
        "missing": list(training.missing),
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
        text = decode(file)
    except InputError:
        raise InputError(f"{file.name} is not a SAR model. {remedy}") from None
    try:
        document = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name} is not a JSON file: {error}. {remedy}") from None
    if isinstance(document, dict) and document.get("format") == _FORMAT:
        if document.get("version") != _VERSION:
            raise InputError(
                f"{file.name} has format version {document.get('version')!r}, and this labauto "
                f"reads {_VERSION}. Upgrade labauto."
            )
        ours = _validated(_Ours, document, file)
        if catalogue not in (None, ours.catalogue):
            raise InputError(
                f'{file.name} was made with another catalogue, "{ours.catalogue.name}", whose '
                "targets may differ. Use one catalogue throughout, or make the model again."
            )
        return ours.build(file.name)
    if isinstance(document, dict) and "vgparam" in document:
        return _validated(ItisModel, document, file).build(file.name, catalogue or load_catalogue())
    raise InputError(f"{file.name} is not a SAR model. {remedy}")


def _validated(layout: type[_Layout], document: object, file: FileContent) -> _Layout:
    try:
        return validate(layout, document, "", Folder())
    except InputError as error:
        raise InputError(f"{file.name} is damaged. Make the model again.\n{error}") from None


class _Curve(Layout):
    shape: Shape
    range: Positive
    partial_sill: NotNegative
    nugget: NotNegative


class _Bins(Layout):
    lags: list[Positive]


class _Ours(Layout):
    simulated: bool
    details: dict[str, str]
    missing: tuple[str, ...] = ()
    mass_g: Literal[1, 10]
    variogram: _Curve
    scales: dict[str, NotNegative]
    empirical: _Bins
    sample: Annotated[list[dict[str, float | str]], SAMPLE_SIZE]
    catalogue: Catalogue

    @model_validator(mode="after")
    def _check(self) -> Self:
        if set(self.scales) != set(AXES) or not any(self.scales.values()):
            raise InputError(f"scales must give each of {', '.join(AXES)}.")
        if self.variogram.partial_sill + self.variogram.nugget < 1e-12:
            raise InputError("The variogram is zero throughout.")
        return self

    def build(self, name: str) -> SarModel:
        rows = [(f"{name}, sample {n}", row) for n, row in enumerate(self.sample, 1)]
        training = collect(name, rows, self.catalogue, self.mass_g, self.simulated)
        variogram = Variogram(**dict(self.variogram))
        points, values = training.points, training.deviations_db
        scales = np.array([self.scales[axis] for axis in AXES])
        # Not the file's semivariances: after an edit, the NRMSE must still be the sample's.
        empirical = bin_again(points, values, scales, np.unique(self.empirical.lags))
        if empirical is None:
            raise InputError(
                f"{name} is damaged: its sample does not fill the bins of its variogram. "
                "Make the model again."
            )
        gpi = GpiModel(points, values, scales, variogram, empirical, 1 + empirical.nrmse(variogram))
        return SarModel(gpi, replace(training, details=self.details, missing=self.missing))
