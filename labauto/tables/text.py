"""Bytes to text, however the editor, spreadsheet or instrument encoded them."""

import codecs
import re
from contextlib import suppress

from ..errors import InputError
from ..settings import FileContent

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp850", "mac_roman"]
_CODE_PAGES += ["cp932", "gbk", "cp949", "cp950"]
_BENCH_SYMBOLS = re.compile(r"dB\(?[µμ][VA]|[\d (\[_][µμ][msVAW]\b|[\d(\[] ?°|ΔSAR|θ(?= ?[(\[])")


def decode(file: FileContent) -> str:
    """Return a file's text, with no byte-order mark and with "\\n" ending each line."""
    encoding = _marked_encoding(file.data)
    try:
        text = file.data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(
                f"{file.name} starts as {encoding.upper()} text but is damaged at byte "
                f"{error.start:,}. Save it again as UTF-8."
            ) from None
        text = file.data.decode(_code_page(file.data), errors="replace")
    text = text.rstrip("\x1a")  # DOS programs end a file with Ctrl-Z.
    if re.search(r"[\x00-\x08]", text):
        raise InputError(f"{file.name} is not a text file. Save it as UTF-8 text.")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero that pads each Latin letter and digit.
    start = data[:4000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) <= len(start) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _code_page(data: bytes) -> str:
    """Choose a legacy code page. All agree on digits, so a wrong one cannot alter a number."""
    as_utf8 = re.findall(r"[^\x00-\x7f]", data[:100_000].decode(errors="replace"))
    if as_utf8.count("\ufffd") < len(as_utf8) / 4:  # UTF-8 but for a stray byte
        return "utf-8"
    if declared := re.match(rb"""<\?xml[^>]*encoding=["']((?:iso|win)[\w-]+)""", data, re.I):
        with suppress(LookupError):
            return codecs.lookup(declared[1].decode()).name
    sample = b"\n".join([line for line in data.splitlines() if not line.isascii()][:200])
    symbols = {
        page: len(_BENCH_SYMBOLS.findall(sample.decode(page, errors="replace")))
        for page in _CODE_PAGES
    }
    likely = [page for page in _CODE_PAGES if symbols[page] == max(symbols.values())]
    # Statistics need whole words of another script: on a stray accent they guess wildly.
    if re.search(rb"[\x80-\xff]{4}", sample):
        from charset_normalizer import from_bytes

        if best := from_bytes(sample, cp_isolation=likely).best():
            return best.encoding
    return likely[0]
