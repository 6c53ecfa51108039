"""Dates as people and spreadsheets write them. Only 03/04/2025 can be two days."""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import date, datetime, timedelta

from ..errors import InputError

_CLEAR = (
    *("%Y/%m/%d", "%Y.%m.%d", "%d.%m.%Y"),
    *("%d %b %Y", "%d %B %Y", "%d-%b-%Y", "%d-%b-%y", "%b %d, %Y", "%B %d, %Y"),
)
_EITHER_WAY = re.compile(r"(\d\d?)[/-](\d\d?)[/-](\d{4})")
_SPREADSHEET_DAY = re.compile(r"[3-6]\d{4}")


def day_in(text: object, column: Iterable[object] = ()) -> date | None:
    """Read a date, or None for a blank. The rest of its `column` may show if days come first."""
    if not (text := str(text or "").strip()):
        return None
    if _SPREADSHEET_DAY.fullmatch(text):
        return date(1899, 12, 30) + timedelta(int(text))
    with suppress(ValueError):
        return datetime.fromisoformat(text).date()
    for form in _CLEAR:
        with suppress(ValueError):
            return datetime.strptime(text, form).date()
    if found := _EITHER_WAY.fullmatch(text):
        others = filter(None, (_EITHER_WAY.fullmatch(str(it).strip()) for it in column))
        every = [found, *others]
        orders = [(m, 3 - m) for m in (1, 2) if all(int(it[m]) <= 12 for it in every)]
        days = set[date]()
        with suppress(ValueError):
            days = {date(int(found[3]), int(found[m]), int(found[d])) for m, d in orders}
        if len(days) > 1:
            raise InputError(f'"{text}" could be {min(days)} or {max(days)}. Write one of them.')
        if days:
            return days.pop()
    raise InputError(f'"{text}" is not a date. Write it like 2025-03-31.')
