"""Expected values are worked out by hand, from Ohm's law or from the tables' own rows."""

import math
import re
import shutil
import sqlite3
from contextlib import closing

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.runs import SCAN, command, dry_run, warnings_of, write

import labauto
from labauto.errors import InputError
from labauto.procedures.near_field.corrections import Corrections
from labauto.procedures.near_field.settings import NearFieldSettings
from labauto.settings import Folder
from labauto.store import Run

DBUV = 20 * math.log10(math.sqrt(1e-3 * 50) / 1e-6)
PROCEDURE = {key: value for key, value in SCAN["procedure"].items() if key != "kind"}
LOOP = [(10, 50), (100, 30), (1000, 12)]
NEGATED = [(mhz, -db) for mhz, db in LOOP]
CABLE = [(10, 0.2), (100, 0.9), (1000, 3)]
AMPLIFIER = [(10, 31), (100, 30), (1000, 26)]


def table(heading, rows=LOOP, sign=1):
    return "\n".join([f"Frequency (MHz),{heading}", *(f"{f},{sign * db}" for f, db in rows)])


def keysight(unit="dBuA/m", rows=LOOP, scale="Logarithmic"):
    head = 'Amplitude Correction\r\n"Loop, 2 mm"\r\n""\r\nA.14.06,N9020A\r\nK03 LFE ,01\r\n'
    head += f"Frequency Unit, MHz\r\nAntenna Unit,{unit}\r\nFrequency Interpolation,{scale}\r\n"
    return head + "DATA\r\n" + "".join(f"{f:.6f},{db:.2f}\r\n" for f, db in rows)


def rohde(unit="LEVEL_DB", rows=LOOP, scale="LOG"):
    head = "sep=;\nType;RS_TransducerFactor;\nFileFormatVersion;1.00;\nName;A\nComment;\n"
    head += f"XAxisScaling;{scale}\nYAxisUnit;{unit}\nYAxisScaleMode;ABSOLUTE\nNoOfPoints;3\n"
    return head + "".join(f"{f * 10**6};{db:.6f}\n" for f, db in rows)


def two_port(rows, sign=1, options="MHz S DB R 50"):
    lines = [f"{f} -30 0 {sign * db} 45 -55 0 -25 0" for f, db in rows]
    return "\n".join(["! Port 1 is the input", f"# {options}", *lines])


def corrections(key, given, unit=None, name="in.csv"):
    """Of a number, or of a file with the given text."""
    is_file = "\n" in given
    unit = unit or ("dBuA/m" if key == "probe_factor" else "dBuV")
    settings = NearFieldSettings.model_validate(
        PROCEDURE | {key: name if is_file else given, "unit": unit},
        context=Folder(inputs={name: given.encode()}),
    )
    return Corrections(settings, has_phase=False)


def added(*arguments, hz=100e6, **options):
    return corrections(*arguments, **options).at([hz])[0] - DBUV


@pytest.mark.parametrize(
    ("given", "unit"),
    [
        *[(each, "dBuA/m") for each in ("30 dB", "30 dB(S/m)", "-30 dB(Ω·m)", "−30dB(Ohm.m)")],
        *[(each, "dBuV/m") for each in ("30 dB/m", "-30 dB(m)", keysight("dBuv/m"))],
        *[(table(f"PF ({unit})"), "dBuA/m") for unit in ("dB", "dB(S/m)", "dB(A/m/V)", "dBµA/m")],
        *[(table(f"PF [{u}]", NEGATED), "dBuA/m") for u in ("dB(Ohm.m)", "dBΩm", "dB(V/(A/m))")],
        (table("Antenna factor (dB(1/m))"), "dBuV/m"),
        (table("Performance factor (dB(m))", NEGATED), "dBuV/m"),
        (keysight(), "dBuA/m"),
        (keysight("None").replace(",", ";").replace(".", ","), "dBuV/m"),
        (keysight().replace(" Unit", "\xa0Unit"), "dBuA/m"),
        (rohde(), "dBuA/m"),
        (rohde("LEVEL_DBUV_M").replace(".", ","), "dBuV/m"),
        ("10e6,50\n100e6,30\n1e9,12", "dBuA/m"),
        ("Loop 7\n10 MHz;50,0\n100 MHz;30,0\n1 GHz;12,0", "dBuA/m"),
        ("MHz\tdB(Ohm.m)\n10\t-50\n100\t-30\n1000\t-12", "dBuA/m"),
    ],
)
def test_one_probe_gives_one_level_however_its_factor_is_written(given, unit):
    assert added("probe_factor", given, unit) == pytest.approx(30)
    assert not corrections("probe_factor", given, unit).warnings


@pytest.mark.parametrize(("unit", "tesla"), [("dBpT", 1e-12), ("dBG", 1e-4)])
def test_a_flux_density_becomes_a_field_strength(unit, tesla):
    microamperes_per_metre = 10 ** (30 / 20) * tesla / (4e-7 * math.pi) * 1e6
    assert added("probe_factor", keysight(unit)) == pytest.approx(
        20 * math.log10(microamperes_per_metre)
    )


def test_an_analyzers_file_is_interpolated_as_the_analyzer_would():
    for linear in (keysight(scale="Linear"), rohde(scale="LINEAR")):
        assert added("probe_factor", linear, hz=55e6) == pytest.approx(40)
    for logarithmic in (keysight(), rohde()):
        assert added("probe_factor", logarithmic, hz=10**7.5) == pytest.approx(40)


@pytest.mark.parametrize(
    ("key", "given", "db"),
    [
        ("cable_loss", table("Attenuation (dB)", CABLE), 0.9),
        ("cable_loss", table("S21 (dB)", CABLE, -1), 0.9),
        ("cable_loss", rohde(rows=CABLE), 0.9),
        ("cable_loss", two_port([(0, 0), *CABLE], -1), 0.9),
        ("cable_loss", "# GHz S RI R 50\n0.1 0 0 0.3 0.4 0 0 0 0\n", 20 * math.log10(2)),
        ("preamplifier_gain", table("Gain (dB)", AMPLIFIER), -30),
        ("preamplifier_gain", "1e7,31\n1e8,30", -30),
        ("preamplifier_gain", keysight("None", [(f, -db) for f, db in AMPLIFIER]), -30),
        ("preamplifier_gain", two_port(AMPLIFIER) + "\n100 1.2 0.3 40 0.2", -30),
        ("preamplifier_gain", "# kHz S MA R 50\n1e5 0 0 10 170 0.01 0 0 0\n", -20),
        ("probe_factor", two_port(NEGATED), 30),
    ],
)
def test_losses_are_added_and_gains_taken_off(key, given, db):
    assert added(key, given) == pytest.approx(db)


@pytest.mark.parametrize("name", ["20dB.s2p", "3 m cable.S2P"])
def test_a_files_name_may_start_like_a_number(name):
    assert added("cable_loss", two_port(CABLE, -1), name=name) == pytest.approx(0.9)


@pytest.mark.parametrize(
    ("key", "given", "message"),
    [
        ("probe_factor", table("Antenna factor (dB/m)"), "in dB/m, the factor of an electric"),
        ("probe_factor", keysight("dBuV/m"), "in dBuV/m, the factor of an electric"),
        ("probe_factor", table("Factor (dBm)"), "in dBm, which is not a unit of a probe factor"),
        ("probe_factor", rohde("LEVEL_DBM"), "in dBm, which is not a unit"),
        ("probe_factor", "22 dBm", "in dBm, which is not a unit"),
        ("probe_factor", table("Factor (dB(Ohm.m))"), "negated already"),
        ("probe_factor", "10,50\n100,30", "the frequencies have no unit"),
        ("probe_factor", "Values in dB(Ohm.m)\n1e7,-50\n1e8,-30", "above columns with no names"),
        ("probe_factor", "1e7,50,1\n1e8,30,1", "no headings that name its columns"),
        ("probe_factor", "1e7,n/a\n1e8,30\n1e9,12", "row 1: it is not two numbers"),
        ("probe_factor", keysight().replace("Antenna U", "Antena U"), '"Antena Unit" is not known'),
        ("probe_factor", rohde(rows=LOOP[:2]), "2 rows of data, but NoOfPoints is 3"),
        ("probe_factor", rohde().replace("TransducerFactor", "LimitLine"), "holds RS_LimitLine"),
        ("cable_loss", table("Loss (dB/m)", CABLE), "in dB/m. Give the whole"),
        ("cable_loss", table("Loss (dB)", CABLE, -1), "a gain of 3 dB at 1 GHz. Make the losses"),
        ("cable_loss", table("Length (m)", CABLE), "no column for loss"),
        ("cable_loss", two_port(AMPLIFIER), "goes in preamplifier_gain"),
        ("cable_loss", two_port(CABLE, -1, "MHz S DB R 75"), "not referred to 50"),
        ("cable_loss", two_port(CABLE, -1)[:-6], "not a whole two-port"),
        ("cable_loss", two_port(CABLE[::-1], -1), "do not rise"),
        ("cable_loss", "# MHz S RI R 50\n100 0.1 0 0 0 0 0 0 0\n", "no S21 at 100 MHz"),
        ("cable_loss", table("Loss (dB)", CABLE[:1]), "cable_loss: in.csv covers .* not 100 MHz"),
        ("cable_loss", "-1 dB", "must not be negative"),
        ("cable_loss", "1.5", "has no unit"),
        ("preamplifier_gain", two_port(CABLE, -1), "port 1 was the input"),
        ("preamplifier_gain", keysight("None", AMPLIFIER), "A correction is added"),
    ],
)
def test_a_wrong_unit_sign_or_range_is_refused(key, given, message):
    with pytest.raises((InputError, ValueError), match=message):
        added(key, given)


@pytest.mark.parametrize(
    ("given", "db", "message"),
    [
        (table("Factor (dB)", NEGATED), -30, "is to be subtracted"),
        ("22 dB(Ohm.m)", -22, "usually negative"),
        (two_port(NEGATED), 30, "only if it was measured in 1 A/m per volt"),
    ],
)
def test_a_doubtful_factor_is_obeyed_with_a_warning(given, db, message):
    assert added("probe_factor", given) == pytest.approx(db)
    assert message in corrections("probe_factor", given).warnings[0]


@given(
    st.dictionaries(st.integers(1, 6000), st.integers(0, 400), min_size=1, max_size=8),
    st.sampled_from([lambda rows: table("Loss (dB)", rows), lambda rows: two_port(rows, -1)]),
)
def test_a_curve_passes_through_its_rows_and_ends_with_them(tenths, form):
    rows = [(mhz, each / 10) for mhz, each in sorted(tenths.items())]
    found = corrections("cable_loss", form(rows))
    mhz, db = np.transpose(rows)
    assert found.at(mhz * 1e6) - DBUV == pytest.approx(db, abs=1e-9)
    for beyond in (mhz[0] * 0.999e6, mhz[-1] * 1.001e6):
        with pytest.raises(InputError, match="covers"):
            found.at([beyond])


@given(
    st.sampled_from([keysight(), rohde(), two_port(NEGATED), "1e7,50\n1e8,30\n1e9,12"]),
    st.floats(0, 1),
    st.integers(0, 40),
    st.text("\n ,;#-0e[", max_size=2),
)
def test_a_damaged_file_is_read_or_refused_but_never_crashes(text, where, cut, put):
    at = int(where * len(text))
    try:
        assert np.isfinite(added("probe_factor", f"{text[:at]}{put}{text[at + cut :]}\n"))
    except InputError as error:
        assert "in.csv" in str(error)


FOUR = {"stop.points": 4, "planner.kind": "latin", "planner.step": None, "simulation.noise": False}
FLAT = FOUR | {"simulation.replay": "field.csv", "procedure.frequencies": ["100 MHz"]}
FIELD = "x_mm,y_mm,level_dbuv\n" + "".join(
    f"{x},{y},60\n" for x in range(0, 41, 10) for y in range(0, 31, 10)
)


def levels(path):
    return [row["level_db"] for row in Run(path).rows()]


def test_a_run_resumes_with_its_tables_and_warns_once_when_the_files_are_gone(tmp_path):
    files = {"probe_factor": NEGATED, "cable_loss": [(f, -db) for f, db in CABLE]}
    changes = FLAT | {"procedure.unit": "dBuA/m", "procedure.preamplifier_gain": "amp.csv"}
    (folder := tmp_path / "tables").mkdir()
    for key, rows in files.items():
        (folder / f"{key}.s2p").write_text(two_port(rows), encoding="utf-8")
        changes[f"procedure.{key}"] = f"tables/{key}.s2p"
    (tmp_path / "amp.csv").write_text(table("Gain (dB)", [(10, 25), (1000, 15)]), encoding="utf-8")
    (tmp_path / "field.csv").write_text(FIELD, encoding="utf-8")
    path = dry_run(tmp_path, SCAN, changes | {"planner.kind": "lola-voronoi"}).path
    shutil.rmtree(folder)
    (tmp_path / "amp.csv").unlink()
    labauto.resume(path, overrides={"stop.points": 6})
    assert levels(path) == pytest.approx([60 + 30 + 0.9 - 20] * 6, abs=1e-3)
    assert sum("gives S21" in each for each in warnings_of(Run(path))) == 1


def begun_when_units_were_ignored(tmp_path, factors):
    (tmp_path / "field.csv").write_text(FIELD, encoding="utf-8")
    (tmp_path / "pf.csv").write_text(re.sub(r"dB\(.*?\)", "dB", factors), encoding="utf-8")
    changes = {"procedure.unit": "dBuA/m", "procedure.probe_factor": "pf.csv"}
    path = dry_run(tmp_path, SCAN, FLAT | changes | {"planner.kind": "lola-voronoi"}).path
    with closing(sqlite3.connect(path)) as file:
        file.executescript(
            "DROP TABLE set_aside; DROP TABLE repeats; DROP TABLE IF EXISTS seals; "
            "ALTER TABLE readings DROP COLUMN points; PRAGMA user_version = 1;"
        )
        file.execute("UPDATE inputs SET data = ? WHERE name = 'pf.csv'", [factors.encode()])
        file.commit()
    (tmp_path / "pf.csv").write_text(factors, encoding="utf-8")
    return path


def test_readings_whose_factor_had_the_wrong_sign_are_not_mixed_with_new_ones(tmp_path):
    old = begun_when_units_were_ignored(tmp_path, "f (MHz),PF (dB(Ohm.m))\n1,-50\n1000,-12\n")
    again = {"sequence": tmp_path / "sequence.toml", "out": tmp_path / "b.run", "dry_run": True}
    for points in (5, 6):  # before a resume has changed its format, and after
        with pytest.raises(InputError, match="added the probe factor whatever its unit"):
            labauto.run(**again, reuse=old, overrides={"stop.points": 9})
        labauto.resume(old, overrides={"stop.points": points})
    new = labauto.run(**again, like=old)
    assert any("a.run was begun by" in each for each in labauto.compare(old, new.path).warnings)


def test_old_readings_whose_factor_was_rightly_added_are_reused(tmp_path):
    old = begun_when_units_were_ignored(tmp_path, table("PF (dB(S/m))"))
    options = {"dry_run": True, "reuse": old, "overrides": {"stop.points": 6}}
    new = labauto.run(tmp_path / "sequence.toml", tmp_path / "b.run", **options)
    assert levels(new.path) == pytest.approx([90] * 6, abs=1e-3)


def test_a_run_begun_when_units_were_ignored_ends_with_the_same_sign(tmp_path):
    path = begun_when_units_were_ignored(tmp_path, table("PF (dB(Ohm.m))"))
    for points in (5, 6):
        labauto.resume(path, overrides={"stop.points": points})
    assert levels(path) == pytest.approx([90] * 6, abs=1e-3)
    assert any("as when this run began" in each for each in warnings_of(Run(path)))


def test_check_tells_of_a_doubtful_sign(tmp_path):
    changes = {"procedure.unit": "dBuA/m", "procedure.probe_factor": "22 dB(Ohm.m)"}
    answer = command("check", write(tmp_path, SCAN, changes | FOUR))
    assert answer.status == 0
    assert "usually negative" in " ".join((answer.out + answer.err).split())
