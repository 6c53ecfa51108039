"""The good readings of a run, for whatever cannot do without some."""

from ..errors import InputError
from ..history import Reading
from ..store import Run


def good_readings(run: Run) -> list[Reading]:
    """Return them in the order measured, or raise `InputError` if there are none."""
    if not (readings := [record.reading for record in run.records if record.reading is not None]):
        raise no_readings(run)
    return readings


def no_readings(run: Run) -> InputError:
    return InputError(f"{run.path} has no readings yet. Wait for some, or resume the run.")
