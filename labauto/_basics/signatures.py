"""The first bytes by which a file's format is known, whatever its name."""

RUN_FILE = b"SQLite format 3\0"
ZIP = b"PK\x03\x04"
