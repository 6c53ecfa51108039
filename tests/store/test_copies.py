"""A run file is copied, mailed, cut, and put back, by someone who has never heard of SQLite."""

import os
import random
import shutil
import sqlite3
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager, suppress
from pathlib import Path

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kit.runs import SCAN, command, dry_run, points_in, process, wait_until, write

import labauto
from labauto.errors import InputError
from labauto.store import Run, RunWriter, claims, seals

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1" / "scan.run"
FINE = {"planner.step": "0.4 mm"}


@pytest.fixture(scope="module")
def killed_folder(tmp_path_factory):
    """A run that was truly killed, and has not been looked at since."""
    folder = tmp_path_factory.mktemp("killed")
    with process("run", write(folder, SCAN, FINE), "--dry-run", "--out", folder / "a.run") as child:
        wait_until(lambda: is_frozen_with_10_points(child, folder / "a.run"), child)
    assert (folder / "a.run-wal").stat().st_size > 2048
    return folder


def is_frozen_with_10_points(child, path):
    """Judge the file as the kill will leave it, since a later moment may be halfway into a fold."""
    if points_in_copy(path) < 10:
        return False
    (running := psutil.Process(child.pid)).suspend()
    wait_until(lambda: running.status() == psutil.STATUS_STOPPED, child)
    if not (is_ready := points_in_copy(path) >= 10):
        running.resume()
    return is_ready


def points_in_copy(path):
    with tempfile.TemporaryDirectory() as scratch, suppress(InputError, FileNotFoundError):
        return points_in(Path(shutil.copy(path, scratch)))
    return 0


@pytest.fixture
def killed(killed_folder, tmp_path):
    return shutil.copytree(killed_folder, tmp_path / "bench") / "a.run"


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    return dry_run(tmp_path_factory.mktemp("finished"), SCAN).path


def mail(path, folder):
    folder.mkdir()
    return Path(shutil.copy(path, folder))


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def contents(path):
    run = Run(path)
    status = run.status()
    return status.state, status.points, run.header, list(run.rows()), run.events(), run.inputs()


def snapshot(path, folder):
    """Copy a file with its log, as a kill at this moment would leave them."""
    script = "import shutil, sys; [shutil.copy(name, sys.argv[1]) for name in sys.argv[2:]]"
    folder.mkdir()
    names = [it for end in ("", "-wal", "-journal") if (it := Path(f"{path}{end}")).exists()]
    subprocess.run([sys.executable, "-S", "-c", script, folder, *names], check=True)
    return folder / path.name


def test_a_lone_copy_of_a_killed_run_has_readings_and_says_that_its_log_is_missing(
    killed, tmp_path
):
    copy = mail(killed, tmp_path / "office")
    for _ in range(2):
        answer = command("status", copy)
        assert "a.run-wal) is missing" in answer.out
    rows = list(Run(copy).rows())
    assert len(rows) >= 20 and rows == list(Run(killed).rows())[: len(rows)]
    assert names_in(copy.parent) == ["a.run"]


def test_a_look_at_a_killed_run_leaves_one_whole_file(killed, tmp_path):
    status = labauto.status(killed)
    assert "was killed" in status.message and "missing" not in status.message
    assert names_in(killed.parent) == ["a.run", "sequence.toml"]
    copy = labauto.status(mail(killed, tmp_path / "office"))
    assert (copy.points, copy.message) == (status.points, status.message)


@pytest.mark.parametrize("first", ["status", "resume"])
def test_a_copy_finished_elsewhere_and_put_back_beside_the_old_log_loses_nothing(
    killed, tmp_path, mocker, first
):
    mocker.patch("labauto.sequencer.stopping.StopRule.conclude")
    mocker.patch("labauto.cli.running._show_results")
    copy = mail(killed, tmp_path / "office")
    labauto.resume(copy, overrides={"stop.points": points_in(copy) + 30})
    shutil.copy(copy, killed)
    assert command(first, killed).status == 0
    assert contents(killed) == contents(copy)


def test_a_copy_that_was_only_looked_at_fits_its_log_again(killed, killed_folder, tmp_path):
    copy = mail(killed, tmp_path / "office")
    labauto.status(copy)
    shutil.copy(copy, killed)
    untouched = shutil.copytree(killed_folder, tmp_path / "untouched") / "a.run"
    assert contents(killed) == contents(untouched)
    assert not list(killed.parent.glob("*.stale"))


@pytest.mark.parametrize("on_share", [False, True])
def test_no_state_of_a_file_is_harmed_by_the_log_of_any_other(finished, tmp_path, mocker, on_share):
    """Earlier and later moments of one run, and of its copy that went on elsewhere."""
    mocker.patch("labauto.store.writer.is_on_share", return_value=on_share)
    mocker.patch("labauto.store.writer._FOLD_AFTER_S", 1e9)
    records, states = list(Run(finished).records), []
    for branch in "ab":
        with RunWriter(mail(finished, tmp_path / branch)) as writer:
            writer.reopen()
            for turn in range(2):
                writer.set_state("running")
                writer.add_records(records * (2 if branch == "a" else 3))
                states.append(snapshot(writer.path, tmp_path / f"{branch}{turn}"))
            writer.log("note", "A rollback journal is hot only in mid-write.")
        states.append(snapshot(writer.path, tmp_path / f"{branch}-ended"))
    if on_share:
        with closing(sqlite3.connect(mail(finished, tmp_path / "c"))) as database:
            database.executescript("PRAGMA cache_size = 1; BEGIN; CREATE TABLE t (x)")
            database.executemany("INSERT INTO t VALUES (?)", [(bytes(9999),)] * 50)
            states.append(snapshot(tmp_path / "c" / "a.run", tmp_path / "hot"))
            assert contents(snapshot(states[-1], tmp_path / "rolled")) == contents(finished)
    ending = "-journal" if on_share else "-wal"
    logs = [log for it in states if (log := Path(f"{it}{ending}")).exists() and log.stat().st_size]
    assert len(logs) == (1 if on_share else 4)
    for number, state in enumerate(states[:6]):
        alone = contents(mail(state, tmp_path / f"alone{number}"))
        for log in logs:
            mixed = mail(state, tmp_path / f"{number}-{log.parent.name}")
            shutil.copy(log, mixed.parent)
            if log.parent == state.parent:
                assert contents(mixed)[1] > alone[1]
            else:
                assert contents(mixed) == alone


def test_a_reader_that_is_open_already_notices_a_copy_put_back(killed, finished):
    log = Path(f"{killed}-wal").read_bytes()
    run = Run(killed)
    Path(f"{killed}-wal").write_bytes(log)
    shutil.copy(finished, killed)
    assert list(run.rows()) == list(Run(finished).rows())


def test_a_log_that_was_just_being_started_again_is_not_called_stale(finished, tmp_path, mocker):
    mocker.patch("labauto.store.writer._FOLD_AFTER_S", 1e6)
    with RunWriter(mail(finished, tmp_path / "a")) as writer:
        writer.reopen()
        writer.set_state("running")  # which folds the log in
        before = snapshot(writer.path, tmp_path / "before")
        writer.log("note", "This starts the log again.")
        after = snapshot(writer.path, tmp_path / "after")
    old, new = (Path(f"{path}-wal").read_bytes() for path in (before, after))
    # SQLite writes the log's header, then each frame's header and its page, over the old ones.
    for written in (32, 56, 56 + 4096, 80 + 4096):
        path = mail(before, tmp_path / str(written))
        Path(f"{path}-wal").write_bytes(new[:written] + old[written:])
        assert "was killed, or its computer" in labauto.status(path).message
        assert names_in(path.parent) == ["a.run"]


def test_a_log_mends_a_file_that_was_torn_while_it_was_folded_in(finished, tmp_path, mocker):
    mocker.patch("labauto.store.writer._FOLD_AFTER_S", 1e6)
    with RunWriter(mail(finished, tmp_path / "a")) as writer:
        writer.add_records(list(writer.reopen().records))
        before = snapshot(writer.path, tmp_path / "before")
        writer._fold()
        old, new = before.read_bytes(), snapshot(writer.path, tmp_path / "after").read_bytes()
    old += new[len(old) :]
    marks = [found.end() for found in seals.MARK.finditer(new)]
    for written in [*range(0, len(new), 3001), *(end - cut for end in marks for cut in (3, 8, 13))]:
        path = shutil.copytree(before.parent, tmp_path / str(written)) / "a.run"
        path.write_bytes(new[:written] + old[written:])
        assert points_in(path) == 40 and names_in(path.parent) == ["a.run"], written


def test_a_paused_run_can_be_copied_whole(finished, tmp_path, mocker):
    mocker.patch("labauto.store.writer._FOLD_AFTER_S", 1e9)
    with RunWriter(mail(finished, tmp_path / "a")) as writer:
        writer.add_records(list(writer.reopen().records))
        writer.set_sources(list(Run(finished).identities))
        with closing(sqlite3.connect(writer.path, isolation_level=None)) as reader:
            reader.executescript("BEGIN; SELECT * FROM meta;")  # it holds the log back for a while
            mocker.patch("labauto.store.writer.time.sleep", lambda _: reader.rollback())
            writer.set_state("paused")
        copy = snapshot(writer.path, tmp_path / "b")
    status = labauto.status(mail(copy, tmp_path / "c"))
    assert (status.points, status.warnings) == (40, labauto.status(finished).warnings)
    assert "was paused" in status.message and "RF" not in status.message


def test_a_log_as_the_first_release_leaves_it_is_folded_in_unless_it_is_stale(tmp_path):
    with closing(sqlite3.connect(mail(FORMAT_1, tmp_path / "a"), isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        columns = "batch, time, bench_seconds, asked, reached, measured, response, is_complex"
        database.execute(f"INSERT INTO readings SELECT 12, {columns} FROM readings LIMIT 1")
        left = snapshot(tmp_path / "a" / "scan.run", tmp_path / "left")
    log, copy = Path(f"{left}-wal").read_bytes(), mail(left, tmp_path / "office")
    assert (points_in(copy), points_in(left), Run(left).format_version) == (12, 13, 1)
    labauto.resume(copy)
    whole = contents(copy)
    Path(f"{copy}-wal").write_bytes(log)
    assert contents(copy) == whole


@contextmanager
def without_the_right_to_write(folder):
    for path in [*folder.iterdir(), folder]:
        path.chmod(0o555)
    is_root = os.geteuid() == 0
    if is_root:
        os.seteuid(65534)
    try:
        yield
    finally:
        if is_root:
            os.seteuid(0)
        folder.chmod(0o755)


@pytest.mark.skipif(sys.platform == "win32", reason="these permissions are POSIX's")
@pytest.mark.parametrize("kept", ["a.run*", "a.run"])
def test_a_killed_run_in_a_read_only_folder_is_interrupted_and_readable(killed, tmp_path, kept):
    with tempfile.TemporaryDirectory() as name:
        (twin := tmp_path / "twin").mkdir()
        for path in killed.parent.glob(kept):
            shutil.copy(path, name)
            shutil.copy(path, twin)
        expected = contents(twin / "a.run")
        with without_the_right_to_write(Path(name)):
            assert contents(Path(name, "a.run")) == expected
        assert expected[0] == "interrupted"


@pytest.mark.skipif(sys.platform == "win32", reason="these permissions are POSIX's")
def test_a_reader_without_the_right_to_write_still_sees_a_live_run(mocker):
    with tempfile.TemporaryDirectory() as name, claims.claim(Path(name, "a.run")):
        mocker.patch("labauto._basics.locks._HELD_HERE", set())
        with without_the_right_to_write(Path(name)):
            assert claims.is_claimed(Path(name, "a.run"))


@pytest.mark.parametrize("verb", ["status", "export", "report", "resume", "stop"])
def test_every_command_names_a_cut_file_as_damaged(finished, tmp_path, verb):
    (path := tmp_path / "a.run").write_bytes(finished.read_bytes()[:-1024])
    out = {"export": ["--out", tmp_path / "a.csv"], "report": ["--out", tmp_path / "a.html"]}
    answer = command(verb, path, *out.get(verb, ()))
    assert (answer.status, "is damaged" in answer.err) == (2, True)
    assert names_in(tmp_path) == ["a.run"]


@given(st.data())
def test_a_cut_anywhere_is_named_as_damage(finished, tmp_path_factory, data):
    whole = data.draw(st.sampled_from([finished, FORMAT_1])).read_bytes()
    path = tmp_path_factory.mktemp("cut") / "a.run"
    path.write_bytes(whole[: data.draw(st.integers(0, len(whole) - 1))])
    with pytest.raises(InputError, match="is damaged"):
        Run(path)


@settings(max_examples=200)
@given(st.integers(0, 2**32).map(random.Random), st.integers(0, 7), st.booleans())
def test_a_flipped_bit_is_named_as_damage_or_changes_nothing(
    finished, tmp_path_factory, chance, bit, in_header
):
    data = bytearray(finished.read_bytes())
    data[chance.randrange(100 if in_header else len(data))] ^= 1 << bit
    (path := tmp_path_factory.mktemp("flip") / "a.run").write_bytes(data)
    try:
        found = contents(path)
    except InputError as error:
        assert "is damaged" in str(error)
    else:
        assert found == contents(finished)


def test_a_changed_digit_in_a_reading_is_damage_but_an_edit_through_sqlite_is_not(
    finished, tmp_path
):
    path = mail(finished, tmp_path / "a")
    path.write_bytes(path.read_bytes().replace(b'"x_mm":10.0', b'"x_mm":19.0', 1))
    with pytest.raises(InputError, match="checksum"):
        Run(path)
    with closing(seals.connect(path := mail(finished, tmp_path / "b"))) as database, database:
        database.execute("DELETE FROM readings WHERE number = 19")
    assert points_in(path) == 19
