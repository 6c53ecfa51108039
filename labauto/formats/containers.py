"""The files that a scan's XML names, found only within its own archive or folder."""

import io
import zipfile
import zlib
from pathlib import Path, PureWindowsPath
from typing import Protocol

from .._basics import limits
from ..errors import InputError
from ..settings import FileContent


class Container(Protocol):
    def find(self, name: str) -> FileContent:
        """Raise `InputError` if the file is absent, or lies outside."""


class Directory:
    """The folder that an XML file is in."""

    def __init__(self, xml: Path) -> None:
        self._xml, self._root = xml, xml.parent.resolve()

    def find(self, name: str) -> FileContent:
        relative = _relative(name, str(self._xml))
        path = (self._root / relative).resolve()
        if not path.is_relative_to(self._root):
            raise _outside(name, str(self._xml))
        if not path.is_file():
            raise InputError(
                f'{self._xml} names "{name}", which is missing. Put it beside the XML.'
            )
        return FileContent(str(self._xml.parent / relative), FileContent.read(path).data)


class Archive:
    """A ZIP file, read in memory and never unpacked to disk."""

    def __init__(self, file: FileContent) -> None:
        self._name, self._folder = file.name, ""
        try:
            self._zip = zipfile.ZipFile(io.BytesIO(file.data))
        except (zipfile.BadZipFile, NotImplementedError, ValueError):
            raise self._damaged() from None
        members = self._zip.infolist()
        self._members = {each.filename.replace("\\", "/").lower(): each for each in members}
        unpacked = sum(each.file_size for each in members)
        limits.refuse_above(
            limits.FILE_BYTES, unpacked, f"unpacked bytes in {file.name}", "Split the scan."
        )

    @property
    def is_workbook(self) -> bool:
        return not self._members.keys().isdisjoint(("[content_types].xml", "mimetype"))

    def scan_xml(self) -> FileContent:
        """Return the one XML file, from whose folder other names are then taken."""
        names = [n for n in self._members if n.endswith(".xml") and not n.startswith("__macosx/")]
        if not names:
            raise InputError(f"{self._name} holds no XML file. Unpack it, and import its table.")
        if len(names) > 1:
            raise InputError(
                f"{self._name} holds {len(names)} XML files. Unpack it, and import each in turn."
            )
        self._folder = names[0][: names[0].rfind("/") + 1]
        return self._read(self._members[names[0]])

    def find(self, name: str) -> FileContent:
        member = self._members.get(self._folder + _relative(name, self._name).lower())
        if member is None:
            raise InputError(f'{self._name} names "{name}", which is missing. Add it to the ZIP.')
        return self._read(member)

    def _read(self, member: zipfile.ZipInfo) -> FileContent:
        # Only these methods stop unpacking at the size asked for, whatever the archive claims.
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise self._damaged()
        try:
            with self._zip.open(member) as file:
                return FileContent(f"{self._name}: {member.filename}", file.read(member.file_size))
        except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError, ValueError):
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return InputError(
            f"{self._name} is damaged, has a password or is packed in an unusual way. "
            "Unpack it, and import the file inside."
        )


def _relative(name: str, owner: str) -> str:
    path = PureWindowsPath(name)
    if ".." in path.parts:
        raise _outside(name, owner)
    # A full path tells where the file lay on the scanner's PC. It has travelled with the XML.
    return path.name if path.anchor else path.as_posix()


def _outside(name: str, owner: str) -> InputError:
    return InputError(
        f'{owner} names "{name}", which lies outside its folder and is not read. '
        "Put that file beside the XML, and name it without a path."
    )
