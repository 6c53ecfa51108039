import csv
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.sar_systems import configurations

from labauto.errors import InputError
from labauto.sar.catalogue import builtin_text, load_catalogue
from labauto.sar.exposure import order_for_mounting
from labauto.sar.lists import collect, format_list, read_list, read_rows
from labauto.settings import FileContent

CATALOGUE = load_catalogue()
HEADER = "antenna,frequency,power,modulation,par,bandwidth,distance,angle,x,y,sar10g,u10g"
GOOD = "D2450,2450,20,M2,10,0,10,0,1,2,2.38,0.3"


def read_measurements(file, catalogue, mass_g=None):
    return collect(file.name, read_rows(file), catalogue, mass_g)


def table(*lines):
    return FileContent("list.csv", "\n".join(lines).encode())


def test_the_catalogue_states_the_reference_figures(shared):
    with (shared / "sar/sources.csv").open(encoding="utf-8") as file:
        _, *rows = csv.reader(file)
    assert len(rows) == len(CATALOGUE.sources)
    for antenna, frequency, distance, lowest, one, ten, usual in rows:
        source = CATALOGUE.source(antenna, float(frequency), float(distance))
        assert source.sar_at_1_w == {1: float(one), 10: float(ten)}
        assert source.min_power_dbm == (float(lowest) if lowest else None)
        assert not usual or source.modulations == tuple(usual.split())


def test_deviation_and_mpe_follow_the_standards_formulas():
    doubled = GOOD.replace("2.38", "4.76")  # the target is 23.8 W/kg at 30 dBm
    exact, high = read_measurements(table(HEADER, GOOD, doubled), CATALOGUE).rows
    assert (exact.deviation_db, high.deviation_db) == pytest.approx((0, 3.0103), abs=1e-4)
    assert exact.mpe_db == pytest.approx(10 * math.log10(1.45))
    assert (exact.passed, high.passed) == (True, False)


def test_the_papers_list_is_read_as_printed_and_needs_two_mountings(shared):
    rows = read_list(FileContent.read(shared / "sar/paper-critical-list.tsv"), CATALOGUE)
    assert len(rows) == 44
    assert list(rows[1].configuration.values())[:4] == ["D5600", 5600, 11, "M22"]
    mountings = [each.mounting for each in order_for_mounting(rows)]
    assert mountings == [("V750", 2)] * 2 + [("D5000", 25)] * 42
    assert order_for_mounting(rows, ("D5000", 25))[-1].source.antenna == "V750"


@pytest.mark.parametrize(
    ("row", "label"),
    [
        ("D2450,2450,33,M1,,,10,0,0,0", "M1"),
        ("D2450,2450,12,,0,0,10,0,0,0", "M1"),
        ("d2450,2450,3,m10,10.26,1.4,10,0,0,0", "M10"),
        ("D2450,2450,3,,7.93,0.4,10,0,0,0", "M6"),
    ],
)
def test_a_signal_is_known_by_its_label_or_its_figures(row, label):
    assert read_list(table(HEADER, row + ",,"), CATALOGUE)[0].modulation == label


@pytest.mark.parametrize(
    ("row", "complaint"),
    [
        ("D2451,2450,20,M2,10,0,10,0,1,2,2,0.3", "not in the catalogue"),
        ("D2450,2600,20,M2,10,0,10,0,1,2,2,0.3", "Use 2450 MHz"),
        ("D2450,2450,20,M2,10,0,15,0,1,2,2,0.3", "Use 5 or 10 or 25 mm"),
        ("C2450,2450,20,M2,10,0,7,0,1,2,2,0.3", "C2450A or C2450B"),
        ("D2450,2450,24,M2,10,0,10,0,1,2,2,0.3", "Use 3 to 23 dBm"),
        ("D2450,2450,34,M1,0,0,10,0,1,2,2,0.3", "Use 3 to 33 dBm"),
        ("D2450,2450,20,M3,2.91,5,10,0,1,2,2,0.3", "M3 has a PAR of 11.96"),
        ("D2450,2450,20,,4.5,5,10,0,1,2,2,0.3", "No signal"),
        ("D2450,2450,20,,,,10,0,1,2,2,0.3", "signal is missing"),
        ("D2450,2450,20,M2,10,0,10,0,,2,2,0.3", "x is missing"),
        ("D2450,2450,20,M2,10,0,10,0,1,2,,0.3", "sar10g is missing"),
        ("D2450,2450,20,M2,10,0,10,0,1,2,nan,0.3", "sar10g"),
        ("D2450,2450,20,M2,10,0,10,0,1,2,0,0.3", "above zero"),
        ("D2450,2450,20,M2,10,0,10,0,1,2,2,", "u10g is missing"),
        ("D2450,2450,20,M2,10,0,10,0,1,2,2,30", "Give a fraction"),
    ],
)
def test_one_bad_row_refuses_the_table(row, complaint):
    with pytest.raises(InputError, match=f"list.csv, row 3.*{complaint}"):
        read_measurements(table(HEADER, GOOD, row), CATALOGUE)


def test_every_bad_row_is_named_at_once():
    bad = GOOD.replace(",20,", ",50,")
    with pytest.raises(InputError, match=r"(?s)2 rows are wrong.*row 2: .*row 4: "):
        read_list(table(HEADER, bad, GOOD, bad), CATALOGUE)


@pytest.mark.parametrize("headings", ["X pos,Y pos", "xPosition,yPosition", "x,across"])
def test_positions_under_other_headings_are_not_taken_for_zero(headings):
    with pytest.raises(InputError, match=r"x (or|and) y"):
        read_list(table(HEADER.replace("x,y", headings), GOOD), CATALOGUE)


def test_a_scanning_system_needs_no_position():
    (row,) = read_list(table(HEADER.replace("x,y,", ""), GOOD.replace("1,2,", "")), CATALOGUE)
    assert (row.x_mm, row.y_mm) == (0, 0)


def test_a_table_of_both_masses_needs_a_choice():
    both = table(HEADER + ",sar1g,u1g", GOOD + ",10.28,30 %")
    with pytest.raises(InputError, match="--mass"):
        read_measurements(both, CATALOGUE)
    (row,) = read_measurements(both, CATALOGUE, 1).rows
    assert (row.deviation_db, row.uncertainty) == pytest.approx((3.0103, 0.3), abs=1e-4)


@given(st.lists(st.integers(0, 199), min_size=1, max_size=5), st.sampled_from(",\t"))
def test_a_written_list_reads_back_the_same(indices, delimiter):
    rows = [configurations(200, 1)[index] for index in indices]
    text = format_list(rows, 10, delimiter=delimiter)
    assert text.startswith(HEADER.replace(",", delimiter) + "\n")
    assert read_list(table(text), CATALOGUE) == rows


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("version = 1", "version = 2", "version"),
        ("sar10g = 1.94", "sar10g = -1", "D300.targets.*sar10g"),
        ('["M1", "M2"]', '["M1", "M99"]', "M99"),
        ("distance_mm = 25", "distance_mm = 15", "two targets"),
        ("[modulations]", "[modulations", "not a TOML file"),
        ("[antennas.D300]", '[antennas."=D300"]', "=D300"),
    ],
)
def test_a_faulty_catalogue_is_refused(old, new, complaint):
    with pytest.raises(InputError, match=f"lab.toml.*{complaint}"):
        load_catalogue(FileContent("lab.toml", builtin_text().replace(old, new, 1).encode()))
