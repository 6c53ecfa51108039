import zipfile

import numpy as np
import pytest
from kit.scan_runs import POINTS, hill, read_csv, wave, write_scan

from labauto._basics import limits
from labauto.analysis.scans import read_scan
from labauto.errors import InputError
from labauto.files.export import export
from labauto.files.importing import import_scan
from labauto.store import Photo, Run

pytestmark = pytest.mark.usefixtures("coarse_pictures")

PNG = b"\x89PNG\r\n\x1a\n"


@pytest.fixture
def load(tmp_path):
    """Import a path, or a file with the given text, and return the run."""

    def load(source, name="in.txt", **options):
        if isinstance(source, str):
            (tmp_path / name).write_text(source, encoding="utf-8")
            source = tmp_path / name
        out = tmp_path / f"{len(list(tmp_path.glob('*.run')))}.run"
        return Run(import_scan(source, out, **options).path)

    return load


def xml(measurement, data="<Frequencies><List>1e8</List></Frequencies>", before=""):
    return (
        f"<EmissionScan>{before}<Data>{data}<Measurement>{measurement}</Measurement></Data>"
        "</EmissionScan>"
    )


def naming(data_file):
    return xml(f"<Unit>dBm</Unit><Data_files>{data_file}</Data_files>")


def packed(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return path


@pytest.mark.parametrize("suffix", [".xml", ".zip", ".csv", ".xlsx"])
@pytest.mark.parametrize(("field", "unit"), [(hill, "dBuA/m"), (wave, "dB"), (wave, "dBm")])
def test_an_export_comes_back_with_its_positions_levels_and_mark(
    tmp_path, load, suffix, field, unit
):
    points = [*POINTS[:13], POINTS[0]]
    run = write_scan(tmp_path / "a.run", field, points, unit=unit, simulated=True)
    back = load(export(run, tmp_path / f"a{suffix}"))
    scan = read_scan(back)
    assert scan.positions.tolist() == [[x, y, 3] for x, y in points]
    assert (scan.frequency_hz.tolist(), scan.unit) == ([1e8, 2e8], unit)
    assert np.allclose(scan.values, [[field(x, y, f) for f in (1e8, 2e8)] for x, y in points])
    assert (back.status().simulated, back.status().state) == (True, "finished")


def test_a_container_keeps_the_name_and_the_photo(tmp_path, load):
    photo = Photo("pictures/top.png", (-5, 25), (-2, 12))
    run = write_scan(tmp_path / "a.run", name="<u>B</u> & µ", photo=photo, inputs={photo.name: PNG})
    back = load(export(run, tmp_path / "a.zip"))
    assert (back.header.name, back.header.simulated) == ("<u>B</u> & µ", False)
    assert (back.header.photo.x_mm, back.header.photo.y_mm) == ((-5, 25), (-2, 12))
    assert back.inputs()[back.header.photo.name] == PNG


def test_a_grid_without_coordinates_runs_along_x_first(load):
    grid = "<Coordinates>none</Coordinates><X0>0.01</X0><Xstep>1mm</Xstep><Xmax>0.012m</Xmax>"
    grid += "<Y0>0</Y0><Ystep>2 mm</Ystep><Ymax>2 mm</Ymax><Z0>3mm</Z0>"
    values = "\n".join(f"{n} 1" for n in range(6))
    scan = read_scan(load(xml(f"<Format>ri</Format><Unit>v</Unit><List>{values}</List>", grid)))
    assert scan.positions.tolist() == [[x, y, 3] for y in (0, 2) for x in (10, 11, 12)]
    assert scan.values[:, 0] == pytest.approx(1e6 * (np.arange(6) + 1j))
    assert scan.unit == "dBuV"


REPEATED = "<Frequencies><List>1 2 3 9 9</List></Frequencies>"
ENTITY = '<!DOCTYPE a [<!ENTITY b "c">]>'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (xml("<Unit>dBm</Unit><List>0 0 0 1\n0 0 0</List>"), "row 2: it has 3 numbers"),
        (xml("<Unit>dBm</Unit><List>0 0 0 NaN</List>"), 'row 1: "NaN" is not a number'),
        (xml("<List>0 0 0 1</List>"), "--unit"),
        (xml("<Unit>dBm</Unit>"), "no data"),
        (xml("<Unit>dBm</Unit><List>0</List>", REPEATED), "listed twice"),
        (xml("<Unit>dBm</Unit><List>1 2</List>", "<Coordinates>none</Coordinates>"), "needs 1 "),
        (ENTITY + xml("&b;"), "entities"),
        ("<EmissionScan><Data>", "damaged XML"),
        ("<ImmunityScan/>", "not the <EmissionScan>"),
        (naming("gone.dat"), '"gone.dat", which is missing'),
    ],
)
def test_faulty_xml_is_refused_and_leaves_no_run(tmp_path, load, text, message):
    with pytest.raises(InputError, match=message):
        load(text, "in.xml")
    assert [path.name for path in tmp_path.iterdir()] == ["in.xml"]


def test_no_path_leads_out_of_a_folder_or_an_archive(tmp_path, load):
    outside = tmp_path / "outside.dat"
    outside.write_text("0 0 0 1")
    (tmp_path / "in").mkdir()
    for name in ("../outside.dat", r"..\outside.dat", outside):
        with pytest.raises(InputError, match=r"outside its folder|missing"):
            load(naming(name), "in/a.xml")
        with pytest.raises(InputError, match=r"outside its folder|missing"):
            load(packed(tmp_path / "in/a.zip", {"a.xml": naming(name)}))


def test_no_link_leads_out_of_a_folder(tmp_path, load):
    (tmp_path / "outside.dat").write_text("0 0 0 1")
    (tmp_path / "in").mkdir()
    try:
        (tmp_path / "in/a.dat").symlink_to(tmp_path / "outside.dat")
    except OSError:
        pytest.skip("this account cannot make links")
    with pytest.raises(InputError, match="outside its folder"):
        load(naming("a.dat"), "in/a.xml")


def test_an_archive_may_have_a_folder_and_paths_from_another_pc(tmp_path, load):
    members = {"scan/a.xml": naming(r"C:\My scans\A.dat"), "scan/a.dat": "0,001 0 0 -7,5"}
    scan = read_scan(load(packed(tmp_path / "a.nfs", members)))
    assert (scan.positions.tolist(), scan.level_db.tolist()) == ([[1, 0, 0]], [[-7.5]])


def test_an_archive_that_unpacks_beyond_the_limit_is_refused(tmp_path, load, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="unpacked bytes"):
        load(packed(tmp_path / "a.zip", {"a.xml": naming("a.dat"), "a.dat": " " * 20_000}))


def test_a_headerless_table_is_read_by_the_names_given(load):
    text = "Made by a solver\n0.001 0.002 9 -20 9 9\n0.003 0.002 9 -40 9 9\n"
    options = {"unit": "dBm", "frequencies": ["2 GHz"], "height": "4 mm"}
    scan = read_scan(load(text, columns="x_m,y_m,-,level,...", **options))
    assert scan.positions.tolist() == [[1, 2, 4], [3, 2, 4]]
    assert (scan.level_db.tolist(), scan.frequency_hz, scan.unit) == ([[-20], [-40]], 2e9, "dBm")


def test_a_table_may_have_a_column_per_frequency(load):
    scan = read_scan(load("x_mm;y_mm;100 MHz;1 GHz\n0;0;1,5;2\n5;0;3;4\n", unit="dBuV"))
    assert (scan.frequency_hz.tolist(), scan.level_db.tolist()) == ([1e8, 1e9], [[1.5, 2], [3, 4]])


STACK = "x_mm,y_mm,z_mm,f_mhz,level_dbm\n0,0,1,100,1\n0,0,2,100,2\n0,0,1,200,3\n0,0,2,200,4\n"


def test_a_height_and_a_frequency_can_be_picked(load):
    scan = read_scan(load(STACK, height="2 mm", frequencies=["200.1 MHz"]))
    assert (scan.level_db.tolist(), scan.frequency_hz.tolist()) == ([[4]], [2e8])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (STACK, {}, "several heights: z = 1, 2 mm"),
        (STACK, {"height": "3 mm"}, "nothing at 3 mm"),
        (STACK, {"frequencies": ["160 MHz"]}, "nearest frequency is 200 MHz"),
        (STACK, {"unit": "dBuV"}, "in dBm, not dBuV"),
        (STACK + "5,0,1,100,1\n", {}, r"row 6: the position \(5, 0\) mm has no row at 200 MHz"),
        ("1 2 3\n", {}, "--columns"),
        ("1 2 3 4\n", {"columns": "x_mm,y_mm,level_db"}, "4 cells, but 3 columns"),
        ("1 2 3\n", {"columns": "x_mm,y_mm,lvl"}, '"lvl" is not a column'),
        ("x_mm,y_mm,100,200\n0,0,1,2\n", {"unit": "dBm"}, "frequencies have no unit"),
    ],
)
def test_a_doubtful_table_is_refused(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_a_line_at_an_unknown_frequency_and_height_can_be_mapped(tmp_path, load):
    run = load("x_mm,y_mm,level_dbm\n" + "".join(f"{x},1,-20\n" for x in range(5)))
    rows = read_csv(export(run.path, tmp_path / "m.csv", "0.5 mm"))
    assert [list(row.values())[:6] for row in rows] == [
        [f"{x / 2:g}", "1", "", "", "-20", "dBm"] for x in range(9)
    ]


def test_an_existing_run_is_never_overwritten(tmp_path):
    run = write_scan(tmp_path / "a.run")
    with pytest.raises(InputError, match="never overwritten"):
        import_scan(export(run, tmp_path / "a.csv"), run)


def test_a_hand_held_scanners_container_imports_with_its_photo(shared, load):
    path = shared / "nearfield/raw/iec-61967-example.lxd"
    run = load(path)
    scan = read_scan(run)
    with zipfile.ZipFile(path) as archive:
        rows = np.loadtxt(archive.open("emc-interference-freq.dat"))
        assert run.inputs()[run.header.photo.name] == archive.read("emc-interference-freq.jpg")
    measured = rows[np.ptp(rows[:, 3:], axis=1) > 0]
    assert np.array_equal(np.hstack([scan.positions, scan.level_db]), measured)
    assert scan.frequency_hz == pytest.approx(np.linspace(106.7e6, 108e6, 1183))
    assert (run.header.photo.x_mm, run.header.photo.y_mm) == ((-88, 248), (-21, 139))


@pytest.mark.parametrize(
    ("name", "missing"),
    [
        ("iec-61967-with-probe.xml", '"simu_fr01.dat", which is missing'),
        ("robot-vna-with-header.txt", 'row 35.*--columns="-,x_mm,y_mm,z_mm,re,im"'),
        ("solver-export.near", "no headings"),
        ("spectrum-at-one-point.csv", "no column for x or y"),
    ],
)
def test_other_tools_files_say_what_is_missing(shared, load, name, missing):
    with pytest.raises(InputError, match=missing):
        load(shared / "nearfield/raw" / name)


@pytest.mark.parametrize(
    ("name", "columns", "clean"),
    [
        ("robot-vna-with-header.txt", "-,x_mm,y_mm,z_mm,re,im", "lens-horn-26.5ghz.csv"),
        ("solver-export.near", "x_m,y_m,z_m,-,-,-,-,-,-,re,im,...", "microstrips-3ghz.csv"),
    ],
)
def test_named_columns_give_the_same_field_as_a_clean_table(shared, load, name, columns, clean):
    scan = read_scan(load(shared / "nearfield/raw" / name, columns=columns))
    rows = np.loadtxt(shared / "nearfield" / clean, delimiter=",", skiprows=1)
    field = {(x, y): complex(re, im) for x, y, re, im in rows}
    assert scan.values[:, 0] == pytest.approx([field[x, y] for x, y, _ in scan.positions], rel=1e-5)


@pytest.mark.parametrize(
    "rows",
    [
        "0.5,0,1,-30.5\n1,0,1,-31",
        "0.5, 0, 1, -30.5\n1, 0, 1, -31",
        "0,5;0;1;-30,5\n1;0;1;-31",
        "0,5 0 1 -30,5<br/>1 0 1 -31",
        "0.5 0 1 -30.5 1 0 1 -31",
    ],
)
def test_xml_rows_may_be_parted_in_any_usual_way(load, rows):
    scan = read_scan(load(xml(f"<Unit>dBm</Unit><List>{rows}</List>")))
    assert scan.positions[:, 0].tolist() == [500, 1000]
    assert scan.level_db.tolist() == [[-30.5], [-31]]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (xml("<Unit>dBm</Unit><List>" + "0 0 1 5 5 5 5 5\n" * 2 + "</List>"), {}, "has 8 numbers"),
        (xml("<Unit>dBm</Unit><List>1e308 0 1 5</List>"), {}, '"1e308" is not a number'),
        (xml("", "<Frequencies><List>-5</List></Frequencies>"), {}, "frequency is negative"),
        ("0,n/a,n/a\n1,1,5\n", {"columns": "x_mm,y_mm,level_dbm"}, "row 1.*no value"),
        ("x_mm,y_mm,level_dbm\n1,2,3", {"unit": "V/m"}, "in dBm, not V/m"),
        ("x_mm,y_mm,level_dbm\n1,2,3", {"height": "3"}, "--height: 3 has no unit"),
    ],
)
def test_what_would_give_wrong_positions_or_units_is_refused(load, text, options, message):
    with pytest.raises(InputError, match=message):
        load(text, **options)


def test_an_import_names_the_columns_that_it_left_out(load):
    events = load("x_mm,y_mm,level_dbm,Angle (deg)\n1,2,3,90").events()
    assert "These columns were not read: Angle (deg)." in [event.message for event in events]


def test_frequencies_in_headings_may_have_decimal_commas(load):
    scan = read_scan(load("X (mm);Y (mm);1,5 GHz;2,45 GHz\n1;2;-3,5;-4,5", unit="dBm"))
    assert scan.frequency_hz.tolist() == [1.5e9, 2.45e9]


def test_xml_is_read_in_the_code_page_that_it_declares(tmp_path, load):
    name = "<Component><Name>Płytka</Name></Component>"
    text = xml("<Unit>dBm</Unit><List>0 0 1 5</List>", before=name)
    (path := tmp_path / "a.xml").write_text(
        f'<?xml version="1.0" encoding="ISO-8859-2"?>{text}', encoding="iso-8859-2"
    )
    assert load(path).header.name == "Płytka"


def test_a_libreoffice_workbook_is_to_be_saved_in_another_format(tmp_path, load):
    with pytest.raises(InputError, match=r"as \.xlsx or CSV"):
        load(packed(tmp_path / "a.ods", {"mimetype": "", "content.xml": "", "styles.xml": ""}))


def marker_table(*centres_hz):
    rows = (
        f"{x},0,{centre + 4000 * (x - 1)},{-60 - x - number}\n"
        for x in range(4)
        for number, centre in enumerate(centres_hz)
    )
    return "x_mm,y_mm,frequency_hz,level_dbm\n" + "".join(rows)


def test_a_marker_that_wanders_is_one_frequency(load):
    run = load(marker_table(10**9), frequencies=["1 GHz"])
    scan = read_scan(run)
    assert (scan.frequency_hz.tolist(), scan.level_db.T.tolist()) == ([1e9], [[-60, -61, -62, -63]])
    assert "from 999.996 MHz to 1.000008 GHz were taken as one" in run.status().warnings[0]
    scan = read_scan(load(marker_table(10**8, 10**9)))
    assert scan.frequency_hz == pytest.approx([1e8, 1e9], abs=4000)
    assert scan.level_db[3].tolist() == [-63, -64]


def test_close_frequencies_that_were_read_at_one_position_are_not_merged(load):
    with pytest.raises(InputError, match=r"has no row at 1\.001 GHz"):
        load("x_mm,y_mm,f_mhz,level_dbm\n0,0,1000,1\n0,0,1001,2\n1,0,1000,3\n")


@pytest.mark.parametrize(
    ("headings", "message"),
    [
        (
            "Point No,Mean Power (dBm),X coordinate,Y coordinate",
            '"Point No", "Mean Power .dBm.", "X coordinate", "Y coordinate". with their units, '
            'like --columns="-,level_dbm,x_mm,y_mm"',
        ),
        (
            "Point No,Peak Power (dBm),Left right,Up down",
            "among Point No, Peak Power .dBm., Left r",
        ),
    ],
)
def test_a_refusal_shows_headings_with_spaces_whole(load, headings, message):
    with pytest.raises(InputError, match=message):
        load(f"{headings}\n1,-50,0,0\n2,-51,1,0\n")


def test_an_origin_beside_listed_positions_is_told_and_the_height_can_be_given(load):
    text = xml("<Unit>dBm</Unit><List>0.001 0 0 -50</List>", "<X0>0</X0><Z0>0.004</Z0>")
    assert any("without Z0 = 4 mm" in each for each in load(text).status().warnings)
    run = load(text, height="4 mm")
    assert read_scan(run).positions.tolist() == [[1, 0, 4]]
    assert not any("Z0" in each for each in run.status().warnings)


def test_a_negative_magnitude_is_never_taken_for_volts(load):
    text = xml("<Unit>V</Unit><List>0 0 0 -47.5</List>")
    for source in (text, "x_mm,y_mm,level (V)\n0,0,-47.5"):
        with pytest.raises(InputError, match=r"-47\.5 (V )?is negative"):
            load(source)
    scan = read_scan(load(text, unit="dBm"))
    assert (scan.level_db.tolist(), scan.unit) == ([[-47.5]], "dBm")


def test_a_container_has_a_grid_in_tabbed_columns_and_names_its_field(tmp_path):
    run = write_scan(tmp_path / "a.run", unit="dBuA/m")
    with zipfile.ZipFile(export(run, tmp_path / "a.zip")) as archive:
        assert b"<Field>H</Field>" in archive.read("scan.xml")
        rows = np.loadtxt(archive.open("scan.dat"), delimiter="\t")
    order = [(x, y) for x in range(0, 21, 2) for y in range(10, -1, -2)]
    assert rows[:, :2].tolist() == [list(each) for each in order]
    assert rows[:, 3] == pytest.approx([20 * np.log10(hill(x, y, 1e8)) for x, y in order])
