"""The example sequences that ship with labauto."""

from importlib.resources import files
from pathlib import Path

from ..errors import InputError


def copy_examples(folder: str | Path) -> list[Path]:
    """Copy the examples into a folder, and return their paths. An edited one is left alone."""
    examples = {
        Path(folder, each.name): each.read_bytes()
        for each in sorted(files("labauto.sequences").iterdir(), key=lambda each: each.name)
        if each.is_file() and not each.name.startswith("_")
    }
    try:
        for path, content in examples.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and differs from the example. Use another folder.")
        Path(folder).mkdir(parents=True, exist_ok=True)
        for path, content in examples.items():
            path.write_bytes(content)
    except OSError as error:
        raise InputError(f"{error.filename} cannot be written: {error.strerror}.") from None
    return list(examples)
