"""Which file of a fabrication set is which."""

import io
import re
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path

from .._basics import limits
from ..errors import InputError
from ..settings import FileContent

_IS_GERBER = re.compile(rb"%\s*FS[LTD]?[AI]")
_FUNCTION = re.compile(rb"TF\.FileFunction,(\w+)(?:,L\d+,(\w+))?")
_IS_POSITIONS = re.compile(
    r"\.pos$|(pos(itions?)?(?![a-z])|cpl|pick|pnp|centroid|placement|xy).*\.(csv|txt|tsv|xlsx)$"
)
_NAMES = {
    "top": r"\.(gtl|cmp|top)$|f[._]cu\b|top[ ._-]?(layer|copper)|copper[ ._-]?top",
    "bottom": r"\.(gbl|sol|bot)$|b[._]cu\b|bottom[ ._-]?(layer|copper)|copper[ ._-]?bottom",
    "inner": r"\.g\d+$|in\d+[._]cu\b",
    "outline": r"edge[._]cuts|outline|profile|contour|\.(gko|gml|gm1|dim|oln)$",
}


def pack(folder: Path) -> bytes:
    """Return a ZIP of the Gerbers and position files in a folder, for a run file to keep."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in sorted(folder.iterdir()):
            if path.is_file() and path.stat().st_size <= limits.FILE_BYTES:
                file = FileContent(path.name, FileContent.read(path).data)
                if is_gerber(file) or is_positions(file):
                    archive.writestr(zipfile.ZipInfo(file.name), file.data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def unpack(data: bytes) -> list[FileContent]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [it for it in archive.infolist() if "__MACOSX" not in it.filename]
            size = sum(member.file_size for member in members)
            limits.refuse_above(limits.FILE_BYTES, size, "unpacked bytes", "Pack the Gerbers only.")
            return [FileContent(it.filename, archive.read(it)) for it in members if not it.is_dir()]
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, OSError) as error:
        raise InputError(f"It cannot be unpacked ({error}). Give the unpacked folder.") from None


def is_gerber(file: FileContent) -> bool:
    return bool(_IS_GERBER.search(file.data[:20_000]))


def is_positions(file: FileContent) -> bool:
    return bool(_IS_POSITIONS.search(file.name.lower().rpartition("/")[2])) and not is_gerber(file)


def with_role(files: Sequence[FileContent], role: str) -> Iterator[FileContent]:
    """Yield the layers that are "top", "bottom", "inner" or "outline" by their own word or name."""
    for file in filter(is_gerber, files):
        if stated := _FUNCTION.search(file.data[:20_000]):
            roles = {b"Top": "top", b"Bot": "bottom", b"Inr": "inner"}
            found = roles.get(stated[2]) if stated[1] == b"Copper" else None
            if (found or "outline" * (stated[1] == b"Profile")) == role:
                yield file
            if stated[1] != b"Other":
                continue
        name = file.name.lower().rpartition("/")[2]
        is_coating = re.search(r"(mask|paste|silk(screen)?)[^.]{0,8}\.\w+$", name)
        if re.search(_NAMES[role], name) and not is_coating:
            yield file
