"""Loads the libraries that only some users install."""

from importlib import import_module
from typing import Any

from .refusals import InputError


def require(module: str, extra: str) -> Any:
    """Return a module of an optional extra, or raise an `InputError` that names the extra."""
    try:
        return import_module(module)
    except ImportError as error:
        raise InputError(
            f"This needs {module}, which cannot be loaded ({error}). "
            f'Install the {extra} extra: pip install "labauto[{extra}]"'
        ) from None
