import os
import random
import shutil
import sys

import pytest
from kit.runs import SCAN, dry_run, points_in, process, wait_until, warnings_of, write

import labauto
from labauto.errors import InputError, Interrupted
from labauto.store import Run


def adaptive(kind, **stop):
    return {"planner": {"kind": kind, "seed": 3}, "stop": stop}


def interrupt_after(mocker, count):
    """Have every start or resume end, as by Ctrl-C, once it has stored `count` more readings."""
    add, stored = labauto.store.RunWriter.add_records, []

    def add_and_count(writer, records):
        add(writer, records)
        stored.append(records)
        if len(stored) % count == 0:
            raise Interrupted("Ctrl-C")

    mocker.patch.object(labauto.store.RunWriter, "add_records", add_and_count)


def test_a_run_killed_at_random_moments_ends_as_one_never_interrupted(tmp_path):
    changes = adaptive("lola-voronoi", points=100) | {"procedure.frequencies": ["100 MHz"]}
    path, chance, seen = tmp_path / "killed.run", random.Random(1), []
    arguments = ["run", write(tmp_path, SCAN, changes), "--dry-run", "--out", path]
    for _ in range(3):
        with process(*arguments, stall_at=len(seen) + 32) as child:
            enough = len(seen) + chance.randint(1, 25)
            wait_until(lambda enough=enough: points_in(path) >= enough, child)
            before = list(Run(path).records)
        assert Run(path).status().state == "interrupted"
        seen = list(Run(path).records)
        assert [each.asked for each in seen[: len(before)]] == [each.asked for each in before]
        arguments = ["resume", path]
    assert labauto.resume(path).points == 100
    assert list(Run(path).rows()) == list(dry_run(tmp_path, SCAN, changes).rows())


@pytest.mark.parametrize(
    "changes",
    [
        adaptive("tour", error="10 %", points=250),
        adaptive("lola-vet", points=120),
        adaptive("latin", points=60),
    ],
    ids=lambda changes: changes["planner"]["kind"],
)
def test_every_planner_resumes_to_the_same_points_and_stops_at_the_same_one(
    tmp_path, mocker, changes
):
    whole = dry_run(tmp_path / "a", SCAN, changes)
    interrupt_after(mocker, 47)
    with pytest.raises(labauto.RunInterrupted):
        dry_run(tmp_path / "b", SCAN, changes)
    pieces = Run(tmp_path / "b" / "a.run")
    for _ in range(whole.status().points // 47 - 1):
        with pytest.raises(labauto.RunInterrupted):
            labauto.resume(pieces.path)
    assert labauto.resume(pieces.path).stopped_by == whole.status().stopped_by
    assert list(pieces.rows()) == list(whole.rows())
    assert pieces.estimates() == whole.estimates()


def test_resuming_needs_nothing_but_the_run_file(tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "l.csv").write_text("x_mm,y_mm\n1,2\n3,4\n5,6\n", encoding="utf-8")
    changes = {"planner": {"kind": "list", "file": "l.csv"}, "stop.points": 1}
    dry_run(tmp_path / "lab", SCAN, changes).path.rename(tmp_path / "moved.run")
    shutil.rmtree(tmp_path / "lab")
    ended = labauto.resume(tmp_path / "moved.run", overrides={"stop.points": 9})
    assert (ended.points, ended.stopped_by) == (3, "exhausted")


def test_a_finished_run_is_left_as_it_is_unless_its_stop_rule_is_widened(tmp_path):
    run = dry_run(tmp_path, SCAN, adaptive("lola-voronoi", points=30))
    before = run.path.read_bytes()
    for overrides in (None, {"stop.points": 20}, {"stop.time": "9 h"}):
        assert labauto.resume(run.path, overrides=overrides).points == 30
        assert run.path.read_bytes() == before
    assert labauto.resume(run.path, overrides={"stop.points": 35}).points == 35


def test_a_raster_sized_by_its_budget_keeps_its_grid_when_the_budget_grows(tmp_path):
    run = dry_run(tmp_path, SCAN, adaptive("raster", points=12))
    assert labauto.resume(run.path, overrides={"stop.points": 50}).points == 12


def test_a_resume_cannot_change_what_is_measured(tmp_path):
    with pytest.raises(InputError, match="mix readings with different settings"):
        labauto.resume(dry_run(tmp_path, SCAN).path, overrides={"procedure.height": "5 mm"})


def test_a_replaced_instrument_is_accepted_only_on_request(tmp_path):
    run = dry_run(tmp_path, SCAN, {"stop.points": 5})
    with labauto.store.RunWriter(run.path) as writer:
        writer.reopen()
        writer.set_identities(run.identities | {"receiver": "Rohde&Schwarz,FSV-7,1,2"})
    with pytest.raises(labauto.RunInterrupted, match="--new-instruments"):
        labauto.resume(run.path, overrides={"stop.points": 8})
    assert labauto.resume(run.path, new_instruments=True).points == 8
    assert 'receiver was "Rohde&Schwarz,FSV-7,1,2"' in warnings_of(run)[-1]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no file-size limit to set")
def test_a_full_disk_stops_the_run_and_a_resume_finishes_it(tmp_path):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    changes, path = {"planner.step": "2 mm"}, tmp_path / "full.run"
    sequence = write(tmp_path, SCAN, changes)
    # Python would leave a cached module cut short, for every later test to trip over.
    options = {"preexec_fn": limit, "env": os.environ | {"PYTHONDONTWRITEBYTECODE": "1"}}
    with process("run", sequence, "--dry-run", "--out", path, **options) as child:
        assert "cannot be written" in child.communicate()[1]
    assert child.returncode == 3
    assert 0 < points_in(path) < 336
    more = {"stop.points": points_in(path) + 30}
    assert labauto.resume(path, overrides=more).state == "finished"
    assert list(Run(path).rows()) == list(dry_run(tmp_path, SCAN, changes | more).rows())


def test_a_resume_can_change_how_many_workers_a_solver_gets(tmp_path):
    (tmp_path / "model.py").write_text("def solve(x):\n    return {'y': x}\n", encoding="utf-8")
    parameters = {"x": {"set": "model.x", "range": [0, 1], "points": 3}}
    document = {
        "instruments": {"model": {"driver": "python", "function": "model.py:solve"}},
        "procedure": {"kind": "sweep", "workers": 2, "parameters": parameters},
        "stop": {"points": 1},
    }
    path = dry_run(tmp_path, document).path
    assert labauto.resume(path, overrides={"procedure.workers": 1, "stop.points": 3}).points == 3
    assert Run(path).header.settings["procedure"]["workers"] == 1
