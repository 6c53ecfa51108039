import numpy as np
import pytest

from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.tables.field import read_field


def read(headings, *rows):
    text = f"x_mm,y_mm,{headings}\n" + "".join(f"1,2,{row}\n" for row in rows)
    return read_field(FileContent("f.csv", text.encode()))


@pytest.mark.parametrize(
    ("headings", "row", "value", "unit"),
    [
        ("level_dbm", "-20", 0.1, "dBm"),
        ("Amplitude [dB(µA/m)]", "40", 100, "dBuA/m"),
        ("level_db,unit", "20,dBµV", 10, "dBuV"),
        ("level_db,unit,phase_deg", "20,dB,90", 10j, None),
        ("level_db,phase_deg", "20,", 10, None),
        ("level", "20 dBm", 10, "dBm"),
        ("re,im", "3,-4", 3 - 4j, None),
        ("re,im,unit", "3,-4,mV", 3e3 - 4e3j, "dBuV"),
        ("level_db,unit", "20,a.u.", 10, None),
        ("Real (A/m),Imag (A/m)", "3,-4", 3e6 - 4e6j, "dBuA/m"),
    ],
)
def test_values_are_linear_and_complex_only_with_phase(headings, row, value, unit):
    field = read(headings, row)
    assert (field.values[0], field.unit) == (pytest.approx(value), unit)
    assert np.iscomplexobj(field.values) == isinstance(value, complex)
    assert (field.points.tolist(), field.z_mm, field.frequency_hz) == ([[1, 2]], None, None)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (("level", "1"), "linear or in decibels"),
        (("re", "1"), "no field values"),
        (("level_db,unit", "1,dBm", "1,dBuV"), "row 3: the unit is"),
        (("level_dbm,unit", "1,dBuV"), "row 2: the unit is"),
        (("level_db,phase_deg", "1,0", "1,"), "row 3: phase_deg has no value"),
        (("level_db", "1", "-9999"), "row 3: the level is beyond"),
        (("re,im", "1,1", "9.91e37,9.91e37"), 'row 3, column "re": the number is too large'),
        (("re,im,unit", "1,1,V", "1,1,mV"), "the unit changes"),
    ],
)
def test_a_doubtful_field_is_refused(table, message):
    with pytest.raises(InputError, match=message):
        read(*table)


def test_a_measured_board_is_read_whole(shared):
    path = shared / "nearfield/video-bridge-pcb.csv"
    field, expected = (
        read_field(FileContent.read(path)),
        np.loadtxt(path, delimiter=",", skiprows=1),
    )
    assert np.array_equal(np.column_stack([field.points, field.frequency_hz]), expected[:, :3])
    assert np.allclose(20 * np.log10(field.values), expected[:, 3])


@pytest.mark.parametrize("headings", ["Frequenz [MHz],Pegel [dBm]", "Fréquence (MHz),Niveau (dBm)"])
def test_german_and_french_headings_are_read(headings):
    field = read(headings, "100,-20", "200,0")
    assert field.frequency_hz.tolist() == [1e8, 2e8]
    assert field.values == pytest.approx([0.1, 1])


def two_passes(heading, labels):
    rows = zip((0, 1, 2) * 2, labels, strict=True)
    text = f"x_mm,y_mm,level_dbm,{heading}\n" + "".join(f"{x},0,-20,{it}\n" for x, it in rows)
    return read_field(FileContent("f.csv", text.encode()))


def test_scans_that_only_an_unknown_column_tells_apart_are_not_taken_for_repeats():
    with pytest.raises(InputError, match=r'row 5: the position is repeated, with another "field"'):
        two_passes("field", ["Hx"] * 3 + ["Hy"] * 3)
    assert len(two_passes("time_s", range(6))) == len(two_passes("field", ["Hx"] * 6)) == 6
