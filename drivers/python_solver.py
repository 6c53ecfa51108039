"""A solver that is a Python function, called with each parameter as a keyword argument."""

import hashlib
import importlib
import inspect
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from functools import cache, reduce
from pathlib import Path
from types import ModuleType
from typing import Annotated

from pydantic import PlainSerializer, PlainValidator, ValidationInfo, WithJsonSchema

from labauto.errors import InputError, ReadingError
from labauto.instruments import Hookup, InstrumentSettings
from labauto.roles import Solution
from labauto.spaces import Configuration
from labauto.units import Duration, Positive

from .solvers.solutions import as_solution, folder_of


@dataclass(frozen=True)
class _Function:
    place: str
    """A module's name, or a file's as the sequence gives it."""
    name: str
    folder: Path
    """Where its own imports are looked for first."""
    source: bytes | None = field(default=None, repr=False)
    """A file's content, which travels in the run file and to the workers."""

    def __str__(self) -> str:
        return f"{self.place}:{self.name}"


def _read_function(text: object, info: ValidationInfo) -> _Function:
    place, _, name = str(text).rpartition(":")
    is_file, folder = place.lower().endswith(".py"), folder_of(info)
    words = name.split(".") + ([] if is_file else place.split("."))
    if not all(word.isidentifier() for word in words):
        raise InputError('Write "module:function", or "file.py:function".')
    if place == "__main__":
        raise InputError(
            "Workers cannot import a script or notebook that is running. "
            'Put the function in a file of its own, and write "file.py:function".'
        )
    if is_file:
        return _Function(place, name, folder.locate(place).parent, folder.read(place).data)
    return _Function(place, name, folder.path.resolve())


class _Settings(InstrumentSettings):
    """A Python function as a solver. A sequence that has one runs code."""

    function: Annotated[
        _Function,
        PlainValidator(_read_function),
        PlainSerializer(str, str),
        WithJsonSchema({"type": "string", "examples": ["solver.py:gain"]}),
    ]
    """Either "module:function", or "file.py:function" with the file relative to the sequence."""
    timeout: Positive[Duration] | None = None
    """A point that takes longer is ended, and fails. By default there is no limit."""


@dataclass(frozen=True)
class _Job:
    function: _Function
    timeout_s: float | None
    """Enforced by whoever owns the process that the job runs in."""

    def __call__(self, configuration: Configuration) -> Solution:
        try:
            with _importing_from(self.function.folder):
                result = _load(self.function)(**configuration)
        except ReadingError:
            raise
        except (Exception, SystemExit) as error:
            raise ReadingError(f"{self.function} raised {_describe(error)}") from None
        return as_solution(result)


class PythonSolver:
    Settings = _Settings
    verification = "Needs no hardware. Tested by running functions that work, fail, hang and crash."

    def __init__(self, settings: _Settings, hookup: Hookup) -> None:
        self._key = f"instruments.{hookup.name}.function"
        self._inputs: Configuration | None = None
        self.job = _Job(settings.function, settings.timeout)

    def expect(self, inputs: Configuration) -> None:
        """Note the inputs for `connect` to check, since nothing may be imported before then."""
        self._inputs = inputs

    def connect(self) -> str:
        """Import the function, so that a slip shows before the first point."""
        function = self.job.function
        try:
            with _importing_from(function.folder), redirect_stdout(sys.stderr):
                loaded = _load(function)
        except (Exception, SystemExit) as error:
            raise InputError(
                f"{self._key}: {function} cannot be loaded: "
                f"{_describe(error)} Check the name, and install what it imports."
            ) from error
        if self._inputs is not None:
            self._check_signature(loaded, self._inputs)
        if function.source is None:
            return f"Python function {function}"
        return f"Python function {function}, SHA-256 {hashlib.sha256(function.source).hexdigest()}"

    def make_safe(self) -> None:
        """A solver has no output to turn off."""

    def close(self) -> None:
        """The workers belong to the procedure."""

    def _check_signature(self, function: Callable[..., object], inputs: Configuration) -> None:
        try:
            signature = inspect.signature(function)
        except ValueError:  # a compiled function may not tell
            return
        try:
            signature.bind(**inputs)
        except TypeError as error:
            raise InputError(
                f"{self._key}: {self.job.function.name}({', '.join(signature.parameters)}) cannot "
                f"be called with {', '.join(inputs)}: {error}. Name the parameters and the fixed "
                "values as its arguments."
            ) from None


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    sys.path.insert(0, str(folder))
    try:
        yield
    finally:
        if str(folder) in sys.path:
            sys.path.remove(str(folder))


@cache
def _load(function: _Function) -> Callable[..., object]:
    importlib.invalidate_caches()
    if function.source is None:
        module = importlib.import_module(function.place)
    else:
        path = function.folder / Path(function.place.replace("\\", "/")).name
        module = ModuleType(f"labauto_solver_{path.stem}")
        module.__file__, sys.modules[module.__name__] = str(path), module
        exec(compile(function.source, path, "exec"), vars(module))
    found: object = reduce(getattr, function.name.split("."), module)
    if not callable(found):
        raise TypeError(f"{function.name} is not a function")
    return found


def _describe(error: BaseException) -> str:
    """Return the error, and the innermost line outside this driver that it came from."""
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if frame.filename not in (__file__, importlib.__file__) and frame.filename[:1] != "<"
    ]
    where = f" ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else ""
    return f"{type(error).__name__}: {str(error).rstrip('.')}{where}."
