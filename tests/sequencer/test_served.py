"""Real runs, through PyVISA and pyserial, against simulators served in real time."""

import http.server
import json
import signal
import sys
import threading
import tomllib
from concurrent.futures import ThreadPoolExecutor

import pytest
from kit.runs import SCAN, command, dry_run, points_in, process, wait_until, write

import labauto
from labauto.errors import InputError
from labauto.store import Run

posix = pytest.mark.skipif(sys.platform == "win32", reason="these signals are POSIX's")


def test_a_served_run_gives_the_readings_of_the_dry_run_noise_included(tmp_path):
    (tmp_path / "l.csv").write_text("x_mm,y_mm\n40,30\n36,28\n31,24\n", encoding="utf-8")
    dry = dry_run(tmp_path, SCAN, {"planner": {"kind": "list", "file": "l.csv"}})
    (tmp_path / "elsewhere").mkdir()
    served = tmp_path / "elsewhere" / "served.toml"
    with process("sim", tmp_path / "sequence.toml", "--out", served) as simulators:
        wait_until(served.exists, simulators)
        assert set(labauto.check(served, connect=True).identities) == {"scanner", "receiver"}
        ended = labauto.run(served, tmp_path / "b.run", wire_log=tmp_path / "wire.log")
    assert ended.simulated
    assert list(Run(ended.path).rows()) == list(dry.rows())
    assert "scanner > b'$H\\n'" in (tmp_path / "wire.log").read_text(encoding="utf-8")


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_turns_rf_off_however_often_it_comes(sweep, name):
    with process("run", sweep.sequence, "--out", sweep.run, "--json") as child:
        wait_until(lambda: points_in(sweep.run) >= 2, child)
        assert sweep.rf_is_on()
        while sweep.rf_is_on():
            child.send_signal(getattr(signal, name))
        out, err = child.communicate()
    assert child.returncode == 3, err
    assert json.loads(out)["state"] == "interrupted"


def test_a_run_can_be_paused_carried_on_and_stopped_from_outside(sweep, tmp_path):
    with ThreadPoolExecutor() as pool:
        running = pool.submit(labauto.run, sweep.sequence, sweep.run)
        try:
            wait_until(lambda: points_in(sweep.run) >= 2 or running.done())
            with pytest.raises(InputError, match="in use by another run"):
                labauto.run(sweep.sequence, tmp_path / "second.run")
            assert command("resume", sweep.run).status == 2

            paused = command("pause", sweep.run, "--json").json
            assert (paused["state"], sweep.rf_is_on()) == ("paused", False)
            assert command("resume", sweep.run, "--json").json["state"] == "running"
            wait_until(lambda: points_in(sweep.run) > paused["points"])
            assert sweep.rf_is_on()
        finally:
            stopped = command("stop", sweep.run, "--json").json
        assert isinstance(running.exception(), labauto.RunInterrupted)
    assert (stopped["state"], sweep.rf_is_on()) == ("interrupted", False)


def test_checking_the_connections_turns_no_rf_on_and_leaves_no_lock(sweep, tmp_path, mocker):
    (temporary := tmp_path / "temporary").mkdir()
    mocker.patch("tempfile.tempdir", str(temporary))
    answer = command("check", sweep.sequence, "--connect", "--set", "stop.points=2")
    assert (answer.status, sweep.rf_is_on()) == (0, False)
    assert "generator: Rohde&Schwarz,SMW" in answer.out
    assert not list(temporary.iterdir())


def by_hand(sweep, mocker, *, real, **changes):
    """The served sweep, with a person to move things instead of the simulated operator."""
    if real:
        meter = labauto._basics.plugins.load("drivers", "rs-fsv")
        connect = meter.connect
        mocker.patch.object(meter, "connect", lambda it: connect(it).replace("SIMULATED", "1001"))
    document = tomllib.loads(sweep.sequence.read_text(encoding="utf-8"))
    changes |= {"instruments.hand.driver": "operator", "procedure.fixed.hand.x": "5 mm"}
    changes = {"operator": {}, "stop.points": 1} | changes
    return write(sweep.run.parent, document, changes, name="by-hand.toml")


def test_yes_confirms_prompts_on_simulators(sweep, mocker):
    assert labauto.run(by_hand(sweep, mocker, real=False), sweep.run, yes=True).simulated


def test_yes_confirms_prompts_on_real_instruments_only_where_the_sequence_allows(sweep, mocker):
    sequence = by_hand(sweep, mocker, real=True)
    with pytest.raises(InputError, match="allow_yes"):
        labauto.run(sequence, sweep.run, yes=True)
    assert labauto.run(sequence, sweep.run, yes=True, overrides={"operator.allow_yes": True}).points


def test_a_prompt_shows_in_the_status_and_a_stalled_notification_holds_nothing_up(sweep, mocker):
    pytest.importorskip("apprise")
    mocker.patch("labauto.sequencer.notifying._LAST_WAIT_S", 0.1)
    messages, release, seen = [], threading.Event(), []

    class Stalling(http.server.BaseHTTPRequestHandler):
        def do_POST(self):
            messages.append(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
            release.wait()

    person = mocker.Mock()
    person.confirm = lambda prompt: seen.append(labauto.status(sweep.run).prompt)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Stalling) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        urls = {"notify.urls": [f"json://127.0.0.1:{server.server_port}/secret?rto=200"]}
        try:
            labauto.run(by_hand(sweep, mocker, real=False, **urls), sweep.run, operator=person)
            wait_until(lambda: len(messages) == 2)
        finally:
            release.set()
            server.shutdown()
    assert seen == ["Move to x = 5 mm."]
    assert sorted(each["message"][:8] for each in messages) == ["Finished", "Move to "]
    assert "secret" not in json.dumps(Run(sweep.run).header.settings)
