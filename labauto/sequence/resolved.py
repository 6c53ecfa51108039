"""A sequence with its plug-ins found and every table validated."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

from .._basics import plugins
from .._basics.validation import validate
from ..errors import InputError, blaming, suggest
from ..instruments import InstrumentSettings
from ..planning import PlannerSettings
from ..settings import Folder, Settings
from .document import Document, Overrides, read_document
from .outline import Outline

_Settings = TypeVar("_Settings", bound=Settings)


@dataclass(frozen=True)
class Choice(Generic[_Settings]):
    """A plug-in, and its validated table."""

    kind: str
    plugin: Any
    settings: _Settings

    def dump(self) -> Document:
        return self.settings.model_dump(mode="json", exclude_none=True, warnings=False)


@dataclass(frozen=True)
class Sequence:
    source: Path
    """The file that it came from, for messages."""
    document: Document
    folder: Folder
    outline: Outline
    instruments: Mapping[str, Choice[InstrumentSettings]]
    procedure: Choice[Settings]
    planner: Choice[PlannerSettings]

    @property
    def name(self) -> str:
        return self.outline.name or self.source.stem

    def dump(self) -> Document:
        """Return every setting with its default filled in. Notification URLs may be secret."""
        return self.outline.model_dump(mode="json", exclude_none=True, exclude={"notify"}) | {
            "instruments": {name: each.dump() for name, each in self.instruments.items()},
            "procedure": {"kind": self.procedure.kind} | self.procedure.dump(),
            "planner": {"kind": self.planner.kind} | self.planner.dump(),
        }


def load(path: str | Path, overrides: Overrides | None = None) -> Sequence:
    path = Path(path)
    return resolve(read_document(path, overrides or {}), path, Folder(path.resolve().parent))


def resolve(document: Document, source: Path, folder: Folder) -> Sequence:
    with blaming(source):
        outline = validate(Outline, document, "", folder)
        if outline.folder is not None:
            document = document | {"folder": str(outline.folder)}
            folder = Folder(outline.folder, folder.inputs)
        instruments = {
            name: choose_driver(name, table, folder) for name, table in outline.instruments.items()
        }
        procedure = _choose("procedures", "procedure", outline.procedure, folder, Settings)
        usual = getattr(procedure.plugin, "default_planner", None)
        default = {"kind": getattr(procedure.settings, "default_planner", usual)}
        planner = _choose("planners", "planner", default | outline.planner, folder, PlannerSettings)
    return Sequence(source, document, folder, outline, instruments, procedure, planner)


def choose_driver(name: str, table: Document, folder: Folder) -> Choice[InstrumentSettings]:
    return _choose("drivers", f"instruments.{name}", table, folder, InstrumentSettings)


def _choose(
    group: str, where: str, table: Document, folder: Folder, plain: type[_Settings]
) -> Choice[_Settings]:
    key = "driver" if group == "drivers" else "kind"
    kind = table.get(key)
    with blaming(f"{where}.{key}"):
        if not isinstance(kind, str):
            raise InputError(f"It is missing, or not text. {suggest('', plugins.names(group))}")
        plugin = plugins.load(group, kind)
    rest = {name: value for name, value in table.items() if name != "kind" or key == "driver"}
    return Choice(kind, plugin, validate(getattr(plugin, "Settings", plain), rest, where, folder))
