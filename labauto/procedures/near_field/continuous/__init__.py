"""Reads a near-field scan's lines while the stage moves."""

from .carriage import Carriage
from .lines import LineReader

__all__ = ["Carriage", "LineReader"]
