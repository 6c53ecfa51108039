import json
from dataclasses import astuple, replace

import numpy as np
import pytest
from kit.sar_systems import configurations, healthy, measure, read_rows, write_rows

from labauto import sar_validation as sar
from labauto.errors import InputError
from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.sar.catalogue import builtin_text, load_catalogue
from labauto.sar.model_file import load_model
from labauto.settings import FileContent
from labauto.spaces import Space
from labauto.store import Header, RunWriter

TRAINING = measure(configurations(400, 1))
TEST = measure(configurations(50, 2), seed=1)
HEADER = Header("Phantom 7", "sar", Problem(Space()), simulated=True)
WHOLE = replace(HEADER, sequence={"planner": {"kind": "gpi-search"}})


@pytest.fixture(scope="module")
def model_file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("model")
    sar.model(write_rows(folder / "training.csv", TRAINING), folder / "model.json")
    return folder / "model.json"


def write_run(path, batches, header=HEADER, failed=(), stop_after=None, state="finished", **inputs):
    with RunWriter(path) as writer:
        writer.create(header, inputs)
        for number, rows in enumerate(batches):
            writer.add_batch(number, rows, 0.0)
            left = None if stop_after is None else stop_after - writer.turns
            writer.add_records(
                [
                    Record(row, None if index in failed else Reading(row), number)
                    for index, row in enumerate(rows[:left], writer.turns)
                ]
            )
        writer.set_state(state, "exhausted" if stop_after is None else "points")
    return path


@pytest.mark.parametrize("whose", ["ours", "theirs"])
def test_the_real_system_is_confirmed_and_nothing_is_critical(shared, tmp_path, whose):
    path = shared / "sar/model.json"
    if whose == "ours":
        created = sar.model(shared / "sar/training.csv", path := tmp_path / "model.json")
        assert created.passed and created.rows == 400
        assert created.model.gpi.nrmse <= 0.15
    confirmed = sar.confirm(path, shared / "sar/test.csv")
    assert confirmed.passed
    assert abs(confirmed.residuals.qq_location) <= 0.25
    assert 0.85 <= confirmed.residuals.qq_scale <= 1.2
    assert sar.search(path, seed=1, trajectories=(200, 200)).critical == 0


def test_the_authors_model_keeps_its_nugget_in_either_layout(shared):
    document = json.loads((shared / "sar/model.json").read_bytes())
    older = load_model(FileContent("model.json", json.dumps(document).encode()))
    document["vgparam"] |= {"partial_sill": 0.0652, "sill": 0.1014}
    document["calibration"] = [0.5, 2]
    newer = load_model(FileContent("model.json", json.dumps(document).encode()))
    for curve in (older.gpi.variogram, newer.gpi.variogram):
        figures = (curve.range, curve.partial_sill, curve.nugget)
        assert figures == pytest.approx((1.709, 0.0652, 0.0362), rel=1e-3)
    assert older.gpi.nrmse == pytest.approx(0.087, abs=0.005)
    assert older.training.deviations_db == pytest.approx(older.gpi.values, abs=0.0051)
    (means, errors), recalibrated = (m.gpi.predict(older.gpi.points[:3]) for m in (older, newer))
    assert np.allclose(recalibrated, (means + 0.5, 2 * errors), atol=1e-3)


def test_the_real_critical_measurements_pass(shared):
    verdict = sar.verify(shared / "sar/critical-measured.csv")
    assert (verdict.passed, verdict.rows) == (True, 14)
    assert verdict.worst_deviation_db == pytest.approx(1.478, abs=5e-4)


def test_a_model_predicts_the_same_after_its_file_is_read(model_file):
    made, read = sar.model(model_file.with_name("training.csv")), FileContent.read(model_file)
    points = made.model.gpi.points[:9] + 1
    assert np.array_equal(made.model.gpi.predict(points), load_model(read).gpi.predict(points))


@pytest.mark.parametrize(
    ("damage", "complaint"),
    [
        ({"version": 2}, "Upgrade labauto"),
        ({"format": "other"}, "not a SAR model"),
        ({"sample": []}, "sample"),
        ({"scales": {"x": 1}}, "scales"),
        ({"variogram": {"shape": "gaussian", "range": 1, "partial_sill": 0, "nugget": 0}}, "zero"),
        ({"version": "1"}, "version '1'"),
        ({"empirical": {"lags": [np.nan]}}, "finite"),
        ({"variogram": {"shape": "gaussian", "range": 1e-300, "partial_sill": 1}}, "m.range"),
        ({"sample": TRAINING[:1] * 40}, "does not fill the bins"),
    ],
)
def test_a_damaged_model_is_refused(model_file, damage, complaint):
    text = json.dumps(json.loads(model_file.read_bytes()) | damage)
    with pytest.raises(InputError, match=complaint):
        load_model(FileContent("model.json", text.encode()))


def test_an_edited_model_cannot_vouch_for_its_own_fit(model_file):
    document = json.loads(model_file.read_bytes())
    document["variogram"] |= {"partial_sill": 0, "nugget": 1}
    document["empirical"]["semivariances"] = [1] * len(document["empirical"]["lags"])
    assert load_model(FileContent("model.json", json.dumps(document).encode())).gpi.nrmse > 1


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_a_catalogue_and_a_model_may_be_saved_by_notepad(model_file, encoding):
    text = builtin_text().replace(load_catalogue().name, "Prüflabor Zürich")
    assert load_catalogue(FileContent("lab.toml", text.encode(encoding))).name == "Prüflabor Zürich"
    document = json.loads(model_file.read_bytes()) | {"details": {"Lab": "Prüflabor Zürich"}}
    file = FileContent("model.json", json.dumps(document, ensure_ascii=False).encode(encoding))
    assert load_model(file).training.details == {"Lab": "Prüflabor Zürich"}


def test_an_authors_model_made_with_other_targets_is_pointed_out(shared, tmp_path):
    document = json.loads((shared / "sar/model.json").read_bytes())
    assert not sar.confirm(shared / "sar/model.json", shared / "sar/test.csv").notes
    document["sample"]["data"]["sard10g"][7] += 0.3
    (path := tmp_path / "model.json").write_text(json.dumps(document), encoding="utf-8")
    assert "differ by up to 0.30 dB" in sar.confirm(path, shared / "sar/test.csv").notes[0]


def test_a_stage_that_stops_a_step_off_has_still_measured_the_row(model_file, tmp_path):
    def moved(rows, by):
        return write_rows(tmp_path / "moved.csv", [row | {"x": row["x"] + by} for row in rows])

    listed = write_rows(tmp_path / "list.csv", TEST)
    assert sar.verify(moved(TEST, 0.004), against=listed).passed
    assert not sar.verify(moved(TEST, 1), against=listed).passed
    again = sar.sample(size=50, seed=2, exclude=[moved(TEST, -0.004)])
    assert not set(again.exposures) & set(configurations(50, 2))
    with pytest.raises(InputError, match="has not seen"):
        sar.confirm(model_file, moved(TRAINING, 0.004))


def test_the_one_residual_that_fails_shapiro_wilk_is_named(model_file, tmp_path):
    rows = [*TEST[:9], TEST[9] | {"sar10g": TEST[9]["sar10g"] * 10**-0.12}, *TEST[10:]]
    confirmed = sar.confirm(model_file, write_rows(tmp_path / "test.csv", rows))
    assert [each.name for each in confirmed.criteria if not each.passed] == ["Shapiro-Wilk p"]
    assert "depends on row 11" in confirmed.notes[0]


def test_a_search_says_when_the_systems_own_mpe_would_list_more(tmp_path):
    rows = measure(configurations(400, 1), lambda points: healthy(points) + 0.2, noise_db=0.1)
    training = write_rows(tmp_path / "training.csv", [row | {"u10g": 0.05} for row in rows])
    sar.model(training, model := tmp_path / "model.json")
    found = sar.search(model, tmp_path / "list.csv", seed=0, limit_db=1.5, trajectories=(50, 50))
    assert not found.critical and "critical at their own MPE" in found.caveat
    own = sar.search(model, seed=0, trajectories=(50, 50))
    assert own.critical and not own.caveat and own.mpes_db == pytest.approx(0.792, abs=1e-3)
    with pytest.raises(InputError, match="nothing to measure"):
        sar.verify(tmp_path / "list.csv")


def test_a_model_of_one_slice_of_the_space_says_so(tmp_path):
    level = write_rows(tmp_path / "training.csv", [row | {"angle": 0} for row in TRAINING])
    assert "never varies angle" in sar.model(level, tmp_path / "model.json").notes[-1]
    confirmed = sar.confirm(tmp_path / "model.json", write_rows(tmp_path / "test.csv", TEST))
    assert "outside what was modelled" in confirmed.reasons[-1]


def test_a_system_that_has_drifted_is_not_confirmed(model_file, tmp_path):
    assert sar.confirm(model_file, write_rows(tmp_path / "same.csv", TEST)).passed
    drifted = measure(configurations(50, 2), lambda points: healthy(points) + 0.4, seed=1)
    criteria = sar.confirm(model_file, write_rows(tmp_path / "drifted.csv", drifted)).criteria
    assert [each.name for each in criteria if not each.passed] == ["QQ location"]


def test_a_model_cannot_be_confirmed_by_its_own_sample_or_another_mass(model_file, tmp_path):
    with pytest.raises(InputError, match="has not seen"):
        sar.confirm(model_file, model_file.with_name("training.csv"))
    with pytest.raises(InputError, match="10 g is needed"):
        sar.confirm(
            model_file, write_rows(tmp_path / "1.csv", measure(configurations(50, 2), mass=1))
        )
    mixed = write_rows(tmp_path / "mixed.csv", TRAINING[:1] + TEST)
    confirmed = sar.confirm(model_file, mixed, report=tmp_path / "report.html")
    assert len(confirmed.residuals.normalised) == 50
    assert not confirmed.is_unseen[0] and confirmed.passed


def test_a_test_sample_that_stays_in_one_place_confirms_nothing(model_file, tmp_path):
    centred = write_rows(tmp_path / "test.csv", measure(configurations(60, 0, "scanning")))
    assert "no rows for x from -40 to 0 mm" in sar.confirm(model_file, centred).reasons[-1]


def test_a_critical_list_holds_what_is_likely_to_fail_and_must_all_be_measured(
    model_file, tmp_path
):
    found = sar.search(model_file, tmp_path / "list.csv", seed=0, limit_db=0.5)
    rows = read_rows(tmp_path / "list.csv")
    odds = [float(row["failure_probability"]) for row in rows]
    assert len(rows) == found.critical > 10
    assert odds == sorted(odds, reverse=True) and odds[-1] >= 0.05
    assert abs(healthy(np.array([found.exposures[0].point]))[0]) > 0.3
    with pytest.raises(InputError, match="no measurements"):
        sar.verify(tmp_path / "list.csv")
    for kept, passes in ((found.exposures, True), (found.exposures[1:], False)):
        measured = write_rows(tmp_path / "measured.csv", measure(kept))
        assert sar.verify(measured, against=tmp_path / "list.csv").passed == passes


@pytest.mark.parametrize(
    ("shortfall", "complaint"),
    [
        ({"failed": [3]}, "gave no reading (4)"),
        ({"stop_after": 48}, "2 planned configuration(s) were not measured"),
        ({"state": "interrupted"}, "not finished"),
    ],
)
def test_a_run_that_fell_short_does_not_pass(tmp_path, shortfall, complaint):
    assert sar.verify(write_run(tmp_path / "whole.run", [TEST])).passed
    verdict = sar.verify(write_run(tmp_path / "short.run", [TEST], **shortfall))
    assert not verdict.passed and verdict.failures == 0
    assert complaint in verdict.notes[0]


def test_a_run_with_no_reading_or_of_another_kind_is_refused(tmp_path):
    with pytest.raises(InputError, match="holds no measurements"):
        sar.verify(write_run(tmp_path / "a.run", [TEST[:1]], failed=[0]))
    with pytest.raises(InputError, match="is a sweep run"):
        sar.verify(write_run(tmp_path / "b.run", [TEST], replace(HEADER, kind="sweep")))


def test_each_step_takes_its_own_rows_of_a_whole_validation_and_stays_marked(tmp_path):
    run = write_run(tmp_path / "all.run", [TRAINING, TEST, measure(configurations(5, 3))], WHOLE)
    model = tmp_path / "model.json"
    assert sar.model(run, model).rows == 400
    assert sar.confirm(model, run).rows == 50
    assert sar.verify(run).rows == 455
    assert sar.confirm(model, write_rows(tmp_path / "test.csv", TEST)).simulated
    sar.search(model, tmp_path / "list.csv", seed=0, threshold=0)
    filled = [row | {"sar10g": 1, "u10g": 0.3} for row in read_rows(tmp_path / "list.csv")]
    assert sar.verify(write_rows(tmp_path / "filled.csv", filled)).simulated


@pytest.mark.parametrize("points", [50, 75, 77])
def test_a_search_that_the_stop_rule_cut_short_validates_nothing(tmp_path, points):
    batches = [TRAINING[:50], TEST[:25], TEST[25:31]]
    verdict = sar.verify(write_run(tmp_path / "cut.run", batches, WHOLE, stop_after=points))
    assert not verdict.passed and "before its search was done" in verdict.notes[0]


def test_a_list_for_one_mass_is_not_settled_by_measuring_another(tmp_path):
    drawn = sar.sample(listed := tmp_path / "list.csv", size=3, seed=0, mass_g=1)
    measured = write_rows(tmp_path / "measured.csv", measure(drawn.exposures, mass=10))
    with pytest.raises(InputError, match="asks for SAR over 1 g"):
        sar.verify(measured, against=listed)
    assert sar.verify(measured, against=listed, mass_g=10).passed


def test_a_labs_catalogue_sets_the_targets_and_travels_with_runs_and_models(model_file, tmp_path):
    text = builtin_text().replace("sar10g = 1.94", "sar10g = 0.97")
    (own := tmp_path / "lab.toml").write_text(text, encoding="utf-8")
    table = model_file.with_name("training.csv")
    assert sar.verify(table).passed and not sar.verify(table, catalogue=own).passed
    header = replace(HEADER, sequence={"procedure": {"catalogue": "lab"}})
    run = write_run(tmp_path / "lab.run", [TRAINING], header, lab=text.encode())
    assert not sar.model(run, tmp_path / "model.json").passed
    assert "beyond their MPE" in sar.search(tmp_path / "model.json", seed=0).reasons[-1]
    with pytest.raises(InputError, match="another catalogue"):
        sar.search(model_file, catalogue=own)


def test_no_output_replaces_measurements_and_a_refusal_writes_nothing(tmp_path):
    table, run = write_rows(tmp_path / "done.csv", TEST), write_run(tmp_path / "done.run", [TEST])
    rows = [{key.replace("sar", "psSAR"): cell for key, cell in row.items()} for row in TEST]
    vendors = write_rows(tmp_path / "vendors.csv", rows)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    for attempt in (
        lambda: sar.sample(table, size=5),
        lambda: sar.sample(vendors, size=5),
        lambda: sar.sample(run, size=5),
        lambda: sar.model(table, table),
        lambda: sar.sample(tmp_path / "new.csv", size=5, report=tmp_path / "report.pdf"),
    ):
        with pytest.raises(InputError):
            attempt()
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_sample_leaves_out_what_a_model_was_made_from(model_file):
    again = sar.sample(size=400, seed=1, exclude=[model_file])
    assert not set(again.exposures) & set(configurations(400, 1))


def test_a_model_remembers_that_its_run_fell_short_in_either_kind_of_file(tmp_path):
    run = write_run(tmp_path / "a.run", [[*TRAINING, TEST[0]]], failed=[400])
    assert not sar.model(run, tmp_path / "ours.json", itis=tmp_path / "itis.json").passed
    for name in ("ours.json", "itis.json"):
        confirmed = sar.confirm(tmp_path / name, write_rows(tmp_path / "test.csv", TEST))
        assert confirmed.simulated and "gave no reading (401)" in confirmed.reasons[0]


def test_the_tools_figures_are_those_that_it_prints(shared, tmp_path):
    """The expected ones are from version 1.0.10 of the tool itself."""
    sar.model(shared / "sar/training.csv", tmp_path / "model.json", itis=tmp_path / "itis.json")
    ours, exported = (
        sar.confirm(tmp_path / it, shared / "sar/test.csv") for it in ("model.json", "itis.json")
    )
    assert astuple(ours.itis["own_model"]) == pytest.approx((0.062, 0.277, -0.152, 1.043), abs=0.02)
    assert astuple(ours.itis["this_model"]) == pytest.approx(
        (0.0746, 0.0985, -0.1261, 0.8828), abs=1e-3
    )
    assert exported.residuals.predicted == pytest.approx(ours.residuals.predicted)


def test_runs_of_two_sar_systems_make_no_validation(tmp_path, mocker):
    instruments = {"instruments": {"array": {"driver": "sar-scpi"}}}
    header = replace(HEADER, sequence=instruments)
    runs = [write_run(tmp_path / f"{n}.run", [it], header) for n, it in enumerate((TRAINING, TEST))]
    identity = property(lambda run: {"array": f"Array, serial {run.path.stem}"})
    mocker.patch("labauto.store.Run.identities", identity)
    made = sar.dossier(*runs)
    assert made.validations[0].passed and not made.passed
    assert '"Array, serial 1" in 1.run' in made.reasons[0]
