import sqlite3
import sys
from collections import namedtuple
from contextlib import ExitStack, closing
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst

from labauto._basics import locks
from labauto.errors import InputError
from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.spaces import Axis, Box, Space
from labauto.store import Header, Run, RunWriter, claims, schema, shares

HEADER = Header(
    "'); DROP TABLE readings; --",
    "sweep",
    Problem(Space((Axis("x_mm", 0, 9),), (Box((1,), (2,)),))),
)
numbers = st.floats(allow_nan=False)
readings = st.builds(
    Reading,
    st.dictionaries(st.text(), numbers | st.text(), max_size=2),
    st.dictionaries(st.text(), st.none() | st.text() | st.lists(numbers, max_size=3), max_size=2),
    (st.lists(numbers) | st.lists(st.complex_numbers(allow_nan=False))).map(np.array),
)


def record(x_mm):
    return Record({"x_mm": x_mm}, Reading({"x_mm": x_mm}, {"y": x_mm}, np.array([x_mm])))


@settings(max_examples=25)
@given(st.lists(st.none() | readings, max_size=4))
def test_any_readings_come_back_bit_for_bit(tmp_path_factory, written):
    with RunWriter(tmp_path_factory.mktemp("run") / "a #1%20?.run") as writer:
        run = writer.create(HEADER)
        writer.add_records(Record({"n": n}, reading) for n, reading in enumerate(written))
    assert run.header == HEADER
    assert run.status().failed_points == sum(reading is None for reading in written)
    for stored, reading in zip(run.records, written, strict=True):
        if reading is None:
            assert stored.reading is None
        else:
            assert (stored.reading.reached, stored.reading.values) == (
                reading.reached,
                reading.values,
            )
            assert stored.reading.response.tobytes() == reading.response.tobytes()


def test_an_orderly_end_leaves_one_file_that_needs_no_journal(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        run = writer.create(HEADER)
        writer.add_records([record(1.0)])
        assert run.status().state == "running"
    assert run.status().state == "interrupted"
    assert [path.name for path in tmp_path.iterdir()] == ["a.run"]
    with closing(sqlite3.connect(run.path)) as connection:
        assert connection.execute("PRAGMA journal_mode").fetchone() == ("delete",)


def test_a_reader_in_mid_query_does_not_block_the_run(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        run = writer.create(HEADER)
        with closing(sqlite3.connect(run.path, isolation_level=None)) as viewer:
            viewer.execute("BEGIN")
            assert viewer.execute("SELECT count(*) FROM readings").fetchone() == (0,)
            writer.add_records([record(1.0)])
            assert len(run.records) == 1


def test_a_network_share_gets_no_write_ahead_log(tmp_path, mocker):
    mount = namedtuple("Mount", "mountpoint fstype opts")
    mounts = [mount("/", "ext4", "rw"), mount(str(tmp_path), "cifs", "rw")]
    mocker.patch("psutil.disk_partitions", return_value=mounts)
    assert not shares.is_on_share(tmp_path.parent / "a.run")
    with RunWriter(tmp_path / "a.run") as writer:
        run = writer.create(HEADER)
        writer.add_records([record(1.0)])
        assert not (tmp_path / "a.run-wal").exists()
        assert len(run.records) == 1


def test_the_time_left_follows_the_pace_of_the_points_and_not_the_homing(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        run = writer.create(replace(HEADER, planned_points=103))
        assert run.status().seconds_left is None
        writer.add_records(replace(record(1.0), bench_seconds=s) for s in (60.0, 62.0, 64.0))
        assert run.status().seconds_left == 200


def test_a_second_writer_is_refused(tmp_path):
    with RunWriter(tmp_path / "a.run"), pytest.raises(InputError, match="still running"):
        RunWriter(tmp_path / "a.run")


def test_the_journal_of_a_deleted_run_is_not_replayed_into_a_new_one(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        writer.create(HEADER)
        writer.add_records([record(1.0)])
        (tmp_path / "b.run-wal").write_bytes((tmp_path / "a.run-wal").read_bytes())
    with RunWriter(tmp_path / "b.run") as writer:
        assert len(writer.create(HEADER).records) == 0


def test_records_can_be_sliced_and_the_history_follows_them(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        run = writer.create(HEADER)
        writer.add_records(record(float(x)) for x in range(2500))
        assert len(run.history.samples) == 2500
        writer.add_records([Record({"x_mm": 7.0}, None)])
    assert [each.asked["x_mm"] for each in run.records[998:1002]] == [998, 999, 1000, 1001]
    assert run.records[-1].reading is None
    assert run.history.failed.tolist() == [[7.0]]


@pytest.mark.parametrize("content", [b"", b"x,y\n1,2\n" * 100])
def test_another_kind_of_file_is_refused_and_left_alone(tmp_path, content):
    (tmp_path / "a.run").write_bytes(content)
    with pytest.raises(InputError, match="cannot be read as a run file"):
        Run(tmp_path / "a.run")
    assert (tmp_path / "a.run").read_bytes() == content


def test_a_later_format_is_refused(tmp_path):
    with RunWriter(tmp_path / "a.run") as writer:
        writer.create(HEADER)
    with closing(sqlite3.connect(tmp_path / "a.run")) as connection:
        connection.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="format version 99"):
        Run(tmp_path / "a.run")


@pytest.mark.skipif(sys.platform == "win32", reason="Windows deletes no file that is open")
def test_a_writer_that_leaves_does_not_take_the_next_ones_claim_with_it(tmp_path, mocker):
    path, release = tmp_path / "a.run", locks.FileLock.release
    with ExitStack() as second:

        def hand_over(lock, **_):
            mocker.stopall()
            release(lock)
            second.enter_context(claims.claim(path))

        with claims.claim(path):
            mocker.patch.object(locks.FileLock, "release", hand_over)
        mocker.patch.object(locks, "_HELD_HERE", set())
        assert claims.is_claimed(path)


def test_a_run_does_not_wait_on_its_own_lock_to_show_its_progress(tmp_path, mocker):
    with RunWriter(tmp_path / "a.run") as writer:
        run, lock = writer.create(HEADER), mocker.spy(locks, "FileLock")
        assert (run.status().state, lock.call_count) == ("running", 0)


@settings(max_examples=40)
@given(
    npst.arrays(
        npst.floating_dtypes() | npst.complex_number_dtypes() | npst.boolean_dtypes(),
        npst.array_shapes(min_dims=0, min_side=0, max_side=3),
    )
)
def test_an_array_comes_back_as_it_was_and_one_cut_short_is_refused(array):
    for each in (array, array.T):
        npy = schema.pack_array(each)
        back = schema.unpack_array(npy)
        np.testing.assert_array_equal(back, each, strict=True)
        assert back.flags.writeable
        with pytest.raises(ValueError):
            schema.unpack_array(npy[:-1])
