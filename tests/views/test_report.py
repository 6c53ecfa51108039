"""What reports say. How they look and behave is tested in a browser, in test_in_browser.py."""

import base64
import html
import io
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from kit.runs import POWER_SWEEP, SCAN, command, dry_run
from kit.sar_systems import configurations, measure
from kit.scan_runs import POINTS, hill, raster, wave, write_records, write_scan
from matplotlib import colormaps
from PIL import Image

import labauto
from labauto.files.arithmetic import difference
from labauto.history import Reading, Record
from labauto.sar.exposure import REPEATS
from labauto.spaces import Axis, Space
from labauto.store import Estimate, Photo, Run, RunWriter
from labauto.views import explorer


def page_of(path):
    return labauto.report(path).read_text(encoding="utf-8")


def words(markup):
    markup = re.sub(r"<(style|script).*?</\1>", "", markup, flags=re.DOTALL)
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", markup)).split())


def section(page, title):
    return re.search(f"<h2>{re.escape(title)}</h2>(.*?)</section>", html.unescape(page), re.S)[1]


def painted(markup, colours):
    """Read the first map back from its colours: 0 to 1, NaN where blank, the lowest row first."""
    content = re.search(r'class="layer" href="data:image/png;base64,([^"]*)', markup)[1]
    pixels = np.array(Image.open(io.BytesIO(base64.b64decode(content))), int)[::-1]
    table = colormaps[colours](np.linspace(0, 1, 256), bytes=True)[:, :3]
    index = np.abs(pixels[::4, ::4, None, :3] - table).sum(axis=-1).argmin(axis=-1)
    return np.where(pixels[::4, ::4, 3] > 0, index / 255, np.nan)


def places_of(picture):
    """Where `painted` samples a map of 20 mm by 10 mm, whose pixels are 0.125 mm."""
    return np.meshgrid(*(0.5 * np.arange(count) for count in picture.shape[::-1]))


@pytest.mark.parametrize("dense", [False, True])
def test_the_maps_colours_give_back_the_fields_level_and_phase(tmp_path, mocker, dense):
    mocker.patch("labauto.analysis.interpolation._MOST_MODELLED", 10 if dense else 1000)
    mocker.patch("labauto.analysis.interpolation.DENSE", 10 if dense else 1000)
    page = page_of(write_scan(tmp_path / "a.run", wave, frequencies=[1e8]))
    read_db = 20 * np.log10([hill(x, y, 1e8) for x, y in POINTS])
    levels = painted(section(page, "Maps"), "inferno")
    x, y = places_of(levels)
    error_db = read_db.min() + np.ptp(read_db) * levels - 20 * np.log10(hill(x, y, 1e8))
    assert np.abs(error_db).max() < 0.6
    phases = 2 * np.pi * painted(section(page, "Phase"), "twilight") - np.pi
    assert np.abs(np.angle(np.exp(1j * (phases - 0.25 * x)))).max() < 0.1
    assert "100 MHz 1 10.00 4.00 41.6" in words(section(page, "Hot spots"))
    assert ("Interpolated linearly" in page) == dense
    assert "Uncertainty (dB)" in section(page, "Uncertainty")


def test_a_difference_is_blue_where_quieter_and_lists_its_largest_fall(tmp_path):
    def fixed(x, y, frequency_hz):
        return hill(x, y, frequency_hz) * 10 ** (-6 * np.exp(-((x - 4) ** 2 + y**2) / 20) / 20)

    before, after = (
        write_scan(tmp_path / name, field, frequencies=[1e8])
        for name, field in (("before.run", hill), ("after.run", fixed))
    )
    page = page_of(difference(before, after, tmp_path / "change.run").path)
    picture = painted(section(page, "Maps"), "RdBu_r")
    assert picture[0, 10] < 0.03 and picture[-1, -1] == pytest.approx(0.5, abs=0.02)
    assert "4.00 0.00 -6.0" in words(section(page, "Largest changes"))


def test_what_a_raster_has_not_reached_is_blank_and_the_report_says_it_was_cut_short(tmp_path):
    whole = Run(write_scan(tmp_path / "whole.run", frequencies=[1e8]))
    with RunWriter(tmp_path / "a.run") as writer:
        writer.create(whole.header)
        writer.add_records(whole.records[:22])
        writer.add_failed_attempt("The input is overloaded.")
        writer.add_records([Record({"x_mm": 0.0, "y_mm": 4.0}, None)])
        for _ in range(2):
            writer.log("warning", "The probe is warm.")
        writer.add_estimate(Estimate(11, 0.5, 0.01, 9.0, 0.5, 0.2))
        writer.add_estimate(Estimate(22, 0.25, 0.01, 4.5, 0.25, 0.125))
    page = page_of(tmp_path / "a.run")
    picture = painted(section(page, "Maps"), "inferno")
    y = places_of(picture)[1]
    assert np.isfinite(picture[y < 2]).all() and np.isnan(picture[y > 6]).all()
    assert "Interrupted The run's process was killed, or its computer shut down." in words(page)
    assert "The probe is warm. (2 times)" in words(page)
    assert "23 x = 0 mm, y = 4 mm The input is overloaded." in words(section(page, "Failed points"))
    assert "squared 4.5 RRSE 0.25 BEEQ 0.125" in words(section(page, "Accuracy"))


@pytest.mark.parametrize(
    ("points", "frequency_hz"),
    [([(3.0, 4.0)], 1e8), (raster(range(12), [5]), 1e8), ([(0.0, 0.0), (1.0, 90.0)], np.nan)],
)
def test_a_point_a_line_and_an_unstated_frequency_are_mapped(tmp_path, points, frequency_hz):
    path = write_scan(tmp_path / "a.run", lambda x, y, _: 1 + x, points, [frequency_hz], z=np.nan)
    page = page_of(path)
    assert 'class="layer"' in section(page, "Maps") and "Height not stated" in words(page)
    assert not re.search(r'[ "M>]-?(nan|inf)\b', page, re.IGNORECASE)
    assert ("Unstated frequency" in page) == np.isnan(frequency_hz)


@pytest.mark.parametrize("kind", ["near-field", "sweep", "sar", "antenna", "mine"])
def test_a_run_with_no_readings_has_a_report(tmp_path, kind):
    assert "There are none yet." in page_of(write_records(tmp_path / "a.run", [], kind=kind))


def test_of_a_thousand_frequencies_the_peaks_are_mapped_and_the_spectra_are_bounded(
    tmp_path, mocker
):
    def two_lines(x, y, hz):
        return (1 + x) * (1 + sum(a / (1 + ((hz - at) / 5e6) ** 2) for a, at in lines))

    lines = [(100, 2e8), (10, 7e8)]
    mocker.patch.object(explorer, "MOST_LEVELS", 2000)
    points, frequencies = raster(range(4), range(4)), 1e6 * np.arange(1, 1001)
    page = page_of(write_scan(tmp_path / "a.run", two_lines, points, frequencies.tolist()))
    maps = section(page, "Maps")
    assert re.findall("<strong>(.*?)</strong>", maps) == ["200 MHz", "700 MHz"]
    assert "strongest 2 of 1,000 frequencies" in maps
    data = json.loads(re.search(r'id="explorer-data">(.*?)</script>', page)[1])
    kept = np.frombuffer(base64.b64decode(data["spectra"]), "<i2") / 100
    assert len(kept) <= 2000 + 3 * 250 and "of 16 positions" in page
    assert kept.max() == pytest.approx(20 * np.log10(two_lines(3, 0, 2e8)), abs=0.01)


def test_a_photo_that_cannot_be_read_is_left_out_with_a_note(tmp_path):
    photo = {"photo": Photo("b.png", (0, 1), (0, 1)), "inputs": {"b.png": b"not a picture"}}
    page = page_of(write_scan(tmp_path / "a.run", points=POINTS[:1], **photo))
    assert "The photo b.png cannot be read" in page and 'id="photo"' not in page


def test_a_scan_gives_its_provenance_its_survey_and_a_rasters_time_but_no_secret(tmp_path):
    survey = {"start": "30 MHz", "stop": "1 GHz", "points": 4, "most": 1}
    changes = {"procedure.frequencies": None, "procedure.survey": survey}
    run = dry_run(tmp_path, SCAN, changes | {"planner": {"kind": "latin", "points": 30}})
    header, secret = run.header, {"notify": {"urls": ["json://token-1234@127.0.0.1/"]}}
    with RunWriter(run.path) as writer:
        writer.reopen()
        writer.set_header(replace(header, sequence=secret, settings=header.settings | secret))
    page = page_of(run.path)
    assert "token-1234" not in page
    assert "Instrument: receiver Rohde&Schwarz" in words(section(page, "Provenance"))
    assert "settle_time 0.1 s" in words(section(page, "Settings"))
    assert "Max-hold" in section(page, "Survey")
    rasters = words(section(page, "Bench time against a raster's"))
    assert "are estimates" in rasters and "Raster at 3 mm, the probe's height 165 about" in rasters


def test_a_sweep_of_one_parameter_has_a_curve_and_every_row(tmp_path):
    page = page_of(dry_run(tmp_path, POWER_SWEEP).path)
    assert "power against level" in section(page, "Plots")
    assert section(page, "Readings").count("<tr") == 1 + 11


def test_a_sweep_of_two_parameters_has_a_map_the_right_way_round(tmp_path):
    records = [
        Record(at := {"f_hz": 1e6 * x, "bias_v": y}, Reading(at, {"gain": x, "trace": [x, y]}))
        for x, y in POINTS
    ]
    space = Space((Axis("f_hz", 0, 2e7), Axis("bias_v", 0, 10)))
    page = page_of(write_records(tmp_path / "a.run", records, space))
    picture = painted(section(page, "Maps"), "viridis")
    assert np.abs(picture - np.linspace(0, 1, 41)).max() < 0.02
    assert "f (MHz)" in page and "bias (V)" in page and "trace" in section(page, "Lists")


def test_a_study_gives_the_moments_and_quantiles_of_a_known_distribution(tmp_path):
    records = [
        Record({"a": a}, Reading({"a": a}, {"y": 10 + 2 * a}))
        for a in np.linspace(0, 1, 9).tolist()
    ]
    settings = {"procedure": {"parameters": {"a": {"distribution": "uniform", "range": [0, 1]}}}}
    path = write_records(tmp_path / "a.run", records, Space((Axis("a", 0, 1),)), settings=settings)
    page = page_of(path)
    moments = words(section(page, "Distributions")).split(" y ")[-1].split()[:4]
    assert list(map(float, moments)) == pytest.approx([11, 2 / 12**0.5, 0, -1.2], abs=0.01)
    quartile = re.search(r" 25 % (\S+)", words(section(page, "Quantiles")))[1]
    assert float(quartile) == pytest.approx(10.5, abs=0.01)


@pytest.mark.parametrize(
    ("error_db", "gaps", "verdict"),
    [(0, 0, "Passed All 6"), (3, 0, "Failed Beyond their MPE: 1 of 6"), (0, 1, "Incomplete")],
)
def test_a_sar_run_passes_only_if_it_is_whole_and_within_its_limits(
    tmp_path, error_db, gaps, verdict
):
    rows = measure(configurations(6, 0), lambda points: error_db * np.eye(6)[2])
    records = [Record(row, Reading(row)) for row in rows] + [Record(rows[0], None)] * gaps
    page = page_of(write_records(tmp_path / "a.run", records, kind="sar"))
    assert verdict in words(page) and "<strong>Finished" not in page
    assert words(section(page, "Every row")).count("Pass") == 6 - bool(error_db)


def test_a_pass_that_rests_on_a_repeated_reading_is_not_green_and_lists_them_all(tmp_path):
    (row,) = measure(configurations(6, 0)[:1], lambda points: 0, noise_db=0)
    row |= dict(zip(REPEATS, (row["sar10g"] * times for times in (2, 1, 1)), strict=True))
    page = page_of(write_records(tmp_path / "a.run", [Record(row, Reading(row))], kind="sar"))
    assert '<p class="banner caution"><strong>Passed' in page
    assert "+3.01, +0.00, +0.00 Pass" in words(section(page, "Every row"))


@pytest.mark.parametrize(("points", "heading"), [(1, "As measured"), (8, "Patterns")])
def test_an_antenna_is_modelled_once_it_has_enough_readings(tmp_path, points, heading):
    labauto.copy_examples(tmp_path)
    changes = {"stop.points": points, "procedure.angles.step": "90 deg"}
    labauto.run(tmp_path / "antenna.toml", tmp_path / "a.run", dry_run=True, overrides=changes)
    page = page_of(tmp_path / "a.run")
    assert "attern" in section(page, heading) and "|S11|" in page
    assert ("too few readings" in page) == (points == 1)


def test_a_users_own_kind_gets_a_plot_and_a_table_whatever_its_cells(tmp_path):
    cells = [{"heat_degc": 21.5, "note": "<b>ok"}, {"heat_degc": float("nan"), "late": None}]
    records = [Record({"unit": "A"}, Reading({"unit": "A"}, each)) for each in cells]
    page = page_of(write_records(tmp_path / "a.run", records, kind="oven"))
    assert "<td>21.5</td><td>&lt;b&gt;ok</td>" in page and "<small>°C</small>" in page
    assert section(page, "Plots").count("<figure") == 1


def test_the_command_writes_where_it_is_told_and_never_over_a_run(tmp_path):
    run = write_records(tmp_path / "a.run", [])
    assert command("report", run, "--out", tmp_path / "r.html").status == 0
    assert (tmp_path / "r.html").read_text(encoding="utf-8").startswith("<!doctype html>")
    odd = write_records(tmp_path / "b.html", [])
    for arguments, complaint in (
        ((odd,), "never overwritten"),
        ((run, "--out", tmp_path / "r.pdf"), "print that page"),
        ((run, "--out", tmp_path / "no" / "r.html"), "does not exist"),
        ((tmp_path / "r.html",), "cannot be read as a run file"),
    ):
        answer = command("report", *arguments)
        assert answer.status == 2 and complaint in answer.err
    assert Run(odd).status().state == "finished"
