"""How the inner loops are compiled.

They allocate nothing, so numba's reference counting is left out, and they release the interpreter's
lock, so ordinary threads run them on all cores. Both make the first compilation much shorter than
numba's own parallel loops would.
"""

import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from labauto.errors import InputError

try:
    from numba import njit
    from numba.extending import register_jitable
except ImportError as error:
    raise InputError(
        f"Ray tracing needs numba, which cannot be loaded ({error}). "
        'Install the extra "rays": pip install "labauto[rays]"'
    ) from None

_Function = TypeVar("_Function", bound=Callable[..., Any])
_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}
_SOURCES = zlib.crc32(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


def kernel(function: _Function) -> _Function:
    """Compile a function that Python calls, and cache it on disk where that is possible.

    In a read-only installation numba keeps the cache in the user's own cache folder.
    """
    # numba notices edits to the function's own file only, not to the files of those it calls.
    function.__qualname__ += f"_{_SOURCES:08x}"
    compiler: Any = njit
    try:
        return compiler(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all can be written
        return compiler(nogil=True, **_OPTIONS)(function)


def part(function: _Function) -> _Function:
    """Let kernels call a function. Called from Python, it stays plain Python."""
    return register_jitable(**_OPTIONS)(function)
