import pytest
from kit.scan_runs import column, hill, read_csv, write_scan

from labauto.cli import main


def labauto(line):
    with pytest.raises(SystemExit) as ended:
        main(line.split())
    return ended.value.code


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_commands_chain_through_run_files(tmp_path, capsys):
    write_scan(tmp_path / "x.run", lambda *at: 3 * hill(*at), simulated=True)
    write_scan(tmp_path / "y.run", lambda *at: 4 * hill(*at))
    for line in (
        "combine x.run y.run --out total.run",
        "export total.run --out total.xml",
        "import total.xml --out back.run",
        "subtract back.run y.run --out left.run",
        "difference x.run left.run --out change.run",
        "export change.run --out change.csv",
    ):
        assert labauto(line) == 0
    rows = read_csv(tmp_path / "change.csv")
    assert column(rows, "level_db") == pytest.approx(0, abs=1e-9)  # 3² + 4² - 4² = 3²
    assert rows[0]["simulated"] == "true"
    assert "Wrote change.run: 66 positions, simulated." in capsys.readouterr().out


def test_an_import_says_what_is_missing_and_what_it_assumed(tmp_path, capsys):
    (tmp_path / "a.txt").write_text("0 0 -20\n1 0 -30\n")
    assert labauto("import a.txt --out a.run") == 2
    assert "--columns" in capsys.readouterr().err
    assert labauto("import a.txt --out a.run --columns x_mm,y_mm,level_dbm") == 0
    assert "names no frequency" in capsys.readouterr().err
