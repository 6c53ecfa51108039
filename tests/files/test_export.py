import sys
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import xarray
from kit.scan_runs import POINTS, column, hill, read_csv, wave, write_records, write_scan

from labauto.errors import InputError
from labauto.files.export import export
from labauto.formats import spreadsheets
from labauto.history import Reading, Record
from labauto.settings import FileContent
from labauto.spaces import Axis, Box, Space
from labauto.tables.field import read_field

CONTRACT = ["x_mm", "y_mm", "z_mm", "frequency_hz", "level_db", "unit"]


@pytest.fixture
def scan(tmp_path):
    return write_scan(tmp_path / "scan.run")


def record(reached, **values):
    return Record(reached, Reading(reached, values))


def test_readings_have_a_row_per_position_and_frequency_in_the_order_measured(scan, tmp_path):
    rows = read_csv(export(scan, tmp_path / "points.csv"))
    assert list(rows[0]) == CONTRACT
    assert [list(row.values())[:4] for row in rows[:3]] == [
        ["0", "0", "3", "100000000"],
        ["0", "0", "3", "200000000"],
        ["2", "0", "3", "100000000"],
    ]
    expected = [20 * np.log10(hill(x, y, f)) for x, y in POINTS for f in (1e8, 2e8)]
    assert column(rows, "level_db") == pytest.approx(expected)


@pytest.mark.parametrize("step", [None, "2 mm"])
def test_phase_and_the_simulated_mark_follow_the_contracts_columns(tmp_path, step):
    run = write_scan(tmp_path / "a.run", wave, simulated=True)
    rows = read_csv(export(run, tmp_path / "a.csv", step))
    assert list(rows[0]) == [*CONTRACT, "phase_deg", *["uncertainty_db"] * bool(step), "simulated"]
    assert {row["simulated"] for row in rows} == {"true"}


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_an_export_can_be_replayed(tmp_path, suffix):
    run = write_scan(tmp_path / "a.run", wave, simulated=True)
    field = read_field(FileContent.read(export(run, tmp_path / f"a{suffix}")))
    assert field.values == pytest.approx([wave(x, y, f) for x, y in POINTS for f in (1e8, 2e8)])
    assert (field.unit, field.simulated) == ("dBuV", True)


def test_failed_points_are_left_out_and_a_late_column_is_kept(tmp_path):
    records = [record({"z_mm": 1.0}, a=1.5), Record({"z_mm": 2.0}, None)]
    run = write_records(tmp_path / "a.run", [*records, record({"z_mm": 3.0}, a=None, note="late")])
    assert export(run, tmp_path / "a.csv").read_text().split() == [
        "z_mm,a,note",
        "1,1.5,",
        "3,,late",
    ]


@pytest.mark.parametrize("field", [hill, wave])
def test_a_map_spans_the_area_and_follows_the_field(tmp_path, field):
    rows = read_csv(export(write_scan(tmp_path / "a.run", field), tmp_path / "m.csv", "0.7 mm"))
    x, y, f = (column(rows, name) for name in ("x_mm", "y_mm", "frequency_hz"))
    assert (x.min(), x.max(), y.min(), y.max()) == (0, 20, 0, 10)
    assert 0.65 < np.diff(np.unique(x)).max() <= 0.7
    values = 10 ** (column(rows, "level_db") / 20)
    if field is wave:
        values = values * np.exp(1j * np.deg2rad(column(rows, "phase_deg")))
    assert np.abs(values / field(x, y, f) - 1).max() < 0.03


def test_a_map_has_no_node_inside_a_keep_out(tmp_path):
    run = write_scan(tmp_path / "a.run", keep_outs=(Box((4, 2), (6, 4)),))
    rows = read_csv(export(run, tmp_path / "m.csv", "1 mm"))
    nodes = {(row["x_mm"], row["y_mm"]) for row in rows}
    assert len(nodes) == 21 * 11 - 1
    assert ("5", "3") not in nodes


def test_a_sweep_is_mapped_through_its_phase_wraps(tmp_path):
    def s21(z):
        return np.exp(-z / 50 + 0.3j * z)

    records = [
        record(
            {"z_mm": z, "antenna": "horn"},
            s21_db=20 * np.log10(abs(s21(z))),
            s21_deg=np.angle(s21(z), deg=True),
            temperature_degc=20 + z / 10,
        )
        for z in np.arange(0.0, 41, 2)
    ]
    run = write_records(tmp_path / "a.run", records, Space((Axis("z_mm", 0, 40),)))
    rows = read_csv(export(run, tmp_path / "m.csv", "0.1 cm"))
    z = column(rows, "z_mm")
    mapped = 10 ** (column(rows, "s21_db") / 20) * np.exp(1j * np.deg2rad(column(rows, "s21_deg")))
    assert list(rows[0]) == ["z_mm", "antenna", "s21_db", "s21_deg", "temperature_degc"]
    assert z.tolist() == list(range(41))
    assert mapped == pytest.approx(s21(z), abs=0.03)
    with xarray.open_dataset(export(run, tmp_path / "m.nc", "1 mm")) as dataset:
        assert dataset.temperature_degc.sel(z_mm=15) == pytest.approx(21.5, abs=0.02)


@pytest.mark.parametrize(
    ("step", "cause"),
    [("2", "no unit"), ("0 mm", "above zero"), ("1 MHz", "converted"), ("1e-300 mm", "map cells")],
)
def test_a_bad_step_is_refused(scan, tmp_path, step, cause):
    with pytest.raises(InputError, match=cause):
        export(scan, tmp_path / "m.csv", step)


def test_spectra_are_exported_with_their_own_frequencies(scan, tmp_path):
    run = write_scan(tmp_path / "a.run", spectrum_hz=[1e8, 1.5e8, 3e8])
    rows = read_csv(export(run, tmp_path / "s.csv", spectra=True))
    expected = [20 * np.log10(hill(x, y, f)) for x, y in POINTS for f in (1e8, 1.5e8, 3e8)]
    assert column(rows, "level_db") == pytest.approx(expected, abs=1e-4)
    with pytest.raises(InputError, match="no full spectra"):
        export(scan, tmp_path / "s.csv", spectra=True)


def test_text_never_becomes_a_formula(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "-2+3", " +1", "a;=1", "plain"]
    records = [record({"n": -1.0}, **{"=note": text}) for text in texts]
    run = write_records(tmp_path / "a.run", records, name="=NOW()\x07")
    rows = read_csv(export(run, tmp_path / "a.csv"))
    guarded = ["'=1+1", "'@SUM(A1)", "'-2+3", "' +1", "a;'=1", "plain"]
    assert [row["'=note"] for row in rows] == guarded
    assert rows[0]["n"] == "-1"
    book = openpyxl.load_workbook(export(run, tmp_path / "a.xlsx"))
    assert [cell.value for cell in book["Readings"]["B"]] == ["=note", *texts]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n"}


def test_netcdf_holds_units_and_provenance(tmp_path):
    run = write_scan(tmp_path / "a.run", wave, simulated=True, name="rev B")
    with xarray.open_dataset(export(run, tmp_path / "a.nc", "1 mm")) as dataset:
        node = dataset.sel(x_mm=10, y_mm=4, frequency_hz=2e8)
        assert node.level_db == pytest.approx(20 * np.log10(240), abs=0.05)
        assert node.phase_deg == pytest.approx(np.rad2deg(2.5), abs=0.5)
        assert (dataset.level_db.units, dataset.x_mm.units) == ("dBuV", "mm")
        assert (dataset.attrs["simulated"], dataset.attrs["name"]) == ("true", "rev B")


def test_a_missing_extra_is_named(scan, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "h5netcdf", None)
    with pytest.raises(InputError, match=r"labauto\[netcdf\]"):
        export(scan, tmp_path / "a.nc")


def test_a_failed_export_leaves_the_old_file_and_nothing_else(scan, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_SHEET_ROWS", 10)
    (tmp_path / "a.xlsx").write_text("old")
    with pytest.raises(InputError, match="worksheet holds 10 rows"):
        export(scan, tmp_path / "a.xlsx")
    assert (tmp_path / "a.xlsx").read_text() == "old"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a.xlsx", "scan.run"]


def test_a_run_file_is_never_overwritten(tmp_path):
    run = write_scan(tmp_path / "oddly-named.csv")
    before = run.read_bytes()
    with pytest.raises(InputError, match="never overwritten"):
        export(run, run)
    assert run.read_bytes() == before


def test_a_file_held_open_by_excel_gets_a_clear_message(scan, tmp_path, mocker):
    mocker.patch.object(Path, "replace", side_effect=PermissionError(13, "Access is denied"))
    with pytest.raises(InputError, match=r"a\.csv cannot be written.*open in Excel"):
        export(scan, tmp_path / "a.csv")


@pytest.mark.parametrize(("name", "cause"), [("a.doc", r"\.csv, \.xlsx"), ("no/a.csv", "folder")])
def test_an_unfit_name_is_refused(scan, tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        export(scan, tmp_path / name)
