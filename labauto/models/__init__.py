"""Mathematics on arrays: kriging, maps and their errors."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from .kriging.model import Kriging
else:

    def __getattr__(name: str) -> type:
        # On demand, so that importing the package does not load SciPy.
        if name != "Kriging":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        from .kriging.model import Kriging

        return Kriging


__all__ = ["Kriging"]
