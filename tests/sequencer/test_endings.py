"""The awkward moments of a run: its start, a pause, a disk that fails, and its very end."""

import os
import signal
import sqlite3
import sys

import pytest
from kit.runs import POWER_SWEEP, SCAN, command, dry_run, process, wait_until, warnings_of, write

import labauto
from labauto.errors import InputError, Interrupted, StoreError
from labauto.sequencer import notifying, prompting, requests
from labauto.sequencer.instruments import Instruments
from labauto.store import Run, RunWriter, claims

posix = pytest.mark.skipif(sys.platform == "win32", reason="these signals are POSIX's")
SHORT_SWEEP = {"procedure.parameters.level.points": 2}
VNA = {"instruments.receiver.driver": "keysight-pna", "planner.step": "40 mm"}
"""Four points, with RF on."""


def faults(*tables):
    return {"simulation.faults": list(tables)}


def fail_from_write(mocker, first):
    """Fill the disk at a write, counted from 0. Return the list that counts them."""
    transaction, writes = RunWriter._transaction, []

    def counted(writer):
        writes.append(writer)
        if len(writes) > first:
            raise StoreError("The disk is full.")
        return transaction(writer)

    mocker.patch.object(RunWriter, "_transaction", counted)
    return writes


def test_a_disk_that_fills_at_any_write_leaves_rf_off_and_the_run_resumable(
    tmp_path, mocker, worlds
):
    changes = SHORT_SWEEP | faults({"kind": "empty-reply", "instrument": "meter", "reading": 1})
    whole, writes = RunWriter._transaction, fail_from_write(mocker, 1000)
    expected = list(dry_run(tmp_path, POWER_SWEEP, changes).rows())
    assert len(writes) >= 9
    for first in range(len(writes)):
        fail_from_write(mocker, first)
        with pytest.raises(labauto.RunInterrupted, match="disk is full"):
            dry_run(tmp_path / str(first), POWER_SWEEP, changes)
        assert not worlds[-1].source.on
        mocker.patch.object(RunWriter, "_transaction", whole)
        assert list(Run(labauto.resume(tmp_path / str(first) / "a.run").path).rows()) == expected


def test_a_resume_that_cannot_write_still_turns_rf_off(tmp_path, mocker):
    run = dry_run(tmp_path, POWER_SWEEP, {"stop.points": 1})
    mocker.patch.object(RunWriter, "reopen", side_effect=StoreError("The disk is full."))
    with pytest.raises(labauto.RunInterrupted, match="disk is full"):
        labauto.resume(run.path, overrides={"stop.points": 2}, wire_log=tmp_path / "wire.log")
    assert "OUTP OFF" in (tmp_path / "wire.log").read_text(encoding="utf-8")


def test_a_file_that_cannot_be_opened_once_made_does_not_keep_its_name(tmp_path, mocker):
    mocker.patch.object(RunWriter, "reopen", side_effect=StoreError("The disk is full."))
    assert command("run", write(tmp_path, SCAN), "--dry-run", "--out", tmp_path / "a").status == 2
    assert [path.name for path in tmp_path.iterdir()] == ["sequence.toml"]


def test_a_drive_that_vanishes_still_gives_status_3(tmp_path, mocker):
    def vanish(writer, records):
        gone = sqlite3.OperationalError("unable to open database file")
        gone.sqlite_errorname = "SQLITE_CANTOPEN"
        mocker.patch("sqlite3.connect", side_effect=gone)
        raise StoreError("The drive has gone.")

    mocker.patch.object(RunWriter, "add_records", vanish)
    answer = command("run", write(tmp_path, SCAN), "--dry-run", "--out", tmp_path / "a.run")
    assert (answer.status, "drive has gone" in answer.err) == (3, True)
    assert "Reconnect the drive" in command("status", tmp_path / "a.run").err


def test_widening_a_finished_run_survives_an_end_between_its_writes(tmp_path, mocker):
    run = dry_run(tmp_path, SCAN, {"stop.points": 1})
    whole = RunWriter._transaction
    fail_from_write(mocker, 1)
    with pytest.raises(labauto.RunInterrupted):
        labauto.resume(run.path, overrides={"stop.points": 3})
    mocker.patch.object(RunWriter, "_transaction", whole)
    assert labauto.resume(run.path, overrides={"stop.points": 3}).points == 3


@pytest.mark.parametrize("method", ["create", "_disconnect"])
def test_a_signal_while_the_run_file_is_made_or_closed_breaks_neither(tmp_path, mocker, method):
    true = getattr(RunWriter, method)

    def signalled(*arguments):
        signal.raise_signal(signal.SIGINT)
        return true(*arguments)

    mocker.patch.object(RunWriter, method, signalled)
    sequence = write(tmp_path, POWER_SWEEP, SHORT_SWEEP)
    answer = command("run", sequence, "--dry-run", "--out", tmp_path / "a.run")
    assert answer.status == (3 if method == "create" else 0)
    assert [path.name for path in tmp_path.glob("a.run*")] == ["a.run"]


@posix
def test_a_closed_terminal_ends_no_run_and_any_number_of_hangups_give_status_3(tmp_path):
    import pty

    changes = {"planner.step": "0.2 mm"} | faults({"kind": "empty-reply", "probability": 0.2})
    sequence, path = write(tmp_path, SCAN, changes), tmp_path / "a.run"
    window, terminal = pty.openpty()
    reader, pipe = os.pipe()
    with process("run", sequence, "--dry-run", "--out", path, stdout=terminal, stderr=pipe) as run:
        for descriptor in (window, terminal, reader, pipe):
            os.close(descriptor)
        wait_until(lambda: path.exists() and len(warnings_of(Run(path))) > 2, run)
        wait_until(lambda: run.send_signal(signal.SIGHUP) or run.poll() is not None)
    assert run.returncode == 3
    assert Run(path).status().message == "Interrupted by SIGHUP."


def test_rf_whose_link_is_down_for_a_moment_at_the_end_is_still_turned_off(tmp_path, worlds):
    drop = {"kind": "link-drops", "instrument": "generator", "reading": 1, "duration": "5 s"}
    with pytest.raises(labauto.RunInterrupted) as stopped:
        dry_run(tmp_path, POWER_SWEEP, faults(drop) | {"recovery.retries": 0})
    assert any(source.on for source in worlds[0].sources)
    assert not worlds[0].source.on
    assert "STILL BE ON" not in str(stopped.value)


def test_rf_in_doubt_calls_someone_long_before_the_retries_run_out(tmp_path, mocker):
    send = mocker.patch.object(notifying.Notifier, "send")
    drop = {"kind": "link-drops", "instrument": "generator", "reading": 1}
    for seconds, alarms in ((3, 0), (600, 1)):
        changes = SHORT_SWEEP | faults(drop | {"duration": f"{seconds} s"})
        dry_run(tmp_path / str(seconds), POWER_SWEEP, changes | {"recovery.retries": 12})
        assert sum("STILL BE ON" in call.args[0] for call in send.mock_calls) == alarms


def test_bad_input_with_rf_stuck_on_does_not_claim_that_nothing_was_touched(tmp_path, mocker):
    meter = labauto._basics.plugins.load("drivers", "keysight-n1914")
    mocker.patch.object(meter, "read_power", side_effect=InputError("No such range."))
    with pytest.raises(labauto.RunInterrupted, match=r"No such range\.\nRF MAY STILL BE ON"):
        dry_run(tmp_path, POWER_SWEEP, faults({"kind": "output-stuck"}))


def test_a_driver_that_fails_to_close_does_not_hide_that_the_run_finished(tmp_path, mocker):
    mocker.patch.object(
        labauto._basics.plugins.load("drivers", "grbl"), "close", side_effect=KeyError
    )
    assert dry_run(tmp_path, SCAN, VNA).status().state == "finished"


def test_a_safety_error_is_not_retried_for_coming_second(mocker):
    errors = [OSError("No port."), labauto.errors.SafetyError("The emergency stop is pressed.")]
    instruments = {str(it): mocker.Mock(**{"connect.side_effect": it}) for it in errors}
    with pytest.raises(labauto.errors.SafetyError):
        Instruments(instruments).connect()


def test_a_pause_before_every_point_makes_safe_settles_again_and_changes_no_reading(
    tmp_path, mocker
):
    expected = list(dry_run(tmp_path / "a", SCAN, VNA).rows())
    states = []
    mocker.patch.object(requests.Requests, "check", lambda it: setattr(it, "pause_wanted", True))
    mocker.patch.object(requests.Requests, "_listen")
    mocker.patch.object(
        requests.Requests,
        "wait_out_pause",
        lambda it: states.append((labauto.status(it._path).state, safe.call_count)),
    )
    safe = mocker.spy(Instruments, "make_safe")
    assert list(dry_run(tmp_path / "b", SCAN, VNA).rows()) == expected
    assert states == [("paused", count) for count in (1, 2, 3, 4)]
    assert safe.call_count == 5  # and once at the end


def test_a_pause_that_cannot_turn_rf_off_stops_and_tells_whoever_asked(tmp_path, mocker):
    def ask_after_one_point(it):
        it.pause_wanted = len(Run(it._path).records) == 1

    mocker.patch.object(requests.Requests, "check", ask_after_one_point)
    mocker.patch.object(requests.Requests, "_listen")
    mocker.patch.object(requests.Requests, "wait_out_pause")
    with pytest.raises(labauto.RunInterrupted, match="could not be paused"):
        dry_run(tmp_path, POWER_SWEEP, faults({"kind": "output-stuck"}))
    assert "RF MAY STILL BE ON" in command("pause", tmp_path / "a.run").out


def test_a_request_that_is_half_written_does_not_end_a_pause(tmp_path, mocker):
    path, look = tmp_path / "a.run", mocker.spy(requests, "pending_request")
    claims.send_request(path, "pause")
    with requests.Requests(path, mocker.Mock()) as listener:
        wait_until(lambda: listener.pause_wanted)
        claims.beside(path, ".request").write_bytes(b"")
        looks = look.call_count
        wait_until(lambda: look.call_count > looks + 1)
        assert listener.pause_wanted


def test_a_pause_can_be_withdrawn_before_it_begins(tmp_path):
    with RunWriter(dry_run(tmp_path, SCAN, VNA).path) as writer:
        writer.reopen()
        writer.set_state("running")
        claims.send_request(writer.path, "pause")
        assert labauto.resume(writer.path).state == "running"
        assert claims.pending_request(writer.path) is None


def test_stop_returns_only_once_the_run_can_be_resumed(tmp_path, mocker):
    writer = RunWriter(dry_run(tmp_path, SCAN, VNA).path)
    writer.reopen()
    writer.set_state("interrupted")  # and still closing
    mocker.patch("time.sleep", side_effect=lambda _: writer.__exit__())
    labauto.stop(writer.path)
    assert not claims.beside(writer.path, ".lock").exists()


@pytest.mark.parametrize(("victim", "prompts"), [("receiver", 1), ("scanner", 2)])
@pytest.mark.parametrize(
    "stage",
    [
        {"instruments.scanner.driver": "marlin"},
        {"instruments.scanner.manual_home": {"x": "0 mm", "y": "0 mm", "z": "15 mm"}},
    ],
)
def test_only_a_fault_of_the_stage_itself_wakes_the_operator(tmp_path, stage, victim, prompts):
    fault = {"kind": "late-reply", "instrument": victim, "reading": 2}
    run = dry_run(tmp_path, SCAN, VNA | stage | faults(fault))
    assert len(run.failed_attempts()) == 1
    assert sum(event.kind == "prompt" for event in run.events()) == prompts


def test_an_estimate_that_fails_costs_no_night_unless_nothing_else_would_end_it(tmp_path, mocker):
    mocker.patch("labauto.models.accuracy.estimate_accuracy", side_effect=MemoryError)
    changes = {"planner": {"kind": "lola-voronoi"}, "stop.error": "1 %"}
    run = dry_run(tmp_path / "a", SCAN, changes | {"stop.points": 30})
    assert run.status().points == 30
    assert "could not be estimated" in warnings_of(run)[0]
    with pytest.raises(labauto.RunInterrupted, match="MemoryError"):
        dry_run(tmp_path / "b", SCAN, changes)


def test_a_prompt_with_no_terminal_ends_the_run_and_is_not_retried(mocker):
    mocker.patch("sys.stdin", None)
    with pytest.raises(Interrupted, match="no terminal"):
        prompting.TerminalOperator().confirm(labauto.instruments.Prompt("Mount it."))


def test_on_windows_a_prompt_waits_where_a_stop_can_reach_it(mocker, monkeypatch):
    mocker.patch.object(prompting, "sys", platform="win32", stderr=sys.stderr)
    monkeypatch.setitem(sys.modules, "msvcrt", mocker.Mock(kbhit=lambda: False))
    mocker.patch.object(prompting, "time", **{"sleep.side_effect": Interrupted("Stopped.")})
    with pytest.raises(Interrupted, match="Stopped"):
        prompting.TerminalOperator().confirm(labauto.instruments.Prompt("Mount it."))
