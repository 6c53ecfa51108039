"""One tolerant reader for every table that a user hands in."""

from .headings import ANY_DB, ANY_UNIT, Column
from .table import Table, read_table

__all__ = ["ANY_DB", "ANY_UNIT", "Column", "Table", "read_table"]
