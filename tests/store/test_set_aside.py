import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.spaces import Axis, Space
from labauto.store import Header, Run, RunWriter

HEADER = Header("", "sweep", Problem(Space((Axis("x_mm", 0, 9),))))


def record(number, value):
    where = {"x_mm": number}
    return Record(where, Reading(where, {}, np.array([value]), {"trace": np.array([value])}))


@settings(max_examples=20)
@given(st.lists(st.integers(0, 3), max_size=10))
def test_the_latest_reading_of_a_point_counts_and_none_is_lost(tmp_path_factory, turns):
    """A point's turn sets it aside, or measures it again if it already is."""
    counting, waiting = [0.0] * 4, {}
    with RunWriter(tmp_path_factory.mktemp("run") / "a.run") as writer:
        run = writer.create(HEADER)
        writer.add_records(record(number, 0.0) for number in range(4))
        for value, number in enumerate(turns, 1):
            if waiting.pop(number, None) is None:
                waiting[number], counting[number] = counting[number], None
                writer.set_aside([number], "Wrong.")
            else:
                counting[number] = value
                writer.add_repeat(number, record(number, value))
            good = [each for each in counting if each is not None]
            assert run.history.samples.responses.ravel().tolist() == good
    assert {n: each.reading.response[0] for n, each in run.set_aside().items()} == waiting
    assert [run.arrays(n).get("trace", [None])[0] for n in range(4)] == counting
    status = run.status()
    assert (status.points, status.failed_points) == (4 - len(waiting), 0)
    assert any("set aside" in warning for warning in status.warnings) == bool(waiting)
    with closing(sqlite3.connect(run.path)) as connection:
        assert set(connection.execute("SELECT response FROM readings")) == {(bytes(8),)}


def test_a_file_of_format_1_is_changed_only_by_a_writer_and_keeps_its_readings(tmp_path):
    path = shutil.copy(Path(__file__).parents[1] / "fixtures/format-1/scan.run", tmp_path)
    before = list(Run(path).rows())
    assert Run(path).format_version == 1
    with RunWriter(path) as writer:
        assert writer.reopen().format_version == 2
        writer.set_aside([0], "Wrong.")
    assert list(Run(path).rows()) == before[2:]
