"""`labauto prove`, and the replay of its transcripts."""

import io
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.driver_tables import TABLES
from kit.runs import LOOPBACK, SCAN, command, write
from kit.wired import rig_of

import labauto
from labauto._basics import plugins
from labauto.drivers.rs_fsv import RsFsv
from labauto.drivers.scpi.generator import ScpiGenerator
from labauto.errors import InputError, Interrupted
from labauto.simulators.server import Server

TRANSCRIPTS = sorted((Path(__file__).parents[1] / "fixtures" / "transcripts").glob("*.jsonl"))


def bench_file(folder, driver, address=LOOPBACK):
    table = {"driver": driver, "address": address} | TABLES[driver]
    return write(folder, {"instruments": {"unit": table}})


class Person:
    def __init__(self, refuses=False):
        self.prompts, self._refuses = [], refuses

    def confirm(self, prompt):
        self.prompts.append(prompt.text)
        if self._refuses:
            raise Interrupted("Interrupted by Ctrl-C.")


@pytest.mark.parametrize("transcript", TRANSCRIPTS, ids=lambda path: path.stem)
def test_every_driver_still_works_with_the_transcripts_that_we_hold(transcript):
    proof = labauto.replay_proof(transcript)
    assert proof.passed, (proof.steps, proof.differences)
    assert not proof.simulated and all(step.outcome == "passed" for step in proof.steps)


@pytest.mark.parametrize("driver", plugins.names("simulators"))
def test_a_simulator_does_not_differ_from_itself_and_its_transcript_replays(tmp_path, driver):
    out = tmp_path / "unit.jsonl"
    proof = labauto.prove(
        bench_file(tmp_path, driver), "unit", out, motion=True, rf=True, dry_run=True
    )
    assert (proof.passed, proof.simulated, proof.differences) == (True, True, ()), proof.steps
    replayed = labauto.replay_proof(out)
    assert replayed.passed, replayed
    assert [step.result for step in replayed.steps] == [step.result for step in proof.steps]


@pytest.mark.parametrize("driver", ["grbl", "marlin", "rs-smw", "keysight-pna", "scpi"])
def test_nothing_moves_and_no_output_comes_on_unless_that_is_asked_for(tmp_path, driver):
    out = tmp_path / "unit.jsonl"
    proof = labauto.prove(bench_file(tmp_path, driver), "unit", out, dry_run=True)
    assert proof.passed and any(step.outcome == "skipped" for step in proof.steps)
    sent = [json.loads(line).get("sent") or "" for line in out.read_text("utf-8").splitlines()]
    assert not [it for it in sent if any(word in it for word in ("$H", "G1", "G28", "OUTP ON"))]


@pytest.fixture
def generator(tmp_path):
    with Server(rig_of({"unit": {"driver": "rs-smw"}})) as server:
        server.levels = []
        server.world.source_watchers.append(
            lambda it, _: it.on and server.levels.append(it.level_dbm)
        )
        server.file = bench_file(tmp_path, "rs-smw", server.addresses["unit"])
        yield server


@pytest.mark.parametrize("refuses", [False, True])
def test_rf_awaits_the_operator_and_is_at_the_lowest_level(tmp_path, generator, refuses):
    person = Person(refuses)
    proof = labauto.prove(generator.file, "unit", tmp_path / "a.jsonl", rf=True, operator=person)
    assert len(person.prompts) == 1 and proof.passed is not refuses
    assert generator.levels == ([] if refuses else [-145]) and not generator.world.source.on


def test_rf_is_turned_off_after_a_drivers_bug(tmp_path, generator, mocker):
    def turn_on_and_fail(self, on, set_output=ScpiGenerator.set_output):
        set_output(self, on)
        assert not on, "a bug"

    mocker.patch.object(ScpiGenerator, "set_output", turn_on_and_fail)
    proof = labauto.prove(generator.file, "unit", tmp_path / "a.jsonl", rf=True, operator=Person())
    assert [step.outcome for step in proof.steps[-2:]] == ["failed", "passed"]
    assert generator.levels and not generator.world.source.on


def test_a_generator_with_no_pulse_option_passes(tmp_path, generator):
    tree = generator._ports["unit"].device._tree
    tree[:] = [each for each in tree if "PULM" not in each[0]]
    overrides = {"instruments.unit.timeout": "1 s"}
    proof = labauto.prove(generator.file, "unit", tmp_path / "a.jsonl", overrides=overrides)
    assert proof.passed and "may lack that option" in proof.steps[-2].result


def test_with_nobody_to_confirm_it_no_rf_comes_on(tmp_path, generator, monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO())
    ended = command("prove", generator.file, "unit", "--rf", "--out", tmp_path / "a.jsonl")
    assert ended.status != 0 and generator.levels == []


def test_it_says_where_an_instrument_differs_from_the_simulator(tmp_path):
    with Server(rig_of({"unit": {"driver": "rs-fsv"}})) as server:
        device = server._ports["unit"].device
        device.block_ending = b""
        device.on("DETector?", lambda _: device.detector.value + "x")
        device.on("FREQ:OFFS?", lambda _: None)
        file = bench_file(tmp_path, "rs-fsv", server.addresses["unit"])
        ended = command("prove", file, "unit", "--out", tmp_path / "a.jsonl", "--json")
    assert (ended.status, ended.json["passed"]) == (0, True)
    told = "\n".join(ended.json["differences"])
    for words in ("'a block', and", "RMSx", "'FREQ:OFFS?' it answers nothing"):
        assert words in told
    assert labauto.replay_proof(tmp_path / "a.jsonl").passed


def test_another_instrument_fails_with_its_name_and_is_sent_nothing_more(tmp_path, generator):
    file = bench_file(tmp_path, "rs-fsv", generator.addresses["unit"])
    ended = command("prove", file, "unit", "--out", tmp_path / "a.jsonl")
    assert ended.status == 1 and "SMW200A" in ended.out
    assert (tmp_path / "a.jsonl").read_text("utf-8").count('"sent": "') == 1


@pytest.fixture(scope="module")
def transcript(tmp_path_factory):
    folder = tmp_path_factory.mktemp("proof")
    return labauto.prove(
        write(folder, SCAN), "receiver", folder / "a.jsonl", dry_run=True
    ).transcript


@pytest.mark.parametrize(
    ("name", "defect", "complaint"),
    [
        ("fetch_trace", lambda self: self.scpi.block("TRAC:DATA? TRACE1", "<f4") + 1, "now gives"),
        ("fetch_trace", lambda self: self.scpi.block("TRAC? TRACE1", "<f4"), "never sent"),
    ],
)
def test_a_replay_fails_once_the_driver_has_changed(transcript, mocker, name, defect, complaint):
    mocker.patch.object(RsFsv, name, defect)
    proof = labauto.replay_proof(transcript)
    assert not proof.passed and complaint in str((proof.differences, proof.steps))


def test_bad_input_touches_nothing(tmp_path, transcript):
    sequence, before = write(tmp_path, SCAN), transcript.read_bytes()
    assert "receiver" in command("prove", sequence, "reciever", "--out", tmp_path / "a").err
    assert command("prove", sequence, "receiver", "--out", transcript, "--dry-run").status == 2
    assert transcript.read_bytes() == before and not (tmp_path / "a").exists()


@given(st.integers(0, 60), st.sampled_from([b"", b"[]", b"7", b'{"sent": 1}', b'{"after_s": []}']))
def test_a_damaged_transcript_is_refused_or_fails_with_no_traceback(transcript, at, line):
    lines, damaged = transcript.read_bytes().splitlines(), transcript.with_name("damaged.jsonl")
    damaged.write_bytes(b"\n".join([*lines[:at], line]))
    try:
        assert not labauto.replay_proof(damaged).passed
    except InputError as error:
        assert "damaged.jsonl" in str(error)
