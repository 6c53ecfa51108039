"""The `[procedure.photo]` table."""

from typing import Any, Self

import numpy as np
from pydantic import Field, PrivateAttr, ValidationInfo, field_validator, model_validator

from ...errors import InputError
from ...layouts.photos import open_photo, straightened
from ...measuring import Photo
from ...settings import Folder, InputFile, Settings
from ...units import Length, Range

_BORDER = 0.1
"""How much is kept around the four points, as a share of their span."""


class PhotoPoint(Settings):
    """A place that is easy to find in the photo, such as a corner or a mounting hole."""

    pixel: tuple[float, float]
    """Counted rightwards and downwards from the photo's upper left."""
    at: tuple[Length, Length]
    """Its x and y on the board."""


class BoardPhoto(Settings):
    """A picture of the board: from above with its edges, or from any angle with four points."""

    file: InputFile
    """PNG or JPEG."""
    x: Range[Length] | None = None
    """Its left and right edges. With `points`, where to crop it."""
    y: Range[Length] | None = None
    """Its near and far edges."""
    points: tuple[PhotoPoint, ...] | None = Field(None, min_length=4, max_length=4)
    _photo: Photo = PrivateAttr()

    @field_validator("file", mode="before")
    @classmethod
    def _is_a_picture(cls, name: Any, info: ValidationInfo) -> Any:
        # One that a run file already holds is let through, so that the run can be resumed.
        if isinstance(folder := info.context, Folder) and str(name) not in folder.inputs:
            open_photo(folder.read(name))
        return name

    @model_validator(mode="after")
    def _place(self, info: ValidationInfo) -> Self:
        folder = info.context if isinstance(info.context, Folder) else Folder()
        if self.points is None:
            if self.x is None or self.y is None:
                raise InputError("Give its edges as x and y, or four points.")
            self._photo = Photo(self.file.name, self.x, self.y)
            return self
        pixels, places = np.array([(it.pixel, it.at) for it in self.points]).swapaxes(0, 1)
        border = _BORDER * np.ptp(places, axis=0)
        x, y = zip(
            (places.min(0) - border).tolist(), (places.max(0) + border).tolist(), strict=True
        )
        self._photo = photo = Photo(f"{self.file.name}, straightened.jpg", self.x or x, self.y or y)
        if photo.name not in folder.inputs:  # so that whatever shows the photo finds it ready
            corners = np.column_stack([photo.x_mm, photo.y_mm])
            folder.inputs[photo.name] = straightened(open_photo(self.file), pixels, places, corners)
        return self

    @property
    def placed(self) -> Photo:
        return self._photo
