"""RF goes off whatever a plug-in does, and however the run's process ends."""

import json
import os
import signal
import socket
import sqlite3
import sys
import threading
import time
from contextlib import closing, suppress

import psutil
import pytest
from kit.runs import POWER_SWEEP, SCAN, command, dry_run, points_in, process, wait_until, write

import labauto
from labauto.errors import Interrupted, LinkError
from labauto.sequence.resolved import load
from labauto.sequencer import guardian, instruments, left_on, reserving, signals
from labauto.sequencer.instruments import Instruments
from labauto.sequencer.retrying import Measurer
from labauto.store import Run, RunWriter

posix = pytest.mark.skipif(sys.platform == "win32", reason="these signals are POSIX's")


class Plugin:
    def __init__(self, make_safe=lambda: None, close=lambda: None):
        self.make_safe, self.close = lambda: None, close
        self.later = make_safe

    def connect(self):
        return "plug-in"


def connected(**drivers):
    group = Instruments(drivers)
    group.connect()
    for driver in drivers.values():
        driver.make_safe = driver.later
    return group


def test_a_source_goes_off_while_another_blocks_and_a_third_exits(monkeypatch):
    monkeypatch.setattr(instruments, "_PATIENCE_S", 1.0)
    release, is_off = threading.Event(), threading.Event()
    group = connected(
        waits_for_it=Plugin(is_off.wait),
        blocks=Plugin(release.wait),
        exits=Plugin(sys.exit, close=release.wait),
        generator=Plugin(is_off.set),
    )
    warnings = group.make_safe()
    assert sorted(warnings) == ["blocks", "exits"]
    assert all(text.startswith("RF MAY STILL BE ON") for text in warnings.values())
    group.close()
    release.set()


def test_a_driver_that_is_still_making_safe_is_not_entered_again(monkeypatch):
    monkeypatch.setattr(instruments, "_PATIENCE_S", 0.0)
    release, calls = threading.Event(), []
    group = connected(slow=Plugin(lambda: calls.append(release.wait())))
    assert group.make_safe() and group.make_safe()
    with pytest.raises(labauto.errors.InstrumentError, match="has not returned"):
        group.connect()
    release.set()
    wait_until(lambda: calls)
    assert len(calls) == 1


def test_a_driver_that_works_only_on_the_thread_that_made_it_is_made_safe():
    with closing(sqlite3.connect(":memory:")) as bound:
        assert connected(com=Plugin(lambda: bound.execute("SELECT 1"))).make_safe() == {}


def test_a_plugin_that_exits_in_a_dry_run_leaves_the_generator_off(tmp_path, mocker, worlds):
    meter = labauto._basics.plugins.load("drivers", "keysight-n1914")
    mocker.patch.object(meter, "make_safe", side_effect=[None, SystemExit(1)])
    assert dry_run(tmp_path, POWER_SWEEP, {"stop.points": 2}).status().state == "finished"
    assert not worlds[0].source.on


def test_rf_is_off_before_the_bench_is_parked(tmp_path, mocker):
    log, seen = tmp_path / "wire.log", []
    scan = labauto._basics.plugins.load("procedures", "near-field")
    mocker.patch.object(scan, "park", lambda _: seen.append(log.read_text(encoding="utf-8")))
    changes = {"instruments.receiver.driver": "keysight-pna", "stop.points": 2}
    dry_run(tmp_path, SCAN, changes, wire_log=log)
    assert seen[0].rindex("OUTP OFF") > seen[0].rindex("OUTP ON")


@posix
@pytest.mark.parametrize("name", ["SIGQUIT", "SIGUSR1", "SIGUSR2", "SIGALRM", "SIGXCPU"])
def test_any_signal_that_would_end_the_process_makes_safe(tmp_path, worlds, name):
    number = getattr(signal, name)
    previous = signal.signal(number, signal.SIG_DFL)

    def strike(status):
        assert signal.getsignal(number) != signal.SIG_DFL
        signal.raise_signal(number)

    try:
        with pytest.raises(labauto.RunInterrupted, match=name):
            dry_run(tmp_path, POWER_SWEEP, on_progress=strike)
    finally:
        signal.signal(number, previous)
    assert not worlds[0].source.on


@posix
def test_a_signal_that_the_program_has_a_use_for_is_left_to_it():
    previous = signal.signal(signal.SIGUSR1, print)
    with signals.Signals():
        assert signal.signal(signal.SIGUSR1, previous) is print


def test_a_plugin_that_swallows_ctrl_c_neither_keeps_rf_on_nor_stores_its_reading(sweep, mocker):
    mocker.patch.object(signals, "_STUCK_AFTER_S", 0.05)
    mocker.patch.object(guardian, "_launch", side_effect=OSError("no room"))
    measure = Measurer.measure

    def stubborn(*arguments):
        reading = measure(*arguments)
        assert sweep.rf_is_on()
        with suppress(Interrupted):
            signal.raise_signal(signal.SIGINT)
        wait_until(lambda: not sweep.rf_is_on())
        return reading

    mocker.patch.object(Measurer, "measure", stubborn)
    with pytest.raises(labauto.RunInterrupted, match="Ctrl-C") as ended:
        labauto.run(sweep.sequence, sweep.run)
    assert ended.value.status.points == 0


@posix
def test_a_signal_is_noticed_while_python_cannot_run_its_handler(mocker):
    mocker.patch.object(signals, "_STUCK_AFTER_S", 0.05)
    ours, theirs = socket.socketpair()

    def receive():
        ours.recv(1)

    def signal_once_it_waits():
        def place():
            frame = sys._current_frames()[threading.main_thread().ident]
            return frame.f_code, frame.f_lineno - frame.f_code.co_firstlineno

        wait_until(lambda: place() == (receive.__code__, 1))
        signal.raise_signal(signal.SIGTERM)

    def stuck():  # the signal goes to another thread, so nothing wakes this one
        threading.Thread(target=signal_once_it_waits).start()
        ours.settimeout(60)
        receive()

    told = []
    with ours, theirs, signals.Signals(held=True) as held, pytest.raises(Interrupted):
        held.allowed_in(stuck, lambda: (told.append(True), theirs.send(b"!")))
    assert told


def guardians_of(child):
    """They are nobody's children, so they are known by what they inherit."""
    found = []
    for each in psutil.process_iter(["cmdline"]):
        if (each.info["cmdline"] or [""])[-1] == guardian.__name__:
            with suppress(psutil.Error):
                found += [each] * (each.environ().get("TEST_MARK") == child)
    return found


@posix
def test_the_guardian_turns_rf_off_when_the_whole_process_group_is_killed(sweep):
    mark = str(sweep.run)
    options = {"env": os.environ | {"TEST_MARK": mark}, "start_new_session": True}
    with process("run", sweep.sequence, "--out", sweep.run, **options) as child:
        wait_until(lambda: points_in(sweep.run) >= 2, child)
        assert sweep.rf_is_on() and guardians_of(mark)
        assert not psutil.Process(child.pid).children()
        os.killpg(child.pid, signal.SIGKILL)
    wait_until(lambda: not guardians_of(mark))
    assert not sweep.rf_is_on()
    assert [path.name for path in sweep.run.parent.glob("served.run*")] == ["served.run"]
    message = labauto.status(sweep.run).message
    assert message.endswith('shut down.\n"generator" has been made safe.')


def test_a_dismissed_guardian_is_gone_and_has_touched_nothing(sweep, monkeypatch, caplog):
    monkeypatch.setenv("TEST_MARK", mark := str(sweep.run))
    sweep.turn_rf_on()
    with closing(guardian.Guardian(load(sweep.sequence), ["generator"])) as it:
        it.guard({"generator": sweep.identity()})
        wait_until(lambda: guardians_of(mark))
    assert not guardians_of(mark) and sweep.rf_is_on() and not caplog.records


def test_on_windows_the_guardian_gets_its_own_console_even_inside_a_job(mocker):
    mocker.patch.object(guardian, "sys", platform="win32", frozen=False, path=[])
    launch = mocker.patch("subprocess.Popen", side_effect=[PermissionError, "process"])
    assert guardian._launch() == "process"
    # CREATE_BREAKAWAY_FROM_JOB, CREATE_NO_WINDOW and CREATE_NEW_PROCESS_GROUP, from winbase.h
    assert [call.kwargs["creationflags"] for call in launch.mock_calls] == [0x9000200, 0x8000200]


def test_a_dry_run_has_no_guardian(tmp_path, mocker):
    launch = mocker.spy(guardian, "_launch")
    dry_run(tmp_path, POWER_SWEEP, {"stop.points": 1})
    assert not launch.called


@pytest.fixture
def dead(sweep, mocker):
    """A run that died with RF on, and its guardian with it, as in a power cut."""
    mocker.patch.object(guardian, "_launch", side_effect=OSError("no room"))
    labauto.run(sweep.sequence, sweep.run, overrides={"stop.points": 1})
    with RunWriter(sweep.run) as writer:
        writer.reopen()
        writer.set_state("running")
    sweep.turn_rf_on()
    assert "RF MAY STILL BE ON" in labauto.status(sweep.run).message
    return sweep


def test_stop_turns_off_what_a_dead_run_left_on(dead):
    for _ in range(2):
        dead.turn_rf_on()
        answer = command("stop", dead.run)
        assert (answer.status, dead.rf_is_on(), answer.out.count("made safe")) == (0, False, 1)
        assert "STILL BE ON" not in answer.out + command("status", dead.run).out


@pytest.mark.parametrize("bad", ['notify.urls=["env:LABAUTO_UNSET"]', "planner.kind=latin", "x"])
def test_a_refused_resume_turns_off_what_a_dead_run_left_on(dead, bad):
    answer = command("resume", dead.run, "--set", bad)
    assert (answer.status, dead.rf_is_on(), "made safe" in answer.err) == (2, False, True)


def test_a_resume_turns_rf_off_before_it_connects_anything(dead, mocker):
    seen = []
    connect = Instruments.connect
    mocker.patch.object(
        Instruments, "connect", lambda it: (seen.append(dead.rf_is_on()), connect(it))
    )
    assert labauto.resume(dead.run, overrides={"stop.points": 2}).points == 2
    assert seen == [False]


@pytest.mark.parametrize("arguments", [["stop"], ["resume", "--set", "planner.kind=latin"]])
def test_a_source_out_of_reach_gives_a_warning_and_a_failing_status(dead, mocker, arguments):
    generator = labauto._basics.plugins.load("drivers", "rs-smw")
    mocker.patch.object(generator, "connect", side_effect=LinkError("No route."))
    answer = command(*arguments, dead.run, "--json")
    assert (answer.status, dead.rf_is_on()) == (3, True)
    assert 'RF MAY STILL BE ON. Turn "generator" off by hand' in answer.json["message"]


def test_another_instrument_at_the_address_is_left_alone(dead):
    with closing(sqlite3.connect(dead.run)) as database, database:
        others = json.dumps({"generator": "Rohde&Schwarz,SMW200A,1,1"})
        database.execute("UPDATE meta SET value = ? WHERE key = 'identities'", (others,))
    assert "now answered by" in labauto.stop(dead.run).message
    assert dead.rf_is_on()


def test_a_source_that_another_run_has_taken_over_is_left_to_it(dead):
    generator = load(dead.sequence).instruments["generator"].settings
    with reserving.reserve({"generator": generator}):
        assert "is left to the run" in left_on.turn_off_after(Run(dead.run))
    assert dead.rf_is_on()


def test_a_new_run_waits_for_the_guardian_and_is_not_refused(tmp_path):
    address = {"instruments.generator.address": str(tmp_path / "port")}
    generator = load(write(tmp_path, POWER_SWEEP, address)).instruments["generator"].settings
    began, order = threading.Event(), []

    def turn_off_slowly():
        with reserving.borrow(generator) as is_free:
            began.set()
            time.sleep(0.8)  # longer than a run waits for another run
            order.append(is_free)

    threading.Thread(target=turn_off_slowly).start()
    began.wait()
    with reserving.reserve({"generator": generator}):
        assert order == [True]
