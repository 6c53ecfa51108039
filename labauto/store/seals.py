"""The table `seal`, which ties a run file to its log and tells whether the file is intact.

Its mark is renewed by the first write to each new log, so a log names the state of the file that
it belongs to. Its checksum is that of a file at rest. It is void once SQLite has counted another
change, so a file that was edited on purpose is not called damaged.
"""

import os
import re
import sqlite3
import zlib
from contextlib import closing
from pathlib import Path

from . import schema

_HEADER_BYTES = 100
_FAULTS_OF_THE_DRIVE = ("SQLITE_BUSY", "SQLITE_CANTOPEN", "SQLITE_FULL", "SQLITE_IOERR")
MAGIC = b"SQLite format 3\0"
MARK = re.compile(rb"labauto-mark-[0-9a-f]{16}")
UNMARKED = "labauto-mark-" + 16 * "0"
# Every value keeps its length, so that the row is rewritten in place and no old mark lingers.
_UNSEALED = 17 * "-"
TABLE = f"""
CREATE TABLE IF NOT EXISTS seal AS
SELECT '{UNMARKED}' AS last_mark, '{UNMARKED}' AS mark, '{_UNSEALED}' AS checksum;
"""
_PIECE_BYTES = 1 << 20


def connect(path: Path, options: str = "mode=rw", timeout_s: float = 30) -> sqlite3.Connection:
    """Open a file that exists. SQLite wants a UNC path's host in the path part of the URI."""
    uri = path.absolute().as_uri()
    uri = uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)
    return sqlite3.connect(f"{uri}?{options}", uri=True, timeout=timeout_s)


def is_of_the_drive(error: Exception) -> bool:
    return getattr(error, "sqlite_errorname", "").startswith(_FAULTS_OF_THE_DRIVE)


def header_of(path: Path) -> bytes:
    """Never ask this of a file that this process writes: closing it would drop SQLite's locks."""
    with path.open("rb") as file:
        return file.read(_HEADER_BYTES)


def is_run_file(header: bytes) -> bool:
    return header.startswith(MAGIC) and int.from_bytes(header[68:72]) == schema.APPLICATION_ID


def expects_log(header: bytes) -> bool:
    return header[19:20] == b"\2"


def change_count(header: bytes) -> int:
    return int.from_bytes(header[24:28])


def renew_mark(connection: sqlite3.Connection) -> None:
    """Give the file a new mark, within the caller's transaction."""
    if _page(connection):
        mark = f"labauto-mark-{os.urandom(8).hex()}"
        sql = "UPDATE seal SET last_mark = mark, mark = ?, checksum = ?"
        connection.execute(sql, (mark, _UNSEALED))


def mark_of(path: Path) -> str:
    """Return the mark in the file itself, whatever log lies beside it."""
    with closing(connect(path, "immutable=1")) as connection:
        rows = connection.execute("SELECT mark FROM seal").fetchall() if _page(connection) else []
    return rows[0][0] if rows else UNMARKED


def seal(connection: sqlite3.Connection, path: Path) -> None:
    """Store the checksum of a file that has no log. That changes only what the sum leaves out."""
    if page := _page(connection):
        checksum = f"{change_count(header_of(path)) + 1:08x}:{_checksum(path, page):08x}"
        with connection:
            connection.execute("UPDATE seal SET checksum = ?", (checksum,))


def find_damage(path: Path) -> str | None:
    """Say what is wrong with a run file at rest, if anything is."""
    header = header_of(path)
    if not is_run_file(header):
        return None
    size, page_bytes = path.stat().st_size, _page_bytes(header)
    if size < page_bytes * int.from_bytes(header[28:32]):
        return "its end is missing"
    try:
        with closing(connect(path)) as connection:
            page = _page(connection)
            for (stored,) in connection.execute("SELECT checksum FROM seal") if page else ():
                count, _, checksum = str(stored).partition(":")
                if count == f"{change_count(header):08x}":
                    is_intact = checksum == f"{_checksum(path, page):08x}"
                    return None if is_intact else "its contents do not match its checksum"
            (verdict,) = connection.execute("PRAGMA integrity_check(1)").fetchone()
    except sqlite3.Error as error:
        return None if is_of_the_drive(error) else str(error)
    except UnicodeDecodeError:  # of SQLite's own complaint, which quotes the damage
        verdict = None
    return None if verdict == "ok" else "its pages do not fit together"


def _page(connection: sqlite3.Connection) -> int:
    """Return the number of the table's one page, or 0 in a file of format 1."""
    rows = connection.execute("SELECT rootpage FROM sqlite_master WHERE name = 'seal'").fetchall()
    return rows[0][0] if rows else 0


def _page_bytes(header: bytes) -> int:
    return 65536 if header[16:18] == b"\0\1" else int.from_bytes(header[16:18])


def _checksum(path: Path, page: int) -> int:
    """Return the CRC-32 of all but that page and the header's counts of changes."""
    with path.open("rb") as file:
        header = file.read(_HEADER_BYTES)
        checksum, page_bytes = zlib.crc32(header[:24] + header[28:92]), _page_bytes(header)
        start = (page - 1) * page_bytes
        while piece := file.read(max(min(start - file.tell(), _PIECE_BYTES), 0)):
            checksum = zlib.crc32(piece, checksum)
        file.seek(start + page_bytes)
        while piece := file.read(_PIECE_BYTES):
            checksum = zlib.crc32(piece, checksum)
    return checksum
