"""A SAR system's GPI model, and the bounds that any file of one must keep to."""

from dataclasses import dataclass
from typing import Annotated

from pydantic import BaseModel, ConfigDict, Field

from ..models.gpi import GpiModel
from ..models.gpi.fitting import FEWEST_READINGS, MOST_READINGS
from .exposure import Measurements

Positive = Annotated[float, Field(gt=1e-12, lt=1e12)]
NotNegative = Annotated[float, Field(ge=0, lt=1e12)]
SAMPLE_SIZE = Field(min_length=FEWEST_READINGS, max_length=MOST_READINGS)


@dataclass(frozen=True)
class SarModel:
    """Predicts a system's deviation in dB, at points along `AXES`."""

    gpi: GpiModel
    training: Measurements


class Layout(BaseModel):
    """A part of a model file. Keys that it does not name are ignored."""

    model_config = ConfigDict(allow_inf_nan=False, defer_build=True)
