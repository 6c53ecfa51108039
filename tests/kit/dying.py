"""Ends a run at a chosen write to its file, as a kill would."""

from contextlib import contextmanager
from unittest.mock import patch

from labauto.errors import StoreError
from labauto.store import RunWriter


@contextmanager
def dying_at_write(number, after):
    """Let no write through from the `number`th after the notebook's key `after` was first kept."""
    keep, transaction, writes = RunWriter.keep, RunWriter._transaction, None

    def kept(self, key, value):
        nonlocal writes
        keep(self, key, value)
        if key == after and writes is None:
            writes = 0

    def counted(self):
        nonlocal writes
        if writes is not None and (writes := writes + 1) >= number:
            raise StoreError("The PC is gone.")
        return transaction(self)

    with patch.object(RunWriter, "keep", kept), patch.object(RunWriter, "_transaction", counted):
        yield
