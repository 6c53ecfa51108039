"""An output file appears whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from . import signatures
from .refusals import InputError

_numbers = count()  # a command may have several drafts in one folder


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write to, with the same suffix. It becomes `path` if all goes well."""
    target = path.resolve()
    draft = target.with_name(f".draft-{os.getpid()}-{next(_numbers)}{path.suffix}")
    try:
        _refuse_unfit(path)
        draft.touch()  # so that a locked folder is found before the work, not after it
        yield draft
        draft.replace(target)
    except PermissionError:
        raise InputError(
            f"{path} cannot be written. If it is open in Excel or another program, close it "
            "there. Otherwise choose another name or folder."
        ) from None
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or error}. "
            "Free some space, or choose another folder."
        ) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def _refuse_unfit(path: Path) -> None:
    if not path.parent.is_dir():
        raise InputError(f"The folder {path.parent} does not exist. Make it, or choose another.")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"{path} is a folder or a device. Give the name of a file.")
    with path.open("r+b") as file:  # fails while Excel has it open, or if it is read-only
        if file.read(len(signatures.RUN_FILE)) == signatures.RUN_FILE:
            raise InputError(f"{path} is a run file, which is never overwritten. Name another.")
