"""Sequences as mappings, the user's own objects within them, and instruments driven by hand."""

import asyncio
import json
import re
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import MappingProxyType

import numpy as np
import pytest
import tomli_w
from kit.runs import POWER_SWEEP, SCAN, command, wait_until

import labauto
from labauto.errors import InstrumentError, Interrupted, ReadingError, SafetyError
from labauto.sequencer import by_hand, guardian
from labauto.store import Run

posix = pytest.mark.skipif(sys.platform == "win32", reason="these signals are POSIX's")


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch, mocker):
    monkeypatch.chdir(tmp_path)
    mocker.patch.object(guardian, "_launch", side_effect=OSError("not in this test"))
    mocker.patch("wakepy.keep.running")


class Source:
    """Like a PyMeasure generator, it clips in silence. Its cable loses 3 dB."""

    def __init__(self):
        self.is_on, self._power, self.done = False, 0.0, []

    @property
    def power(self):
        self.done.append("read")
        return self._power

    @power.setter
    def power(self, value):
        self.done.append(value)
        self._power = min(value, 5)

    def enable(self):
        self.done.append("on")
        self.is_on = True

    def disable(self):
        self.done.append("off")
        self.is_on = False

    def received_dbm(self):
        return self._power - 3 if self.is_on else -100

    @property
    def table(self):
        return {"driver": self, "turn_on": self.enable, "make_safe": self.disable}


def sweep_of(instrument, setting="source.power_dbm", readings=("source.received_dbm",)):
    level = {"set": setting, "range": ("-10 dBm", "0 dBm"), "points": 3}
    procedure = {"kind": "sweep", "parameters": {"level": level}, "readings": readings}
    return {"instruments": {"source": instrument}, "procedure": procedure | {"settle_time": "0 s"}}


def column(name, path="a.run"):
    return [row[name] for row in Run(path).rows()]


def probe(frequency_hz, x_mm, y_mm):
    return -40 - frequency_hz / 1e8 - np.hypot(x_mm - 30, y_mm - 10)


def scan_with(receiver, **procedure):
    instruments = SCAN["instruments"] | {"receiver": receiver}
    return SCAN | {"instruments": instruments, "procedure": SCAN["procedure"] | procedure}


def test_a_mapping_runs_as_its_file_does_and_is_left_as_it_was():
    Path("a.toml").write_text(tomli_w.dumps(POWER_SWEEP), encoding="utf-8")
    before = json.dumps(POWER_SWEEP)
    points = {"procedure.parameters.level.points": np.int64(3)}
    labauto.run("a.toml", "a.run", dry_run=True, overrides=points)
    ended = labauto.run(MappingProxyType(POWER_SWEEP), dry_run=True, overrides=points)
    assert column("power_dbm", ended) == column("power_dbm") and json.dumps(POWER_SWEEP) == before
    assert labauto.check(POWER_SWEEP).points == 11


def test_a_mappings_paths_start_from_the_working_folder():
    Path("b.toml").write_text(tomli_w.dumps({"instruments": POWER_SWEEP["instruments"]}), "utf-8")
    Path("list.csv").write_text("level_dbm\n-7\n", encoding="utf-8")
    planner = {"kind": "list", "file": Path("list.csv")}
    sequence = {"bench": Path("b.toml"), "procedure": POWER_SWEEP["procedure"], "planner": planner}
    labauto.run(sequence | {"name": None}, "a.run", dry_run=True)
    assert column("level_dbm") == [-7]


def test_an_object_is_set_before_it_comes_on_and_is_off_at_the_end():
    source = Source()
    labauto.run(sweep_of(source.table), "a.run")
    assert column("received_dbm") == [-13, -8, -3]
    assert [it for it in source.done if it != "read"] == ["off", -10, "on", -5, 0, "off"]


def test_a_value_that_an_object_clips_is_stored_as_reached_and_warned_of():
    wider = {"procedure.parameters.level.range": ["0 dBm", "10 dBm"]}
    ended = labauto.run(sweep_of(Source().table), "a.run", overrides=wider)
    assert column("level_dbm") == [0, 5, 5]
    assert "was set to 10, and reads back 5" in ended.warnings[0]


def _itself():
    table = {}
    table["again"] = table
    return table


@pytest.mark.parametrize(
    ("sequence", "words"),
    [
        (lambda s: sweep_of(s), 'It has "disable", so it may be a source'),
        (lambda s: sweep_of({"driver": s, "make_safe": s.disable}), '"turn_on" as well'),
        (lambda s: sweep_of(s.table | {"make_safe": False}), "must also be turned off"),
        (lambda s: sweep_of(s.table | {"turn_on": Source().enable()}), "no brackets after it"),
        (lambda s: sweep_of(s.table | {"make_safe": asyncio.sleep}), "never be awaited"),
        (lambda s: sweep_of(s.table | {"make_safe": "disable"}), "must be a function"),
        (lambda s: sweep_of(s.table | {"make_safe": lambda on: 0}), "must take no argument"),
        (lambda s: sweep_of({"object": s}), 'object: <Source> is not allowed here.*"driver"'),
        (lambda s: sweep_of(Source), "Give an instance"),
        (lambda s: sweep_of(type("Dial", (), {"power": 0})()), "is set, so it needs a safe state"),
        (lambda s: sweep_of(s.table, "source.pwer_dbm"), 'Did you mean "power"'),
        (lambda s: sweep_of(s.table, "source.power"), "Its unit is not known"),
        (lambda s: sweep_of(s.table, "source.table"), "cannot be set"),
        (lambda s: sweep_of(s.table, s.enable), "An instrument that is set needs a safe state"),
        (lambda s: sweep_of(s.table, readings=[lambda: 1]), "a name and a function"),
        (lambda s: sweep_of(s.table, readings={"source": lambda: 1}), "is taken"),
        (lambda s: sweep_of(s.table, readings={"a": lambda volts: 1}), 'takes "volts"'),
        (lambda s: sweep_of(s.table) | {"planner": s}, "cannot plan"),
        (lambda s: sweep_of(s.table) | {"stop": {"time": object()}}, "stop.time: <object>"),
        (lambda s: sweep_of(s.table) | {"stop": {1: 2}}, "is not text"),
        (lambda s: sweep_of(s.table) | {"stop": _itself()}, "Is one in itself"),
        (lambda s: scan_with(s.table), "Say how to read a level"),
        (lambda s: scan_with(lambda: -50), "does not take frequency_hz"),
        (lambda s: scan_with(probe, motion="continuous"), "one level at a time"),
        (lambda s: [s], "a file's path or a mapping"),
    ],
)
def test_a_wrong_guess_is_explained_and_touches_nothing(sequence, words):
    source = Source()
    with pytest.raises(labauto.InputError, match=words):
        labauto.run(sequence(source), "a.run")
    assert not source.done and not list(Path().iterdir())


def test_neither_a_dry_run_nor_a_check_drives_an_object():
    source = Source()
    for sequence in (sweep_of(source.table), scan_with(source.received_dbm)):
        with pytest.raises(labauto.InputError, match="would drive the real instrument"):
            labauto.run(sequence, dry_run=True)
        with (
            pytest.raises(labauto.InputError, match="would drive"),
            labauto.open_bench(sequence, dry_run=True),
        ):
            pass
    assert labauto.check(sweep_of(source.table)).points == 3
    assert not source.done


def test_a_function_is_a_scans_receiver_and_the_file_serves_without_it():
    ended = labauto.run(scan_with(probe), "a.run", dry_run=True, overrides={"stop.points": 9})
    assert '"receiver" is not simulated: this dry run calls your function.' in ended.warnings
    answer = command("resume", "a.run", "--set", "stop.points=20")
    assert answer.status == 2 and "instruments.receiver <probe>. Resume it from Py" in answer.err
    with pytest.raises(labauto.InputError, match="was <probe>, and is now <lambda>"):
        labauto.resume("a.run", scan_with(lambda f: 0), overrides={"stop.points": 20})
    labauto.resume("a.run", overrides={"stop.points": 20, "instruments.receiver": probe})
    rows = list(Run("a.run").rows())
    assert len(rows) == 40
    for row in rows:
        dbuv = probe(row["frequency_hz"], row["x_mm"], row["y_mm"]) + 106.99
        assert row["level_db"] == pytest.approx(dbuv, abs=0.01)
    for arguments in (["export", "--out", "a.csv"], ["report"], ["stop"]):
        assert command(*arguments, "a.run").status == 0
    again = labauto.run(scan_with(probe), "b.run", dry_run=True, like="a.run")
    assert column("level_db", again) == column("level_db")


def test_an_error_in_a_reading_stops_safe_and_the_same_sequence_resumes(caplog):
    source, answers = Source(), iter([1, InstrumentError("Busy."), 2, TimeoutError("late"), 3])

    def temperature_degc(level):
        assert level == source.power
        if isinstance(answer := next(answers), Exception):
            raise answer
        return answer

    sequence = sweep_of(source.table, readings=["source.received_dbm", temperature_degc])
    sequence["recovery"] = {"first_wait": "1 ms"}
    with pytest.raises(labauto.RunInterrupted, match="raised TimeoutError: late"):
        labauto.run(sequence, "a.run")
    assert not source.is_on
    assert labauto.resume("a.run", sequence | {"stop": {"points": 2}}).state == "finished"
    assert "The run keeps its own stop." in caplog.text
    assert (column("temperature_degc"), column("received_dbm")) == ([1, 2, 3], [-13, -8, -3])


def test_a_slip_in_a_function_leaves_no_file_and_what_is_no_value_fails_its_point():
    sequence = {"procedure": {"kind": "sweep", "parameters": {"x": {"values": np.arange(4)}}}}
    sequence["procedure"]["settle_time"] = "0 s"
    with pytest.raises(labauto.InputError, match="not one number"):
        labauto.run(sequence, "a.run", overrides={"procedure.readings": {"y": lambda x: [x, x]}})

    def y(x):
        if x == 3:
            raise ReadingError("Overload.")
        return ["1.5\n", 9.9e37, np.nan][int(x)]

    ended = labauto.run(sequence, "a.run", overrides={"procedure.readings": [y]})
    assert (column("y"), ended.failed_points) == ([1.5], 3)


class Downwards:
    def __init__(self, settings=None, problem=None):
        pass

    def total(self):
        return 2

    def plan(self, history):
        return [{"level_dbm": -len(history)}] if len(history) < 2 else []


@pytest.mark.parametrize(
    "planner", [Downwards, Downwards(), lambda history: {"level_dbm": np.int64(-len(history))}]
)
def test_a_class_an_instance_or_a_function_plans(planner):
    sequence = POWER_SWEEP | {"planner": planner}
    labauto.run(sequence, "a.run", dry_run=True, overrides={"stop.points": 1})
    with pytest.raises(labauto.InputError, match="cannot hold: planner <"):
        labauto.resume("a.run", overrides={"stop.points": 2})
    labauto.resume("a.run", sequence, overrides={"stop.points": 2})
    assert column("level_dbm") == [0, -1]


def test_qcodes_parameters_are_set_and_read_in_their_own_units():
    instrument = pytest.importorskip("qcodes.instrument").Instrument("bench")
    try:
        instrument.add_parameter("tone", unit="MHz", set_cmd=None, initial_value=1)
        instrument.add_parameter("output", set_cmd=None, initial_value=False)
        instrument.add_parameter("volts", unit="mV", get_cmd=lambda: 2 * instrument.tone())
        instrument.add_parameter("power", unit="mW", get_cmd=lambda: 0.01)
        off = {"turn_on": lambda: instrument.output(True), "make_safe": instrument.output}
        sequence = sweep_of({"driver": instrument} | off, "source.tone", [instrument.volts])
        sequence["procedure"]["parameters"]["level"]["range"] = ["1 GHz", "2 GHz"]
        with pytest.raises(labauto.InputError, match="must take no argument"):
            labauto.check(sequence)
        sequence["instruments"]["source"]["make_safe"] = lambda: instrument.output(False)
        labauto.run(sequence, "a.run")
        assert (column("level_hz"), column("volts_v")) == ([1e9, 1.5e9, 2e9], [2, 3, 4])
        assert (instrument.tone(), instrument.output()) == (2000, False)
        with pytest.raises(labauto.InputError, match="would drive"):
            labauto.run(scan_with(lambda f: instrument.power()), dry_run=True)
        with labauto.open_bench({"instruments": {"meter": instrument.power}}) as bench:
            assert bench["meter"] is instrument.power
    finally:
        instrument.close()


def test_an_object_with_a_function_to_read_is_a_scans_receiver_and_its_source_comes_on():
    class Stage:
        limits = MappingProxyType({"x_mm": (0, 50), "y_mm": (0, 40), "z_mm": (1, 15)})

        def home(self):
            self.at = {"x_mm": 0.0, "y_mm": 0.0, "z_mm": 15.0}
            return self.at

        def move_to(self, target):
            self.at = self.at | dict(target)
            return self.at

        def travel_seconds(self, distance_mm):
            return distance_mm / 30

        def connect(self):
            return "My stage"

        make_safe = close = connect

    source, stage = Source(), Stage()
    table = source.table | {"read": lambda f: source.received_dbm() - stage.at["x_mm"]}
    sequence = scan_with(table, settle_time="0 s", unit="dBm")
    labauto.run(sequence, "a.run", overrides={"instruments.scanner": stage})
    assert column("level_db") == pytest.approx([-3 - x for x in column("x_mm")])
    assert not source.is_on and Run("a.run").identities["scanner"] == "My stage"


@posix
def test_after_a_kill_nothing_claims_that_an_object_is_off():
    script = """
import os, labauto
def y(x): os.kill(os.getpid(), 9)
labauto.run({
    "instruments": {"amplifier": {"driver": object(), "turn_on": print, "make_safe": print}},
    "procedure": {"kind": "sweep", "parameters": {"x": {"values": [1, 2]}}, "readings": [y]},
}, "a.run")"""
    assert subprocess.run([sys.executable, "-c", script], capture_output=True).returncode == -9
    wait_until(lambda: Run("a.run").last_report())  # the guardian's
    answer = command("stop", "a.run")
    assert answer.status == 3 and answer.out.count("RF MAY STILL BE ON") == 1
    assert 'Turn "amplifier" off by hand. It was a Python object' in answer.out


def test_a_run_works_in_a_thread_in_an_event_loop_and_where_no_handler_can_be_set(mocker):
    def points(name):
        with labauto.open_bench(sweep_of(Source().table)):
            pass
        return labauto.run(sweep_of(Source().table), name).points

    async def in_a_loop():
        return points("b.run")

    with ThreadPoolExecutor() as pool:
        assert pool.submit(points, "a.run").result() == asyncio.run(in_a_loop()) == 3
    refusal = mocker.patch("signal.signal", side_effect=ValueError("not the main interpreter"))
    assert points("c.run") == 3
    mocker.stop(refusal)


def turn_on(bench):
    bench["generator"].set_frequency(1e9)
    bench["generator"].set_level(-10)
    bench["generator"].set_output(True)


@pytest.mark.parametrize(
    ("name", "raised"),
    [("SIGINT", KeyboardInterrupt), ("SIGTERM", Interrupted), ("SIGNONE", AttributeError)],
)
def test_a_bench_is_ready_to_use_and_safe_however_the_block_ends(worlds, name, raised):
    handler, only = signal.getsignal(signal.SIGINT), {"instruments": POWER_SWEEP["instruments"]}
    with pytest.raises(raised), labauto.open_bench(only, dry_run=True) as bench:
        turn_on(bench)
        assert bench["meter"].read_power(1e9) == pytest.approx(-11, abs=0.1)
        signal.raise_signal(getattr(signal, name))
    assert not worlds[0].source.on and signal.getsignal(signal.SIGINT) is handler
    with pytest.raises(KeyError, match='Did you mean "generator"'):
        bench["generater"]


def test_the_word_off_does_not_turn_the_rf_on(worlds):
    with labauto.open_bench(POWER_SWEEP, dry_run=True) as bench:
        with pytest.raises(labauto.InputError, match="True or False"):
            bench["generator"].set_output("off")
        assert not worlds[0].source.on


def test_a_finished_run_without_a_reading_does_not_ask_the_user_to_wait():
    procedure = POWER_SWEEP["procedure"] | {"readings": [{"gain_db": lambda: np.nan}]}
    labauto.run(
        POWER_SWEEP | {"procedure": procedure, "stop": {"points": 2}}, "a.run", dry_run=True
    )
    with pytest.raises(labauto.InputError, match="every point failed"):
        labauto.open_run("a.run").grid()


def test_a_bench_says_so_if_rf_stays_on():
    stuck = {"simulation.faults": [{"kind": "output-stuck", "instrument": "generator"}]}
    with (
        pytest.raises(SafetyError, match=r'RF MAY STILL BE ON\. Turn "generator" off'),
        labauto.open_bench(POWER_SWEEP, dry_run=True, overrides=stuck) as bench,
    ):
        turn_on(bench)


def test_a_real_bench_is_reserved_guarded_and_left_off(sweep, mocker):
    guard = mocker.spy(by_hand.Guardian, "guard")
    with labauto.open_bench(sweep.sequence) as bench:
        turn_on(bench)
        assert sweep.rf_is_on() and "generator" in guard.call_args.args[1]
        with pytest.raises(labauto.InputError, match="in use by another run"):
            labauto.run(sweep.sequence)
    assert not sweep.rf_is_on()


def test_the_manuals_two_scripts_are_short_and_give_the_true_answer():
    pytest.importorskip("pymeasure")
    page = (Path(__file__).parents[2] / "docs" / "python.md").read_text(encoding="utf-8")
    labauto.copy_examples(".")
    for script in re.findall(r"^```python\n(.*?)^```", page, re.M | re.S)[:2]:
        assert len(script.splitlines()) <= 15
        exec(script, {})
    # The simulated cable loses 1 dB.
    assert column("power_dbm", "psg.run") == pytest.approx([-21, -16, -11, -6, -1], abs=0.05)
    assert Run("psg.run").header.simulated and "N5182B" in Run("psg.run").identities["psg"]
    spot = labauto.open_run("probe.run").hot_spots()[0]
    assert (spot.x_mm, spot.y_mm) == pytest.approx((30, 20), abs=2)


@pytest.mark.parametrize(
    ("name", "method", "given", "remedy"),
    [
        ("generator", "set_frequency", "1 GHz", "frequency in Hz as a plain number, like 1e9"),
        ("generator", "set_level", "-10 dBm", "level in dBm as a plain number"),
        ("generator", "set_output", "off", "True or False"),
        ("meter", "read_power", None, "frequency in Hz as a plain number"),
        ("receiver", "read_levels", ["1 GHz"], "frequency in Hz as a plain number"),
        ("receiver", "read_levels", 1e9, "list of frequencies"),
        ("scanner", "move_to", {"x_mm": "5 mm"}, "x_mm as a plain number"),
    ],
)
def test_a_driver_says_what_it_takes_in_place_of_a_quantity_as_text(name, method, given, remedy):
    only = {name: (POWER_SWEEP["instruments"] | SCAN["instruments"])[name]}
    with (
        labauto.open_bench({"instruments": only}, dry_run=True) as bench,
        pytest.raises(labauto.InputError, match=f"{name} takes .*{remedy}"),
    ):
        getattr(bench[name], method)(given)
