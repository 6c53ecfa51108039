import json
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pytest
from kit.runs import command
from kit.sar_systems import read_rows

import labauto
from labauto import sar_validation as sar
from labauto.analysis import sar_checks
from labauto.errors import InputError
from labauto.sar.days import day_in
from labauto.sar.drift import drift_warning

CERTIFICATE = """\
antenna;serial;frequency;distance;power (mW);sar1g;sar10g;due
D1900;05d041;1900;10;250;10,0;5,0;2025-06-30
"""
FIRST = date(2025, 3, 3)


@pytest.fixture
def check(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dipoles.csv").write_text(CERTIFICATE, encoding="utf-8")

    def call(over_1_g, over_10_g, day=0, **options):
        """Each is a share of the target, which at 100 mW is 4 and 2 W/kg."""
        row = f"D1900,20,{4 * over_1_g},{over_10_g and 2 * over_10_g}"
        (tmp_path / "today.csv").write_text(f"antenna,power,sar1g,sar10g\n{row}\n", "utf-8")
        return sar.check("today.csv", "dipoles.csv", date=FIRST + timedelta(day), **options)

    return call


@pytest.mark.parametrize(
    ("shares", "passes"),
    [
        ((1.1, 0.9), True),
        ((1.3, 1.3), False),
        ((1, 1.101), False),
        ((0.899, 1), False),
        ((1, ""), False),
    ],
)
def test_both_masses_must_be_within_10_percent_of_the_certificate(check, shares, passes):
    assert check(*shares).passed == passes


def test_the_tolerance_and_the_mass_can_be_chosen_and_a_lapsed_calibration_fails(check):
    assert not check(1.06, 1, tolerance=0.05).passed
    assert check(1, "", mass_g=1).passed
    assert "due 2025-06-30" in check(1, 1, day=120).reasons[0]


def test_a_pass_that_rests_on_an_option_says_so(check, tmp_path):
    wider = check(1.3, 1, tolerance=0.4, report="a.html")
    assert wider.passed and "1 g is +30.0 %, beyond the certificate's ±10 %" in wider.warnings[0]
    assert "below is within ±40 %" in (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "That mass was not judged" in check(1.3, 1, mass_g=10).warnings[0]
    assert not check(1.05, 1, tolerance=0.4).warnings and not check(1.3, 1).warnings


def test_the_wrong_file_or_day_does_not_pass_in_silence(check, tmp_path):
    kept = {"history": "checks.csv", "system": "A"}
    assert not check(1, 1, **kept).warnings
    assert "not changed since the check of 2025-03-03" in check(1, 1, 1, **kept).warnings[0]
    assert "in the future" in check(1, 1, 365_000).warnings[0]
    with pytest.raises(InputError, match="certificate itself"):
        sar.check("dipoles.csv", "dipoles.csv")
    with (tmp_path / "today.csv").open("a", encoding="utf-8") as file:
        file.write("#D1900,20,5.2,2.6\n")
    assert "not judged: row 3" in sar.check("today.csv", "dipoles.csv", date=FIRST).warnings[0]


def test_a_run_that_is_given_another_day_names_its_own(tmp_path, mocker):
    labauto.copy_examples(tmp_path)
    labauto.run(tmp_path / "sar-check.toml", run := tmp_path / "a.run", dry_run=True)
    real = replace(sar_checks.open_file(run, "all"), simulated=False)
    mocker.patch.object(sar_checks, "open_file", return_value=real)
    assert f"was measured on {real.days[0]}" in sar.check(run, date=FIRST).warnings[0]
    assert not sar.check(run).warnings


def test_the_history_is_kept_by_system_once_for_each_reading_and_warns_in_time(check, tmp_path):
    kept = {"history": "checks.csv", "system": "Bench 1"}
    noise = np.random.default_rng(0).normal(0, 0.004, 9)
    days = [check(1 + 0.008 * day + noise[day], 1, day, **kept) for day in range(9)]
    assert all(each.passed for each in days) and not days[2].warnings
    assert "1 g, is drifting by +5." in days[-1].warnings[0]
    again = check(1 + 0.008 * 8 + noise[8], 1, 8, report="trend.html", **kept)
    assert again.warnings == days[-1].warnings and "already" in again.notes[0]
    assert "is drifting" in (tmp_path / "trend.html").read_text(encoding="utf-8")
    assert not check(1.05, 1, 9, history="checks.csv", system="Bench 2").warnings
    assert len(read_rows(tmp_path / "checks.csv")) == 20


def test_a_failure_stays_on_record_when_the_check_is_repeated(check):
    kept = {"history": "checks.csv", "system": "A"}
    assert not check(1.2, 1, **kept).passed
    assert "failed earlier that day" in check(1, 1, **kept).warnings[0]


def test_a_history_goes_on_as_a_spreadsheet_has_saved_it(check, tmp_path):
    saved = (
        "Who;date;system;antenna;serial;frequency_mhz;distance_mm;grams;sar_per_watt;"
        "target_per_watt;tolerance;simulated;source\r\n"
        "Zoë;03.03.2025;Büro;D1900;5d041;1900;10;1;48,5;40;0,1;FALSE;x\r\n"
    )
    (path := tmp_path / "checks.csv").write_bytes(saved.encode("cp1252"))
    kept = {"history": path, "system": "Büro"}
    assert "failed earlier" in check(1.01, 1, **kept).warnings[0]
    assert [it.sar_at_1_w for it in check(1, 1, 1, **kept).trends[0]] == pytest.approx(
        [48.5, 40.4, 40], rel=1e-3
    )
    assert "\n;2025-03-03;Büro;D1900;05d041;1900;10;1;40,4" in path.read_text("utf-8")


@pytest.mark.parametrize("text", ["2025/3/4", "04.03.2025", "4 Mar 2025", "45720", "3/4/2025"])
def test_a_date_is_read_only_where_it_can_be_one_day(text):
    assert day_in(text, ["3/25/2025"]) == date(2025, 3, 4)
    with pytest.raises(InputError, match="2025-03-04 or 2025-04-03"):
        day_in("3/4/2025", ["5/6/2025"])


def test_a_step_is_found_and_scatter_alone_seldom_warns():
    days, random = np.arange(30.0), np.random.default_rng(1)
    steady = random.normal(0.02, 0.015, (100, 30))
    assert sum(bool(drift_warning(days, each, 0.1)) for each in steady) <= 3
    assert "has drifted" in drift_warning(days, steady[0] - 0.07 * (days > 26), 0.1)
    assert "is beyond its limit" in drift_warning(days, 0.004 * days, 0.1)


@pytest.mark.parametrize(
    ("options", "complaint"),
    [
        ({"history": "checks.csv"}, "--system"),
        ({"history": "checks.csv", "system": "=1+1"}, "formula"),
        ({"history": "dipoles.csv", "system": "A"}, "dipoles.csv"),
        ({"tolerance": 10}, "10 % is 0.1"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(check, tmp_path, options, complaint):
    with pytest.raises(InputError, match=complaint):
        check(1, 1, **options)
    assert {each.name for each in tmp_path.iterdir()} == {"dipoles.csv", "today.csv"}
    assert (tmp_path / "dipoles.csv").read_text(encoding="utf-8") == CERTIFICATE


def test_on_the_bench_a_system_that_reads_30_percent_high_fails_everywhere(tmp_path):
    labauto.copy_examples(tmp_path)
    run, high = tmp_path / "a.run", {"simulation.sar.defects": [{"error": "1.14 dB"}]}
    labauto.run(tmp_path / "sar-check.toml", run, dry_run=True, overrides=high)
    answer = command("sar", "check", run, "--json")
    found = [each["deviation"] for each in json.loads(answer.out)["readings"]]
    assert answer.status == 1 and found == pytest.approx([0.3] * 4, abs=0.07)
    table = tmp_path / "a.csv"
    assert command("export", run, "--out", table).status == 0
    exported = sar.check(table, tmp_path / "sar-dipoles.csv")
    assert [each.deviation for each in exported.entries] == pytest.approx(found)
    assert "sar check" in command("sar", "verify", run).err
    assert "<strong>Failed" in labauto.report(run).read_text(encoding="utf-8")
