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
from . import objects
from .document import Document, Overrides, SequenceLike, read_document, source_of
from .given import names_an_object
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


def load(
    sequence: SequenceLike, overrides: Overrides | None = None, *, needs_procedure: bool = True
) -> Sequence:
    """Unless it `needs_procedure`, a bench file will do. Its procedure then has no kind."""
    path, document = source_of(sequence), read_document(sequence, overrides or {})
    folder = Folder(Path.cwd() if isinstance(sequence, Mapping) else path.resolve().parent)
    return resolve(document, path, folder, needs_procedure or "procedure" in document)


def resolve(
    document: Document, source: Path, folder: Folder, has_procedure: bool = True
) -> Sequence:
    with blaming(source):
        outline = validate(
            Outline, document if has_procedure else document | {"procedure": {}}, "", folder
        )
        if outline.folder is not None:
            document = document | {"folder": str(outline.folder)}
            folder = Folder(outline.folder, folder.inputs)
        instruments = {
            name: choose_driver(name, table, folder) for name, table in outline.instruments.items()
        }
        if not has_procedure:
            idle = Choice("", None, Settings()), Choice("", None, PlannerSettings())
            return Sequence(source, document, folder, outline, instruments, *idle)
        procedure = _choose("procedures", "procedure", outline.procedure, folder, Settings)
        for name, table in outline.instruments.items():
            with blaming(f"instruments.{name}"):
                objects.check_switches(table, procedure.kind)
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
    model: Any
    if group != "procedures" and names_an_object(kind):
        with blaming(where):
            plugin, model = (objects.as_driver if key == "driver" else objects.as_planner)(table)
    else:
        with blaming(f"{where}.{key}"):
            if not isinstance(kind, str):
                raise InputError(f"It is missing, or not text. {suggest('', plugins.names(group))}")
            plugin = plugins.load(group, kind)
        model = getattr(plugin, "Settings", plain)
    rest = {name: value for name, value in table.items() if name != "kind" or key == "driver"}
    return Choice(str(kind), plugin, validate(model, rest, where, folder))
