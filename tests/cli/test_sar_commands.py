import json
import re

import pytest
from kit.sar_systems import configurations, measure, read_rows, resolve_row, write_rows

from labauto.cli import main


@pytest.fixture
def sar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_rows(tmp_path / "training.csv", measure(configurations(400, 1)))
    write_rows(tmp_path / "test.csv", measure(configurations(50, 2), seed=1))

    def call(*arguments):
        with pytest.raises(SystemExit) as ending:
            main(["sar", *arguments])
        return ending.value.code, *capsys.readouterr()

    return call


def test_each_command_prints_its_keys_and_writes_a_page_that_stands_alone(sar, tmp_path):
    commands = {
        "sample --size 5 --out list.csv": "rows seed",
        "model training.csv --out m.json": "passed rows outliers nrmse range partial_sill nugget",
        "confirm m.json test.csv": "passed shapiro_p qq_location qq_scale",
        "search m.json --out list.csv --limit 0.6dB --seed 1": "critical",
        "verify test.csv": "passed rows failures worst_deviation_db",
    }
    for command, keys in commands.items():
        status, out, _ = sar(*command.split(), "--json", "--report", "r.html", "--detail", "A=<b>")
        printed, page = json.loads(out), (tmp_path / "r.html").read_text(encoding="utf-8")
        assert status == 0
        assert set(keys.split()) <= set(printed)
        assert page.partition("Every row")[2].count("<tr") == printed["rows"] + 1
        assert "&lt;b&gt;" in page and "SIMULATED" not in page
        assert {link[:5] for link in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:"}


@pytest.mark.parametrize(("deviation_db", "status"), [(1.61, 0), (1.62, 1), (-1.62, 1)])
def test_one_row_past_its_limit_fails(sar, tmp_path, deviation_db, status):
    (edge,) = measure(configurations(1, 0), lambda points: deviation_db, noise_db=0)
    write_rows(tmp_path / "rows.csv", [*read_rows(tmp_path / "test.csv"), edge])
    code, out, _ = sar("verify", "rows.csv")
    assert code == status
    assert ("row 52" in out) == ("FAILED" in out) == bool(status)


def test_simulated_rows_are_marked_on_the_screen_and_the_page(sar, tmp_path):
    rows = [row | {"simulated": "true"} for row in read_rows(tmp_path / "test.csv")]
    write_rows(tmp_path / "rows.csv", rows)
    assert sar("verify", "rows.csv", "--report", "r.html")[1].startswith("SIMULATED")
    assert '<p class="simulated"' in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("verify absent.csv", "does not exist"),
        ("verify test.csv --mass 5g", "--mass"),
        ("verify test.csv --detail nameless", "--detail"),
        ("confirm test.csv test.csv", "not a JSON file"),
        ("sample --out a.csv --reach 40 80", "--reach"),
        ("sample --out a.csv --frequency 7GHz 8GHz", "Widen them"),
        ("sample --out a.xlsx --size 2", "End its name in .csv"),
        ("catalogue --out test.csv", "exists"),
    ],
)
def test_bad_input_gets_one_message_and_status_2(sar, command, complaint):
    status, _, err = sar(*command.split())
    assert status == 2
    assert complaint in err


def test_the_catalogue_that_is_written_can_be_used(sar, tmp_path):
    assert sar("catalogue", "--out", "lab.toml")[0] == 0
    options = "--catalogue lab.toml --mass 1g --system scanning --size 3 --out a.csv"
    assert sar("sample", *options.split())[0] == 0
    assert [(row["x"], row["sar1g"]) for row in read_rows(tmp_path / "a.csv")] == [("0", "")] * 3


def test_no_later_step_passes_on_a_model_that_fails_step_1(sar, tmp_path):
    write_rows(tmp_path / "cut.csv", read_rows(tmp_path / "training.csv")[:150])
    assert sar("model", "cut.csv", "--out", "m.json")[0] == 1
    status, out, _ = sar("confirm", "m.json", "test.csv")
    assert status == 1 and "150 independent rows" in out and "outside what was modelled" in out
    status, out, _ = sar("search", "m.json", "--out", "list.csv", "--limit", "0.4dB")
    assert status == 1 and "its model fails step 1" in out
    measured = [
        row | {"sar10g": measure([resolve_row(row)])[0]["sar10g"], "u10g": 0.3}
        for row in read_rows(tmp_path / "list.csv")
    ]
    write_rows(tmp_path / "done.csv", measured)
    assert sar("verify", "done.csv")[0] == 0
    status, out, _ = sar("verify", "done.csv", "--against", "list.csv")
    assert status == 1 and "its model fails step 1" in out


def test_neither_a_check_of_rows_nor_a_loose_search_claims_step_3(sar, tmp_path):
    write_rows(tmp_path / "one.csv", read_rows(tmp_path / "test.csv")[:1])
    status, out, _ = sar("verify", "one.csv", "--report", "r.html", "--json")
    assert (status, json.loads(out)["step"]) == (0, None)
    assert "Step 3" not in (tmp_path / "r.html").read_text(encoding="utf-8")
    sar("model", "training.csv", "--out", "m.json", "--report", "r.html")
    assert "<dd>300 to 5,800 MHz" in (tmp_path / "r.html").read_text(encoding="utf-8")
    status, out, _ = sar("search", "m.json", "--out", "list.csv", "--threshold", "50%")
    assert status == 0 and "cannot complete step 3" in out and "passed" not in out


def test_a_sample_keeps_to_the_bench_and_states_its_scope(sar, tmp_path):
    options = "--frequency 0.7GHz 2700MHz --max-power 1W --max-peak-power 36dBm --min-power 5dBm"
    printed = sar("sample", "--out", "a.csv", "--mass", "both", "--json", *options.split())[1]
    scope, rows = json.loads(printed)["scope"], read_rows(tmp_path / "a.csv")
    assert (scope["frequency_mhz"], scope["power_dbm"]) == ([750, 2600], [5, 30])
    assert max(float(row["power"]) + float(row["par"]) for row in rows) <= 36
    assert len(rows) == 400 and {"sar1g", "u1g", "sar10g", "u10g"} <= set(rows[0])
