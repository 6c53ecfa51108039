"""The `[procedure.layout]` table, which also describes a layout that is given afterwards."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from .._basics import signatures
from ..errors import InputError, blaming
from ..settings import FileContent, Folder, InputFile, Settings
from ..tables.text import decode
from ..units import Length, NotNegative
from . import gerber_files

if TYPE_CHECKING:
    from .board import Layout, Side


def _file_or_folder(name: object, info: ValidationInfo) -> FileContent:
    folder = info.context if isinstance(info.context, Folder) else Folder()
    is_new = not isinstance(name, FileContent) and str(name) not in folder.inputs
    if is_new and (path := folder.locate(name)).is_dir():
        try:
            folder.inputs[str(name)] = gerber_files.pack(path)
        except OSError as error:
            raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    return folder.read(name)


class LayoutSettings(Settings):
    """The board's design. It gives the area, lies under the maps, and names the hot spots."""

    file: Annotated[
        FileContent,
        PlainValidator(_file_or_folder),
        PlainSerializer(lambda file: file.name, str),
        WithJsonSchema({"type": "string", "format": "path"}),
    ]
    """A `.kicad_pcb` file, or a folder or ZIP file of Gerbers."""
    side: Literal["top", "bottom"] = "top"
    """Which side faces the probe. For the bottom, turn the board over left to right."""
    positions: tuple[InputFile, ...] = ()
    """The Gerbers' position files, if they are not among them."""
    corner: tuple[Length, Length] = (0.0, 0.0)
    """The x and y of the outline's lower left corner, as the probe sees it."""
    heights: InputFile | None = None
    """A table of `part` and `height`, which makes keep-outs. It must cover every part."""
    lead_height: NotNegative[Length] = 3.0
    """How far the leads of the other side's through-hole parts stick out."""

    @field_validator("positions", mode="before")
    @classmethod
    def _one_or_several(cls, names: Any) -> Any:
        return names if isinstance(names, list | tuple) else [names]

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        self.read()
        return self

    def read(self) -> "Layout":
        """Return the board as the probe sees it, in board coordinates."""
        return _read(self.file, self.positions, self.side, self.corner)


@lru_cache(maxsize=2)
def _read(
    file: FileContent, positions: tuple[FileContent, ...], side: "Side", corner: tuple[float, float]
) -> "Layout":
    if file.data.startswith(signatures.ZIP) or file.data.startswith(b"PK\5\6"):  # or an empty one
        from .gerbers import read_gerbers

        with blaming(file.name):
            layout = read_gerbers(gerber_files.unpack(file.data), positions, side)
    else:
        from .kicad import read_kicad

        if gerber_files.is_gerber(file):
            raise InputError(f"{file.name} is one Gerber layer. Give the folder that has them all.")
        if not re.match(rb"\W*k\0?i\0?c\0?a\0?d\0?_\0?p\0?c\0?b", file.data):
            raise InputError(
                f"{file.name} is not a board that labauto reads. Give a .kicad_pcb file, or a "
                "folder or ZIP file of Gerbers."
            )
        if positions:
            raise InputError("A KiCad board holds its own positions. Remove positions.")
        text = decode(file)
        with blaming(file.name):
            layout = read_kicad(text)
    if (layout.corners[1] - layout.corners[0]).min() < 1:
        raise InputError(f"{file.name}: Its outline is under 1 mm wide. Draw all of its edges.")
    return layout.seen_from(side, corner)
