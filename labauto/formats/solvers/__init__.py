"""The fields that HFSS, CST and FEKO export, known by their headers."""

from .exports import Export
from .reader import find_export, read_export

__all__ = ["Export", "find_export", "read_export"]
