"""The base of every table in a sequence file, and the files that such a table can name."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self, get_args

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    PlainSerializer,
    PlainValidator,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
)

from ._basics import limits
from .errors import InputError


class Settings(BaseModel):
    """A validated table. A field's docstring is its entry in the sequence reference."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        allow_inf_nan=False,
        use_attribute_docstrings=True,
        defer_build=True,
    )

    @field_validator("*", mode="before")
    @classmethod
    def _refuse_truth_for_a_number(cls, value: Any, info: ValidationInfo) -> Any:
        """To pydantic, true is as good a number as 1."""
        items = list(value.values()) if isinstance(value, dict) else value
        if any(isinstance(item, bool) for item in (items if isinstance(items, list) else [items])):
            kinds = _kinds_in(cls.model_fields[str(info.field_name)].annotation)
            if any(kind in (int, float) for kind in kinds) and bool not in kinds:
                raise InputError("It takes a number or a quantity, not true or false.")
        return value


def _kinds_in(annotation: Any) -> list[Any]:
    return [annotation, *(kind for each in get_args(annotation) for kind in _kinds_in(each))]


@dataclass(frozen=True)
class FileContent:
    """A file that was read whole. Its name is for messages, and tells its format."""

    name: str
    data: bytes = field(repr=False)

    @classmethod
    def read(cls, path: str | Path, limit_bytes: int = limits.FILE_BYTES) -> Self:
        try:
            with Path(path).open("rb") as file:
                data = file.read(limit_bytes + 1)
        except FileNotFoundError:
            raise InputError(f"{path} does not exist. Check the name and the folder.") from None
        except (OSError, ValueError) as error:
            cause = getattr(error, "strerror", None) or error
            raise InputError(f"{path} cannot be read: {cause}.") from None
        if len(data) > limit_bytes:
            raise InputError(
                f"{path} is larger than the limit of {limit_bytes / 1e6:g} MB. "
                "Check that it is the right file, or split it."
            )
        return cls(str(path), data)


@dataclass
class Folder:
    """Validation context: where a sequence's paths lead, and the files read so far.

    The run file keeps `inputs` and hands them back on resuming, so the originals may be gone.
    """

    path: Path = field(default_factory=Path.cwd)
    inputs: dict[str, bytes] = field(default_factory=dict)

    def locate(self, name: object) -> Path:
        if not isinstance(name, str | Path):
            raise InputError("Give a path, in quotes.")
        if re.search(r"[\x00-\x1f]", str(name)):
            raise InputError(
                f"{name!r} holds a control character: between double quotes, a backslash starts "
                "an escape. Write the path with forward slashes, or between single quotes."
            )
        return (self.path / str(name).replace("\\", "/")).resolve()

    def read(self, name: object) -> FileContent:
        if isinstance(name, FileContent):
            return name
        if str(name) not in self.inputs:
            self.inputs[str(name)] = FileContent.read(self.locate(name)).data
        return FileContent(str(name), self.inputs[str(name)])


def _folder(info: ValidationInfo) -> Folder:
    return info.context if isinstance(info.context, Folder) else Folder()


def _one_plain_line(text: str) -> str:
    if found := re.search(r"""[^ -~]|[;"']""", text):
        raise InputError(f"{found[0]!r} cannot be sent to an instrument as text. Remove it.")
    return text


_PATH_SCHEMA = WithJsonSchema({"type": "string", "format": "path"})

InputFile = Annotated[
    FileContent,
    PlainValidator(lambda name, info: _folder(info).read(name)),
    PlainSerializer(lambda file: file.name, str),
    _PATH_SCHEMA,
]
"""A file that is read on validation and copied into the run file."""

LinkedPath = Annotated[
    Path,
    PlainValidator(lambda name, info: _folder(info).locate(name)),
    PlainSerializer(str, str),
    _PATH_SCHEMA,
]
"""A path, made absolute, whose content stays where it is."""

InstrumentText = Annotated[str, AfterValidator(_one_plain_line)]
"""A user's text that goes inside an instrument command, and so must not be able to end it."""
