import pytest
from kit.runs import SCAN, dry_run

import labauto
from labauto.analysis.scans import read_scan
from labauto.store import Run

TRACE = {"path": [["5 mm", "5 mm"], ["20 mm", "12 mm"], ["24 mm", "28 mm"]]}
BOARD = {"simulation.noise": False, "simulation.board.traces": [TRACE]}
TURNED = {"procedure.angle": "90 deg"}


def prompts(run):
    return [event.message for event in run.events() if event.kind == "prompt"]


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
