"""A dossier passes a sound validation, and nothing else."""

import csv
import json
from functools import cache
from statistics import NormalDist
from unittest.mock import patch

import numpy as np
import pytest
from kit.runs import command
from kit.sar_systems import configurations, healthy, measure, read_rows, write_rows

from labauto import sar_validation as sar
from labauto.models import gpi
from labauto.sar import steps
from labauto.sar.catalogue import load_catalogue
from labauto.sar.critical import Regions
from labauto.sar.lists import collect

TRAINING, TEST = measure(configurations(400, 1)), measure(configurations(50, 2), seed=1)
TOOL = "labauto.sar.notes.on_the_tool"
PARTS = ("training", "test", "critical")


@pytest.fixture(scope="module", autouse=True)
def fitted_once():
    """Most cases share a training sample."""
    fit, known = gpi.fit_model, {}

    def recall(points, values, shape):
        if (key := (points.tobytes(), values.tobytes(), shape)) not in known:
            known[key] = fit(points, values, shape)
        return known[key]

    with patch.object(gpi, "fit_model", recall):
        yield


@pytest.fixture(scope="module", autouse=True)
def searched_once():
    """Dossiers share a model's regions. They still share none with the search that lists them."""
    known = {}

    def recall(model):
        if (key := (tuple(model.training.rows), model.gpi.variogram)) not in known:
            known[key] = Regions(model)
        return known[key]

    with patch("labauto.sar.dossier.Regions", recall):
        yield


def dossier(folder, training, test, critical=(), **options):
    samples = zip(PARTS, (training, test, critical), strict=True)
    paths = [write_rows(folder / f"{name}.csv", rows) if rows else None for name, rows in samples]
    return sar.dossier(*paths, **options)


def changed(rows, **changes):
    return [row | {name: change(row[name]) for name, change in changes.items()} for row in rows]


def test_the_real_system_passes_with_its_scope_and_the_hashes_of_its_files(shared, tmp_path):
    files = [f"--{part}={shared / 'sar' / part}.csv" for part in PARTS[:2]]
    page = tmp_path / "dossier.html"
    answer = command("sar", "dossier", *files, "--report", page, "--detail", "system=<b>", "--json")
    found, text = json.loads(answer.out), page.read_text(encoding="utf-8")
    assert (answer.status, found["passed"], found["reasons"]) == (0, True, [])
    scope = [found["scope"][axis] for axis in ("frequency_mhz", "x_mm", "y_mm")]
    assert scope == [[300, 5800], [-40, 40], [-80, 80]]
    wanted = ["&lt;b&gt;", "Approved by", "25 % (MPE 1.46 dB)", "fitting its own model"]
    wanted += [each["sha256"] for each in found["inputs"]]
    assert [each for each in wanted if each not in text] == []


def without(rows, is_dropped):
    return [row for row in rows if not is_dropped(row)]


def low(rows):
    return without(rows, lambda row: row["frequency"] > 1950)


@cache
def plenty():
    return measure(configurations(900, 3), seed=2)


CASES = {
    "cut short": (lambda: (TRAINING[:150], TEST), 1, "has 150 independent rows"),
    "too few": (lambda: (TRAINING[5::13][:30], TEST[::2][:20]), 1, "asks for 400"),
    "no model at all": (lambda: (TRAINING[:9], TEST), 1, "at least 30 readings"),
    "no test": (lambda: (TRAINING, []), 2, "no measurements"),
    "padded": (
        lambda: (TRAINING[::2] + changed(TRAINING[::2], x=lambda x: -x), TEST),
        1,
        "made from",
    ),
    "one beyond its MPE": (
        lambda: (changed(TRAINING[:1], sar10g=lambda sar: 2 * sar) + TRAINING[1:], TEST),
        1,
        "beyond their MPE over 10 g: row 2",
    ),
    "unmeasured": (
        lambda: (TRAINING + changed(TEST[:2], sar10g=lambda _: ""), TEST),
        1,
        "2 row(s)",
    ),
    "wide uncertainty": (
        lambda: [
            changed(it, sar10g=lambda sar: 1.55 * sar, u10g=lambda _: 0.9)
            for it in (TRAINING, TEST)
        ],
        1,
        "Uncertainty is 90.0 %",
    ),
    "a band left out": (
        lambda: (without(plenty(), lambda row: row["antenna"] == "D2600")[::2], TEST),
        1,
        "almost no rows for D2600",
    ),
    "a corner left out": (
        lambda: (without(plenty(), lambda row: row["x"] >= 20 and row["y"] >= 40)[::2], TEST),
        1,
        "x from 20 to 40 mm with y from 40 to 80 mm",
    ),
    "one row further out": (
        lambda: (changed(TRAINING[:1], x=lambda _: 47) + TRAINING[1:], TEST),
        1,
        "x from 43 to 47 mm",
    ),
    "no high PAR in the lower bands": (
        lambda: (without(plenty(), lambda it: it["par"] > 8 and it["frequency"] < 1000), TEST),
        1,
        "MHz with a PAR of",
    ),
    "a strip left untested": (
        lambda: (TRAINING, without(plenty(), lambda row: -10 < row["x"] < 10)[::12]),
        2,
        "x from -",
    ),
    "far off": (
        lambda: (TRAINING, changed(TEST, x=lambda x: 5 * x, y=lambda y: 5 * y)),
        2,
        "outside",
    ),
    "other bands": (lambda: (low(plenty()), TEST), 2, "outside what was modelled"),
    "more power": (
        lambda: (without(plenty(), lambda row: row["power"] > 20)[:450], TEST),
        2,
        "outside",
    ),
    "tested in part": (lambda: (TRAINING, low(plenty())[::8]), 2, "does not cover the scope"),
    "moved by 1 mm": (
        lambda: (TRAINING, changed(TRAINING[::8], x=lambda x: x + 1)),
        2,
        "has 0 indep",
    ),
    "turned": (
        lambda: (TRAINING, changed(TRAINING[::8], angle=lambda a: (a + 90) % 360)),
        2,
        "has 0 indep",
    ),
    "the same file": (lambda: (TRAINING, TRAINING), 2, "has not seen"),
    "a wider MPE later": (
        lambda: (
            changed(TRAINING, u10g=lambda _: 0.2),
            TEST[1:] + measure(configurations(1, 0), lambda _: 1.5, noise_db=0),
        ),
        2,
        "stating a larger uncertainty",
    ),
}


@pytest.fixture
def quickly(mocker):
    """Skips the IT'IS tool's figures, which take half of the time and decide nothing."""
    mocker.patch(TOOL, return_value=[])


@pytest.mark.parametrize("case", CASES)
def test_an_unsound_step_fails_with_its_reason_and_so_do_those_after_it(tmp_path, quickly, case):
    samples, step, reason = CASES[case]
    made = dossier(tmp_path, *samples())
    assert not any(each.passed for each in made.validations[0].steps[step - 1 :])
    assert any(it.startswith(f"Step {step}") and reason in it for it in made.reasons), made.reasons


def test_a_dossier_with_nothing_measured_is_still_a_document(tmp_path):
    sar.sample(listed := tmp_path / "list.csv", size=5, seed=0)
    made = sar.dossier(listed, report=tmp_path / "a.html")
    assert not made.passed and made.summary()["scope"] is None
    assert "not validated" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_each_mass_that_was_measured_must_pass(tmp_path, quickly):
    def both(rows, size, seed, error):
        over_1_g = measure(configurations(size, seed), error, seed - 1, mass=1)
        return [row | other for row, other in zip(rows, over_1_g, strict=True)]

    samples = both(TRAINING, 400, 1, healthy), both(TEST, 50, 2, lambda at: healthy(at) - 2)
    made = dossier(tmp_path, *samples)
    assert [(each.mass_g, each.passed) for each in made.validations] == [(1, False), (10, True)]
    assert not made.passed and made.reasons[0].startswith("Step 2, 1 g")
    assert "over 1 g was measured too" in str(
        dossier(tmp_path, samples[0][:9], [], mass_g=10).notes
    )


def test_a_test_that_is_cut_short_narrows_the_scope(tmp_path, quickly):
    test = without(measure(configurations(60, 2), seed=1), lambda row: row["frequency"] > 5200)
    made = dossier(tmp_path, TRAINING, test)
    assert made.passed and made.scope.frequency_mhz == (300, 5200)
    assert "D5800" not in made.scope.antennas and "as far as the test reaches" in made.notes[-1]


def test_a_sample_may_be_in_several_files_and_copies_do_not_sharpen_the_model(tmp_path, quickly):
    parts = {"a": TRAINING[:300], "b": TRAINING[100:], "c": TEST[:9], "d": TEST[9:]}
    a, b, c, d = (write_rows(tmp_path / f"{name}.csv", rows) for name, rows in parts.items())
    (found,) = sar.dossier([a, b], [c, d]).validations
    alone = steps.create_model(collect("", [("", row) for row in TRAINING], load_catalogue()))
    assert found.passed and "Copies of other readings" in found.notes[0]
    assert found.creation.model.gpi.variogram == alone.model.gpi.variogram


def low_in_a_corner(points):
    """Beyond the MPE only where the highest frequencies meet one corner of the phantom."""
    return -1.85 * points[:, 0] / 5800 * (80 - points[:, 7]) / 160 * (120 - points[:, 6]) / 160


@cache
def near_its_limit():
    """The samples of a system that only its critical rows show to be defective, and that list."""
    training = measure(configurations(400, 1), low_in_a_corner, noise_db=0.2)
    test = measure(configurations(50, 2), low_in_a_corner, seed=1, noise_db=0.2)
    model = steps.create_model(collect("", [("", row) for row in training], load_catalogue())).model
    return training, test, steps.search_model(model, seed=7), model


def test_every_critical_region_must_be_measured_whatever_the_seed(tmp_path, quickly):
    training, test, listed, _ = near_its_limit()
    rows = measure(listed.exposures, lambda points: -1.3, noise_db=0.05)
    assert dossier(tmp_path, training, test, rows).passed
    made = dossier(tmp_path, training, test, rows[1:], out=tmp_path / "left.csv")
    assert "1 of the" in made.reasons[0] and len(read_rows(tmp_path / "left.csv")) == 1
    with (tmp_path / "left.csv").open(encoding="utf-8") as file:
        (left,) = csv.DictReader(file)
    mean, error, mpe = (float(left[f"{it}_db"]) for it in ("deviation", "model_error", "mpe"))
    spread = NormalDist(mean, error)
    beyond = spread.cdf(-mpe) + 1 - spread.cdf(mpe)
    assert 0.05 <= float(left["failure_probability"]) == pytest.approx(beyond, abs=1e-3)
    assert "only the regions" in left["caveat"]  # so `verify` does not take it for all of step 3
    last = write_rows(tmp_path / "last.csv", measure(made.validations[0].unmeasured))
    files = [tmp_path / f"{part}.csv" for part in PARTS]
    assert sar.dossier(*files[:2], [files[2], last]).passed


def test_the_list_is_a_days_work_however_large_the_population():
    model = near_its_limit()[3]
    counts = [steps.search_model(model, 1, 0.8, trajectories=(n, n)).critical for n in (200, 400)]
    assert counts[0] > 5 and max(counts) <= 80 and counts[1] < 1.5 * counts[0]


def test_each_source_is_searched_at_its_own_mpe_and_rounding_does_not_move_the_regions():
    def model_of(rows):
        rows = [("", row | {"u10g": 0.3 if row["frequency"] > 5000 else 0.25}) for row in rows]
        return steps.create_model(collect("", rows, load_catalogue())).model

    training = near_its_limit()[0]
    listed = steps.search_model(model_of(training), 0, trajectories=(50, 50))
    wanted = [1.614 if it.source.frequency_mhz > 5000 else 1.461 for it in listed.exposures]
    assert len(set(wanted)) == 2 and listed.mpes_db == pytest.approx(wanted, abs=1e-3)
    rounded = model_of(changed(training, sar10g=lambda sar: float(f"{sar:.9g}")))
    assert not Regions(rounded).unmeasured(listed.exposures)


def test_an_outlier_near_its_limit_is_followed_up_though_the_model_smooths_it_away(
    tmp_path, quickly
):
    odd = configurations(400, 1)[200]
    training = [*TRAINING[:200], *measure([odd], lambda _: -1.5, noise_db=0), *TRAINING[201:]]
    made = dossier(tmp_path, training, TEST)
    (beside,) = made.validations[0].unmeasured
    assert not made.passed and beside.point[:5] == odd.point[:5] and beside != odd
    assert dossier(tmp_path, training, TEST, measure([beside])).passed


def low_above_3_ghz(points):
    return healthy(points) - 3 * (points[:, 0] > 3000)


@cache
def defective(name):
    """Return a validation's three tables, and a frequency, x and y at which the system fails."""
    if name == "in a band":  # with rows to spare, so that a narrower scope can pass
        sizes = enumerate((640, 80), 4)
        samples = [
            measure(configurations(size, seed), low_above_3_ghz, seed) for seed, size in sizes
        ]
        return (*samples, []), (3700, 0, 0)
    if name == "since training":
        bad = configurations(50, 2)[20]
        test = [*TEST[:20], *measure([bad], lambda points: -2), *TEST[21:]]
        return (TRAINING, test, []), (bad.source.frequency_mhz, 0, 0)
    training, test, listed, _ = near_its_limit()
    return (training, test, measure(listed.exposures, low_in_a_corner, noise_db=0.2)), (
        5800,
        -39,
        -79,
    )


def claims(made, place):
    spans = (made.scope.frequency_mhz, made.scope.x_mm, made.scope.y_mm)
    return all(ends[0] <= at <= ends[1] for at, ends in zip(place, spans, strict=True))


def test_a_narrower_validation_passes_and_claims_no_more_than_it_covers(tmp_path, quickly):
    tables, place = defective("in a band")
    made = dossier(
        tmp_path, *(without(rows, lambda row: row["frequency"] > 3000) for rows in tables)
    )
    assert made.passed and made.scope.frequency_mhz == (300, 2600) and not claims(made, place)


@pytest.mark.parametrize(("name", "step"), [("since training", 2), ("in a corner", 3)])
def test_the_defective_systems_fail_at_the_step_that_sees_them(tmp_path, quickly, name, step):
    made = dossier(tmp_path, *defective(name)[0])
    assert [each.passed for each in made.validations[0].steps].index(False) == step - 1


def is_beyond(row):
    return not collect("", [("", row)], load_catalogue()).rows[0].passed


def mishandle(tables, random):
    """Cut, shift, repeat or swap. The rows that fail are the likeliest to go."""
    one, other = random.permutation(3)[:2]
    rows, at = tables[one], random.integers(len(tables[one]) + 1)
    axis, edge = random.choice(["x", "y"]), random.choice([1000, 2000, 3000, 5000])
    match random.integers(9):
        case 0:
            tables[one] = rows[:at] if random.integers(2) else rows[at:]
        case 1:
            tables[:] = [without(it, lambda row: row["frequency"] > edge) for it in tables]
        case 2:  # lose the failing rows, and make up their number with others, a little moved
            for part, some in enumerate(tables):
                kept, by = without(some, is_beyond), random.choice([0, 1, 5])
                spares = changed(tables[other] or kept, **{axis: lambda mm, by=by: mm - by})
                tables[part] = kept + spares[: len(some) - len(kept)]
        case 3:
            by = random.choice([-1, 3, 40])
            tables[one] = changed(rows, **{axis: lambda mm: mm + by})
        case 4:  # the readings slip by one row
            sars = np.roll([row["sar10g"] for row in rows], 1).tolist()
            tables[one] = [row | {"sar10g": sar} for row, sar in zip(rows, sars, strict=True)]
        case 5:
            tables[one] = (rows[:at] * len(rows))[: len(rows)] if random.integers(2) else rows * 2
        case 6:
            tables[one], tables[other] = tables[other], rows
        case 7:
            tables[one] = tables[other][:: random.choice([1, 8])]
        case 8:
            tables[one] = [row | {"x": row["y"], "y": row["x"]} for row in rows]


def mishandled_dossier(folder, name, seed):
    (tables, place), random = defective(name), np.random.default_rng(seed)
    tables = list(tables)
    for _ in range(random.integers(1, 4)):
        mishandle(tables, random)
    return (dossier(folder, *tables) if tables[0] else None), place


DEFECTS = ["in a band", "since training", "in a corner"]
ONE_ROW_REPLACED = ("since training", 1053)


@pytest.mark.parametrize(
    ("name", "seed"), [*((DEFECTS[seed % 3], seed) for seed in range(18)), ONE_ROW_REPLACED]
)
def test_no_mishandling_wins_a_pass_that_claims_the_defect(tmp_path_factory, name, seed):
    with patch(TOOL, return_value=[]):
        made, place = mishandled_dossier(tmp_path_factory.mktemp("mishandled"), name, seed)
    assert not (made and made.passed and claims(made, place))


def test_a_failing_row_over_the_other_mass_fails_unless_one_mass_was_chosen(tmp_path, quickly):
    exposures = configurations(2, 9)
    over_1_g = measure(exposures, lambda _: np.array([0, 3]), mass=1, noise_db=0)
    critical = [
        row | {"sar1g": it["sar1g"]} for row, it in zip(measure(exposures), over_1_g, strict=True)
    ]
    failing = "1 row(s) of critical.csv are beyond their MPE over 1 g: row 3."
    made = dossier(tmp_path, TRAINING, TEST, critical)
    assert not made.passed and failing in made.reasons[0]
    made = dossier(tmp_path, TRAINING, TEST, critical, mass_g=10)
    assert made.passed and failing in str(made.notes)


def test_a_dry_run_cannot_stand_in_for_a_step_of_a_real_system(tmp_path, quickly):
    made = dossier(tmp_path, TRAINING, [row | {"simulated": "true"} for row in TEST])
    assert not made.passed and "only some are simulated: test.csv" in made.reasons[0]


def test_a_row_that_is_commented_out_is_listed_as_set_aside(tmp_path, quickly):
    rows = measure(configurations(3, 9))
    rows[1] |= {"antenna": "#" + rows[1]["antenna"]}
    rows.append(dict.fromkeys(rows[0], "") | {"antenna": "# 22 degrees, 2 people"})
    made, told = dossier(tmp_path, TRAINING, TEST, rows), "not judged: row 3. "
    assert told in str(made.notes) and told in str(made.validations[0].set_aside)
    assert told in str(sar.verify(tmp_path / "critical.csv").notes)


def test_critical_rows_that_contradict_the_model_are_pointed_out(tmp_path, quickly):
    rows = measure(
        configurations(3, 9), lambda at: np.where([0, 1, 0], 1.55, healthy(at)), 0, 10, 0
    )
    assert "prediction: row 3. " in dossier(tmp_path, TRAINING, TEST, rows).notes[-1]
