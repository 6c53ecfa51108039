from dataclasses import replace
from itertools import count

import numpy as np
import pytest
from kit.runs import SCAN, dry_run

import labauto
from labauto.analysis.scans import read_scan
from labauto.errors import Interrupted
from labauto.procedures.near_field.procedure import NearField
from labauto.procedures.near_field.travel import Travel
from labauto.store import Run

TRACE = {"path": [["5 mm", "5 mm"], ["20 mm", "12 mm"], ["24 mm", "28 mm"]]}
BOARD = {"simulation.noise": False, "simulation.board.traces": [TRACE]}
TURNED = {"procedure.angle": "90 deg"}


def prompts(run):
    return [it.message for it in run.events() if it.kind == "prompt" and "Turn" in it.message]


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("angles")
    changes = {
        "plain": {},
        "hy": {"simulation.board.component": "Hy"},
        "turned": TURNED,
        "opposite": {"procedure.angle": "-90 deg"},
    }
    return {name: dry_run(folder / name, SCAN, BOARD | it) for name, it in changes.items()}


def test_the_operator_turns_the_probe_where_no_axis_can(runs):
    assert [text[:22] for text in prompts(runs["turned"])] == ["Turn the probe to 90°."]
    assert not prompts(runs["plain"])
    turned, hy = (read_scan(runs[name]).level_db for name in ("turned", "hy"))
    assert turned == pytest.approx(hy, abs=0.01)


def test_a_resumed_run_asks_again(runs, tmp_path):
    run = dry_run(tmp_path, SCAN, BOARD | TURNED | {"stop.points": 3})
    resumed = Run(labauto.resume(run.path, overrides={"stop.points": 20}).path)
    assert len(prompts(resumed)) == 2
    assert read_scan(resumed).level_db == pytest.approx(read_scan(runs["turned"]).level_db)


@pytest.mark.parametrize("job", [labauto.difference, labauto.subtract_background])
def test_unlike_angles_are_not_compared(runs, tmp_path, job):
    with pytest.raises(labauto.InputError, match="different components"):
        job(runs["plain"].path, runs["turned"].path, tmp_path / "out.run")
    job(runs["opposite"].path, runs["turned"].path, tmp_path / "out.run")


def test_like_angles_are_not_added(runs, tmp_path):
    plain, turned, hy = (runs[name].path for name in ("plain", "turned", "hy"))
    with pytest.raises(labauto.InputError, match="one component twice"):
        labauto.combine_orientations([turned, runs["opposite"].path], tmp_path / "a.run")
    (warning,) = labauto.combine_orientations([turned, hy], tmp_path / "b.run").warnings()
    assert "3 dB too high" in warning
    both = labauto.combine_orientations([plain, turned], tmp_path / "c.run")
    assert not both.warnings()
    with pytest.raises(labauto.InputError, match="0° and 90°"):
        labauto.difference(both.path, plain, tmp_path / "d.run")


BOTH = {"procedure.angles": ["0 deg", "90 deg"]}
ROTARY = {
    "instruments.scanner.limits.angle": ["0 deg", "180 deg"],
    "instruments.scanner.driver": "marlin",
}


def magnitude(runs):
    return np.hypot(*(read_scan(runs[name]).values for name in ("plain", "hy")))


@pytest.mark.parametrize(("stage", "turns"), [({}, 2), (ROTARY, 0)])
def test_one_run_covers_both_orientations(runs, tmp_path, stage, turns):
    run = dry_run(tmp_path, SCAN, BOARD | BOTH | stage | {"procedure.reference.every": "1 s"})
    assert read_scan(run).values == pytest.approx(magnitude(runs), rel=0.005)
    turned = [row["level_at_90_deg_db"] for row in run.rows()]
    assert turned == pytest.approx(read_scan(runs["hy"]).level_db.ravel(), abs=0.1)
    assert (len(prompts(run)), run.status().warnings) == (turns, ())


@pytest.mark.parametrize("fatal", [7, 25])
def test_an_end_in_either_half_loses_no_reading(runs, tmp_path, mocker, fatal):
    go_to, moves = Travel.go_to, []

    def counted(travel, x_mm, y_mm):
        moves.append(x_mm)
        if len(moves) == fatal:
            raise Interrupted("Ctrl-C")
        return go_to(travel, x_mm, y_mm)

    mocker.patch.object(Travel, "go_to", counted)
    with pytest.raises(labauto.RunInterrupted) as stopped:
        dry_run(tmp_path, SCAN, BOARD | BOTH | {"procedure.reference.on_drift": "ignore"})
    run = Run(labauto.resume(stopped.value.status.path).path)
    assert read_scan(run).values == pytest.approx(magnitude(runs), rel=0.005)
    assert len(moves) == 2 * 20 + 1


def test_angles_that_are_not_crossed_are_refused(tmp_path):
    with pytest.raises(labauto.InputError, match="90° apart"):
        dry_run(tmp_path, SCAN, {"procedure.angles": ["0 deg", "180 deg"]})


def faults(kind, reading, **more):
    return {"simulation.faults": [{"kind": kind, "reading": reading} | more]}


@pytest.mark.parametrize(("reading", "step"), [(2, "6 dB"), (4, "10 dB"), (12, "-6 dB")])
def test_a_lasting_step_with_a_probe_turned_by_hand_is_named_and_the_scan_ends(
    tmp_path, reading, step
):
    run = dry_run(tmp_path, SCAN, BOARD | BOTH | faults("dut-steps", reading, step=step))
    assert run.status().points == 20 and len(prompts(run)) == 2
    assert any("mixes levels" in each for each in run.status().warnings)


def test_a_step_while_the_first_orientation_is_read_is_named(tmp_path, mocker):
    measure_at, calls = NearField._measure_at, count()

    def stepping(scan, *arguments):
        reading = measure_at(scan, *arguments)
        level_db = np.add(reading.values["level_db"], 6.0 * (next(calls) >= 15))
        return replace(reading, values=reading.values | {"level_db": level_db.tolist()})

    mocker.patch.object(NearField, "_measure_at", stepping)
    warnings = dry_run(tmp_path, SCAN, BOARD | BOTH).status().warnings
    assert any("mixes levels" in each for each in warnings)


def test_an_outage_with_a_probe_turned_by_hand_is_measured_again_with_few_turns(runs, tmp_path):
    run = dry_run(tmp_path, SCAN, BOARD | BOTH | faults("dut-dies", 4, duration="10 min"))
    assert read_scan(run).values == pytest.approx(magnitude(runs), rel=0.01)
    assert "fell silent" in run.status().warnings[0] and len(prompts(run)) <= 4
