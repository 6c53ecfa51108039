"""Stated limits on size, set well above real use, so that a slip is refused at once."""

from .refusals import InputError

SEQUENCE_BYTES = 2_000_000
NESTING = 32
"""Of tables and lists in TOML, and so of the dotted parts of a key."""
FILE_BYTES = 250_000_000
"""Of any input file, and of what an archive or workbook unpacks to."""
TABLE_ROWS = 5_000_000
WORKBOOK_COLUMNS = 16_384
"""As in Excel."""
POINTS = 5_000_000
FREQUENCIES = 10_001
"""Per position, not counting full spectra."""
MAP_CELLS = 20_000_000
"""Grid positions times frequencies."""
MAGNITUDE = 1e15
"""Of any number that is read. Instruments write 9.9e37 where they have no value."""


def refuse_above(limit: int, count: float, what: str, remedy: str) -> None:
    """Raise `InputError` if `count` things, described by the plural `what`, are too many."""
    if count > limit:
        many = f"{count:,.0f}" if count < 1e12 else "Over a trillion"
        raise InputError(f"{many} {what} are more than the limit of {limit:,}. {remedy}")
