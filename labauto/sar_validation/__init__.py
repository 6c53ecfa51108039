"""The `labauto sar` commands as functions: files in, files out, and the outcome returned.

Measurements may be a table or a run file. Bad input raises `InputError`, and writes nothing.
`details` are lines for the head of the report, such as `{"Serial number": "1042"}`.
"""

from ._steps import confirm, model, sample, search, verify
from ._verdicts import check, dossier

__all__ = ["check", "confirm", "dossier", "model", "sample", "search", "verify"]
