"""Handles a killed run's file as someone would who has never heard of SQLite."""

import shutil
from pathlib import Path

import labauto
from labauto.store import Run

_LOGS = ("-wal", "-shm", "-journal")


class Copier:
    def __init__(self, run: Path) -> None:
        self._run, self._old_logs = run, dict[Path, bytes]()

    def mail(self, stored: int) -> str | None:
        """Copy the file alone. It must have its readings, or say that it lacks some."""
        logs = [Path(f"{self._run}{suffix}") for suffix in _LOGS]
        self._old_logs = {log: log.read_bytes() for log in logs if log.exists()} or self._old_logs
        (folder := self._run.parent / "mailed").mkdir(exist_ok=True)
        copy = shutil.copy(self._run, folder / f"{len(list(folder.iterdir()))}.run")
        try:
            found, said = len(Run(copy).records), " ".join(labauto.status(copy).warnings)
        except labauto.InputError as error:
            found, said = 0, str(error)
        if found < stored and "-wal" not in said:
            return f"a copy has {found} of {stored} readings, and says: {said}"
        return None

    def copy_back(self) -> None:
        """The finished file comes to lie beside the logs of its earlier self."""
        if Path(f"{self._run}-wal").exists():  # on a full disk, it has kept a log of its own
            return
        for log, content in self._old_logs.items():
            log.write_bytes(content)
