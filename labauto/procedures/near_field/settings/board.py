"""The keys that describe the board."""

from ....settings import InputFile, Settings
from .travel import Area


class BoardPhoto(Area):
    """A picture of the board from above, and where its edges lie."""

    file: InputFile
    """PNG or JPEG."""


class BoardSettings(Settings):
    photo: BoardPhoto | None = None
