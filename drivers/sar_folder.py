"""A SAR system whose own software exports each result to a folder."""

import time
from collections.abc import Sequence
from fnmatch import fnmatch
from functools import partial
from pathlib import Path
from typing import ClassVar, NamedTuple

from pydantic import Field

from labauto.errors import InputError, InstrumentError, ReadingError, SafetyError
from labauto.instruments import Hookup, Prompt
from labauto.settings import FileContent, LinkedPath
from labauto.spaces import Configuration
from labauto.units import Duration, NotNegative, Positive

from .sar.exports import ExportSettings, ends_cleanly, read_export
from .sar.requests import prompt_values, request
from .sar.statements import check_statements

_POLL_S = 0.25
_PATIENCE = 5
"""How many times `settle_time` a file gets if it looks unfinished."""
_MOST_TRIES = 5
_SCRATCH_FILES = (".*", "~*", "*.tmp", "*.part")


class SarFolderSettings(ExportSettings):
    """Any SAR system, read from the files that its software exports."""

    folder: LinkedPath
    """Where the exports arrive. Nothing in it is ever changed."""
    files: str = Field("*", pattern=r"^[^/\\]+$")
    """Which of its files are exports, such as "*.csv"."""
    wait_for_enter: bool = False
    """Whether to look only once Enter is pressed, for software that saves interim results."""
    settle_time: Positive[Duration] = 2.0
    """How long a file must stay unchanged to count as complete."""
    timeout: Positive[Duration] = 1800.0
    """How long to wait for an export, with RF on. Then the run stops, and can be resumed."""
    clock_skew: NotNegative[Duration] = 60.0
    """How far the clock that dates the files may lag behind this computer's."""


class _Stamp(NamedTuple):
    size: int
    modified_ns: int


class _Watch(NamedTuple):
    """One wait for an export."""

    seen: dict[Path, _Stamp]
    earliest_ns: int
    deadline: float


class _Unusable(Exception):
    """What the operator has exported or named will not do, but can be put right."""


class SarFolder:
    Settings = SarFolderSettings
    verification: ClassVar[str] = (
        "Tested with files of our own making, since no vendor publishes its export format."
    )

    def __init__(self, settings: SarFolderSettings, hookup: Hookup) -> None:
        self._settings, self._name = settings, hookup.name
        self._operator, self._clock = hookup.operator, hookup.clock
        self._no_folder = f"The folder {settings.folder} does not exist."
        self._taken: set[tuple[Path, _Stamp]] = set()

    def connect(self) -> str:
        return "SAR read from exported files"

    def make_safe(self) -> None:
        """It controls nothing."""

    def close(self) -> None:
        """There is nothing to release."""

    def read_sar(self, configuration: Configuration, mass_g: float) -> float:
        return self.read_sars(configuration, [mass_g])[0]

    def read_sars(self, configuration: Configuration, masses_g: Sequence[float]) -> list[float]:
        settings = self._settings
        if len(masses_g) > 1 and "{mass_g}" not in (
            settings.label or settings.column or "{mass_g}"
        ):
            raise SafetyError(
                f"{self._name}: One column or label cannot give both masses. Write {{mass_g}} in "
                'it for the number, as in "SAR({mass_g} g)".'
            )
        then = "and press Enter" if settings.wait_for_enter else "where it will be picked up"
        text = (
            f"{request(configuration, masses_g)} Export it, not normalised, to {settings.folder}, "
            f'{then}. Or type the path of the export, or "skip":'
        )
        values = {**prompt_values(configuration, masses_g), "instrument": self._name}
        # Files are dated by the calendar, which the bench's clock knows nothing of.
        earliest_ns = int((time.time() - settings.clock_skew) * 1e9)
        before = seen = self._listing()
        complaint = "" if settings.folder.is_dir() else f"{self._no_folder} "
        for _ in range(_MOST_TRIES):
            watch = _Watch(seen, earliest_ns, self._clock.now() + settings.timeout)
            is_over = partial(self._is_over, watch)
            prompt = Prompt(complaint + text, "export-sar", values, until=is_over)
            if (name := self._operator.ask(prompt).strip().strip('"')).lower() == "skip":
                raise ReadingError("The operator skipped it.")
            if settings.wait_for_enter and not name and is_over():
                raise SafetyError(
                    f"{self._name}: Enter was not pressed in {settings.timeout:g} s, and RF is "
                    "not left on unattended. If a measurement takes longer, raise timeout."
                )
            try:
                path = settings.folder / name if name else self._await_file(watch)
                if not self._is_fresh(path, _stamp(path), before, earliest_ns):
                    raise _Unusable(f"{path} does not exist, or is older than this measurement.")
                old_bytes = before.get(path, _Stamp(0, 0)).size
                return self._read_when_complete(path, configuration, masses_g, old_bytes)
            except _Unusable as error:
                complaint, seen = f"{error} ", self._listing()
        raise InstrumentError(f"{self._name}: {complaint.strip()}")

    def _listing(self) -> dict[Path, _Stamp]:
        try:
            paths = [path for path in self._settings.folder.iterdir() if self._is_export(path)]
        except OSError:
            return {}
        return {path: stamp for path in paths if (stamp := _stamp(path))}

    def _is_export(self, path: Path) -> bool:
        name = path.name.lower()
        is_scratch = any(fnmatch(name, pattern) for pattern in _SCRATCH_FILES)
        return fnmatch(name, self._settings.files.lower()) and not is_scratch

    def _is_fresh(
        self, path: Path, stamp: _Stamp | None, before: dict[Path, _Stamp], earliest_ns: int
    ) -> bool:
        """An old file that is renamed, or copied in, keeps its date."""
        if stamp is None or stamp.modified_ns < earliest_ns or (path, stamp) in self._taken:
            return False
        if self._settings.last_row and path in before and stamp.size <= before[path].size:
            return False  # saved again, with no row added
        return stamp not in before.values()

    def _fresh(self, watch: _Watch) -> list[Path]:
        listing = self._listing().items()
        return [at for at, it in listing if self._is_fresh(at, it, watch.seen, watch.earliest_ns)]

    def _is_over(self, watch: _Watch) -> bool:
        has_come = not self._settings.wait_for_enter and bool(self._fresh(watch))
        return has_come or self._clock.now() > watch.deadline

    def _await_file(self, watch: _Watch) -> Path:
        settings = self._settings
        if not settings.folder.is_dir() and self._clock.now() <= watch.deadline:
            raise _Unusable(self._no_folder)
        while not (fresh := self._fresh(watch)):
            if self._clock.now() > watch.deadline:
                raise SafetyError(
                    f'{self._name}: No new "{settings.files}" came to {settings.folder} in '
                    f"{settings.timeout:g} s, and RF is not left on unattended. Check where the "
                    "software exports to, its computer's date, and timeout."
                )
            self._clock.sleep(_POLL_S)
        # An export may be several files, of which the first to appear need not be the one.
        self._clock.sleep(settings.settle_time)
        if len(fresh := self._fresh(watch) or fresh) > 1:
            names = ", ".join(sorted(path.name for path in fresh)[:5])
            raise _Unusable(f"Several files are new ({names}). Name the right one.")
        return fresh[0]

    def _read_when_complete(
        self, path: Path, row: Configuration, masses_g: Sequence[float], old_bytes: int
    ) -> list[float]:
        settings, clock = self._settings, self._clock
        deadline = clock.now() + settings.timeout + _PATIENCE * settings.settle_time
        stamp, since = _stamp(path), clock.now()
        while clock.now() <= deadline:
            clock.sleep(settings.settle_time)
            is_last_chance = clock.now() - since >= _PATIENCE * settings.settle_time
            sars, problem = None, f"{path} is empty."
            try:
                file = FileContent.read(path)  # Windows refuses this while the writer holds it
                if file.data and (ends_cleanly(file) or is_last_chance):
                    found = [read_export(file, settings, each, old_bytes) for each in masses_g]
                    check_statements(file, settings, row, masses_g)
                    sars = found
            except InputError as error:
                problem = str(error)
            if (now := _stamp(path)) != stamp:
                stamp, since = now, clock.now()
            elif sars is not None and stamp is not None:
                self._taken.add((path, stamp))
                return sars
            elif is_last_chance:
                raise _Unusable(problem)
        raise _Unusable(f"{path} keeps changing.")


def _stamp(path: Path) -> _Stamp | None:
    try:
        found = path.stat()
    except (OSError, ValueError):
        return None
    return _Stamp(found.st_size, found.st_mtime_ns) if path.is_file() else None
