"""A solver that is a program, run with no shell in a fresh folder, where it leaves a JSON file."""

import json
import os
import shutil
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from string import Formatter
from typing import IO, Annotated, Self

import psutil
from pydantic import AfterValidator, Field, PrivateAttr, ValidationInfo, model_validator

from labauto._basics.processes import end_tree
from labauto.errors import InputError, ReadingError, blaming, suggest
from labauto.instruments import Hookup, InstrumentSettings
from labauto.roles import Solution
from labauto.settings import FileContent
from labauto.spaces import Configuration
from labauto.units import Duration, Positive

from .solvers.solutions import as_solution, folder_of

_BUILT_IN = frozenset({"folder", "result", "python"})
_TAIL_BYTES = 400


def _placeholders(argument: str) -> set[str]:
    try:
        fields = [each[1:] for each in Formatter().parse(argument) if each[1] is not None]
    except ValueError:
        fields = [("", "", None)]
    if any(not (name or "").isidentifier() or "{" in (spec or "") for name, spec, _ in fields):
        raise InputError(
            f'"{argument}" is not a template. Write a name in braces, like {{x_mm}} or '
            "{x_mm:.3f}, and double any literal brace."
        )
    return {name for name, _, _ in fields if name}


def _template(argument: str) -> str:
    _placeholders(argument)
    return argument


def _inside_the_folder(name: str) -> str:
    path = PureWindowsPath(name)  # which knows both kinds of slash
    if path.anchor or ".." in path.parts or not path.name:
        raise InputError('Name a file inside the command\'s own folder, like "result.json".')
    return path.as_posix()


class _Settings(InstrumentSettings):
    """An external program as a solver. A sequence that has one runs code."""

    command: tuple[Annotated[str, AfterValidator(_template)], ...] = Field(min_length=1)
    """The program and its arguments, as a list. `{name}` stands for a parameter or fixed value,
    `{result}` for the result file, `{folder}` for the sequence's folder, and `{python}` for the
    Python that runs labauto."""
    result: Annotated[str, AfterValidator(_inside_the_folder)] = "result.json"
    """The JSON file that the program writes in its working folder."""
    timeout: Positive[Duration] = 3600.0
    """A point that takes longer is ended, with every process that it started, and fails."""

    _folder: Path = PrivateAttr(default_factory=Path.cwd)

    @model_validator(mode="after")
    def _remember_folder(self, info: ValidationInfo) -> Self:
        if info.context is not None:
            self._folder = folder_of(info).path.resolve()
        return self


@dataclass(frozen=True)
class _Job:
    command: tuple[str, ...]
    result: str
    folder: Path
    limit_s: float

    def __call__(self, configuration: Configuration) -> Solution:
        with (
            tempfile.TemporaryDirectory(prefix="point-", ignore_cleanup_errors=True) as scratch,
            tempfile.TemporaryFile() as log,
        ):
            result = Path(scratch, self.result)
            try:
                arguments = [self.fill(each, configuration, result) for each in self.command]
                self._run([self.locate(arguments[0]), *arguments[1:]], scratch, log)
                return as_solution(self._read(result))
            except (InputError, ReadingError) as error:
                # Without the folder's random name, the same failure always reads the same.
                raise ReadingError(f"{error}{_tail(log)}".replace(scratch, ".")) from None

    def fill(self, argument: str, configuration: Configuration, result: Path) -> str:
        values = {
            **configuration,
            "folder": self.folder,
            "result": result,
            "python": sys.executable,
        }
        try:
            return argument.format_map({name: _Shown(value) for name, value in values.items()})
        except KeyError as error:
            name = error.args[0]
            raise InputError(
                f"The command's {{{name}}} is unknown. {suggest(name, values)}"
            ) from None
        except ValueError as error:
            raise InputError(f'The command\'s "{argument}" cannot be filled in: {error}.') from None

    def locate(self, program: str) -> str:
        found = shutil.which(self.folder / program) or shutil.which(program)
        if found is None:
            raise InputError(
                f'There is no program "{program}" beside the sequence or on the PATH. '
                "Give its full path, and each argument as an item of its own."
            )
        return str(Path(found).absolute())

    def _run(self, arguments: list[str], scratch: str, log: IO[bytes]) -> None:
        try:
            process = psutil.Popen(
                arguments,
                cwd=scratch,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=None if sys.platform == "win32" else 0,
            )
        except (OSError, ValueError) as error:
            raise ReadingError(f"The command cannot be started: {error}.") from None
        try:
            status = int(process.wait(self.limit_s) or 0)
        except BaseException as error:
            end_tree(process)
            process.wait()
            if not isinstance(error, psutil.TimeoutExpired):
                raise
            cause = f"The command was ended after its time-out of {self.limit_s:g} s."
            raise ReadingError(cause) from None
        if status:
            raise ReadingError(f"The command failed with exit status {status}.")

    def _read(self, result: Path) -> object:
        if not result.is_file():
            raise ReadingError(f"The command did not write {self.result}.")
        try:
            return json.loads(FileContent.read(result).data)  # detects UTF-16, and a BOM
        except (ValueError, RecursionError) as error:
            raise ReadingError(f"The command's {self.result} is not JSON: {error}.") from None


@dataclass(frozen=True)
class _Shown:
    """Writes a whole number without ".0", so that a program can read it as an integer."""

    value: object

    def __format__(self, spec: str) -> str:
        if isinstance(self.value, float) and not spec:
            return repr(float(self.value)).removesuffix(".0")
        return format(str(self.value) if isinstance(self.value, Path) else self.value, spec)


class CommandSolver:
    Settings = _Settings
    verification = "Needs no hardware. Tested by running programs that work, fail and hang."

    def __init__(self, settings: _Settings, hookup: Hookup) -> None:
        self._key = f"instruments.{hookup.name}.command"
        folder = settings._folder
        self.job = _Job(settings.command, settings.result, folder, settings.timeout)
        for argument in settings.command[1:]:
            if argument != settings.result and _names_a_file(argument, folder):
                raise InputError(
                    f'{self._key}: The command runs in a fresh folder, where "{argument}" will '
                    f'not be found. Write "{{folder}}/{argument}".'
                )

    def expect(self, inputs: Configuration) -> None:
        """Refuse a placeholder that nothing fills, and an input that the command never gets."""
        used = set().union(*map(_placeholders, self.job.command)) - _BUILT_IN
        with blaming(self._key):
            for argument in self.job.command:
                self.job.fill(argument, inputs, Path())
        for name in inputs:
            if name not in used:
                remedy = "Rename it." if name in _BUILT_IN else f"Pass it as {{{name}}}."
                raise InputError(f"{self._key}: {name} would have no effect. {remedy}")

    def connect(self) -> str:
        with blaming(self._key):
            self.job.locate(self.job.fill(self.job.command[0], {}, Path()))
        return f"Command {self.job.command[0]}"

    def make_safe(self) -> None:
        """A solver has no output to turn off."""

    def close(self) -> None:
        """The workers belong to the procedure."""


def _names_a_file(argument: str, folder: Path) -> bool:
    try:
        return not Path(argument).is_absolute() and (folder / argument).is_file()
    except OSError:  # too long for a file's name
        return False


def _tail(log: IO[bytes]) -> str:
    log.seek(max(log.seek(0, os.SEEK_END) - _TAIL_BYTES, 0))
    printed = "".join(c if c.isprintable() else " " for c in log.read().decode(errors="replace"))
    return f" It last printed: {' '.join(printed.split())}" if printed.strip() else ""
