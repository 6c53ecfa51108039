"""Sources, other frequencies and comparisons, of closed-form fields and of a real board."""

import html
import re

import numpy as np
import pytest
from kit.runs import command
from kit.scan_runs import column, raster, read_csv, write_scan

import labauto
from labauto.store import RunWriter

pytestmark = pytest.mark.usefixtures("coarse_pictures")

POINTS = raster(range(0, 31, 3), range(0, 19, 3))
SPECTRUM = np.linspace(30e6, 330e6, 301).tolist()


def board(clock_hz=48e6, clock=1.0, loop=1.0, null_mm=9.01, seed=0):
    """A clock that peaks at (6, 6) with a null beside it, a loop at (24, 12), and noise of 0 dB."""
    random = np.random.default_rng(seed)

    def field(x, y, hz):
        number, signal = round(hz / clock_hz), 0.0
        if abs(hz - number * clock_hz) < 5e5:
            ridge = np.exp(-((x - 6) ** 2 + (y - 6) ** 2) / 40)
            signal = clock * 1e4 / number * ridge * np.tanh(2 * abs(x - null_mm))
        elif abs(hz - 170e6) < 5e5:
            signal = loop * 1e3 * np.exp(-((x - 24) ** 2 + (y - 12) ** 2) / 20)
        return np.hypot(signal, 10 ** (random.normal(0, 1.5) / 20))

    return field


def scan(path, frequencies=(48e6, 170e6), points=POINTS, spectrum_hz=None, **changes):
    return write_scan(path, board(**changes), points, frequencies, spectrum_hz=spectrum_hz)


def changes(*arguments):
    answer = command("difference", *arguments, "--json").json
    found = {round(it["frequency_hz"] / 1e6): it["change_db"] for it in answer["frequencies"]}
    return pytest.approx(found, abs=0.05), answer


@pytest.fixture(scope="module")
def before(tmp_path_factory):
    return scan(tmp_path_factory.mktemp("before") / "before.run", spectrum_hz=SPECTRUM)


def test_stored_spectra_give_every_emission_and_its_place(before):
    found = labauto.sources(before)
    assert [round(each.frequency_hz / 1e6) for each in found.emissions if each.clock_hz] == [
        48 * n for n in range(1, 7)
    ]
    places = {round(it.frequency_hz / 1e6): (it.x_mm, it.y_mm) for it in found.hot_spots[::-1]}
    assert places == {48 * n: (6, 6) for n in range(1, 7)} | {170: (24, 12)}
    levels = [each.level_db for each in found.hot_spots]
    assert levels == sorted(levels, reverse=True)


@pytest.mark.parametrize(
    ("wanted", "mhz", "peak_db"),
    [("170 MHz", 170, 60), ("144 MHz", 144, 70.46), ("200 MHz to 250 MHz", 240, 66.02)],
)
def test_any_stored_frequency_or_band_is_mapped(before, tmp_path, wanted, mhz, peak_db):
    out = tmp_path / "map.csv"
    answer = command("export", before, "--map", "1 mm", "--frequency", wanted, "--out", out)
    rows = read_csv(out)
    assert set(column(rows, "frequency_hz")) == {mhz * 1e6}
    assert column(rows, "level_db").max() == pytest.approx(peak_db, abs=1)
    assert ("stored spectra" in answer.err) == (mhz != 170)


def test_a_report_shows_a_stored_frequency(before, tmp_path):
    page = labauto.report(before, tmp_path / "a.html", frequencies="144 MHz").read_text("utf-8")
    assert "Peak, 144 MHz" in page and "70.5" in page


@pytest.mark.parametrize(
    ("wanted", "message"),
    [
        ("2 GHz", "It has 48 MHz, 170 MHz, and spectra from 30 MHz to 330 MHz"),
        ("200 MHz to 100 MHz", "is not a band"),
        ("144", "unit"),
    ],
)
def test_a_frequency_that_is_not_held_is_refused(before, tmp_path, wanted, message):
    answer = command("export", before, "--frequency", wanted, "--out", tmp_path / "a.csv")
    assert answer.status == 2 and message in " ".join(answer.err.split())


def test_a_fix_is_told_by_the_peaks_and_not_by_a_null_that_moved(before, tmp_path):
    after = scan(tmp_path / "b.run", (48.001e6, 170e6), clock=1 / 8, null_mm=9.001, seed=1)
    out = tmp_path / "change.run"
    assert changes(before, after, "--out", out)[0] == {48: -18.06, 170: 0}
    result = labauto.open_run(out)
    assert result.readings().level_db.min() < -30
    spot, *others = result.hot_spots()
    assert (spot.x_mm, spot.y_mm) == (6, 6)
    assert [each.level_db for each in (spot, *others)] == pytest.approx(
        [-18.06] * (1 + len(others)), abs=0.1
    )
    page = html.unescape(labauto.report(out).read_text("utf-8"))
    assert re.findall("<h2>(.*?)</h2>", page.partition("-18.1 dB")[2])[:2] == [
        "Peaks before and after",
        "Maps before and after",
    ]


def test_harmonics_of_a_retuned_clock_are_paired_and_the_rest_is_named(tmp_path):
    first = scan(tmp_path / "a.run", (48e6, 96e6, 144e6, 170e6))
    second = scan(tmp_path / "b.run", (47.7e6, 95.4e6, 143.1e6), clock_hz=47.7e6, clock=0.5)
    found, answer = changes(first, second)
    assert found == {48: -6.02, 95: -6.02, 143: -6.02}
    assert "Only a.run has 170 MHz" in answer["warnings"][0]


def test_scans_that_share_no_frequency_are_refused(before, tmp_path):
    answer = command("difference", before, scan(tmp_path / "b.run", [96e6]))
    assert answer.status == 2 and "--like" in answer.err


def test_an_emission_that_sank_into_noise_fell_by_at_least_so_much(before, tmp_path):
    after = scan(tmp_path / "b.run", loop=0, seed=1)
    clock, loop = labauto.compare(before, after).frequencies
    assert (clock.limit, loop.limit) == (None, "at most")
    assert loop.change_db == pytest.approx(-56.5, abs=1.5)
    assert labauto.compare(after, before).frequencies[1].limit == "at least"


def test_stored_spectra_are_compared_where_a_frequency_was_not_read(before, tmp_path):
    after = scan(tmp_path / "b.run", [170e6], spectrum_hz=SPECTRUM, clock=0.01)
    assert "--frequency" in changes(before, after)[1]["warnings"][0]
    named = ["--frequency", "48 MHz", "--frequency", "140 MHz to 180 MHz"]
    found, answer = changes(before, after, *named, "--out", tmp_path / "c.run")
    assert found == {48: -40, 170: -10.46}
    assert sum("The levels at 48 MHz" in each for each in answer["warnings"]) == 2


def test_a_network_analyzers_frequencies_have_no_clock(tmp_path):
    run = write_scan(tmp_path / "a.run", frequencies=[1e8, 2e8, 3e8], unit="dB")
    assert [each.clock_hz for each in labauto.sources(run).emissions] == [None] * 3


def test_a_difference_has_no_sources(before, tmp_path):
    change = labauto.difference(before, scan(tmp_path / "b.run"), tmp_path / "c.run")
    assert "not a field" in command("sources", change.path).err


def test_a_real_boards_harmonics_lie_under_its_clock_and_on_its_chip(shared, tmp_path):
    run = labauto.import_scan(shared / "nearfield/video-bridge-pcb.csv", tmp_path / "a.run")
    found = labauto.sources(run.path, shared / "boards/video-bridge.kicad_pcb")
    (radio,) = (each for each in found.emissions if each.clock_hz is None)
    assert radio.ambient and radio.frequency_hz == pytest.approx(926e6, abs=1e6)
    clocks = [each.clock_hz for each in found.emissions if each.clock_hz]
    assert clocks == pytest.approx([74.2e6] * 13, abs=1e5)
    assert found.hot_spots[0].part == "U2"


def test_noise_just_below_a_weak_emission_shows_no_change(tmp_path):
    first, second = (scan(tmp_path / f"{n}.run", [170e6], loop=0.006, seed=n) for n in (1, 2))
    rows = labauto.difference(first, second, tmp_path / "c.run").readings()
    is_far = np.hypot(rows.x_mm - 24, rows.y_mm - 12) > 7
    assert rows.level_db[is_far].abs().max() > 3 and rows.ignored[is_far].all()
    assert not rows.ignored.all()


def with_line(field, line_hz, levels):
    """Add a line to a board. `levels` takes x and y."""
    return lambda x, y, hz: np.hypot(field(x, y, hz), levels(x, y) * (abs(hz - line_hz) < 5e5))


def test_an_emission_that_the_fix_brought_is_told_though_it_was_not_mapped(before, tmp_path):
    field = with_line(board(clock=2, seed=1), 212e6, lambda x, y: 1e3 * np.exp(-x * x / 50))
    after = write_scan(tmp_path / "b.run", field, POINTS, (48e6, 170e6), spectrum_hz=SPECTRUM)
    (warning,) = changes(before, after)[1]["warnings"]
    rises = dict(re.findall(r"(\d+) MHz \(\+(\d+) dB", warning))
    assert 54 <= int(rises.pop("212")) <= 60
    assert rises == {str(48 * n): "6" for n in range(2, 7)}
    assert changes(before, after, "--out", tmp_path / "c.run")[1]["warnings"] == [warning]
    assert not labauto.compare(after, before).warnings


def test_a_retuned_clocks_harmonics_are_no_new_emissions(before, tmp_path):
    after = scan(tmp_path / "b.run", (47.3e6, 170e6), spectrum_hz=SPECTRUM, clock_hz=47.3e6, seed=1)
    assert not labauto.compare(before, after).warnings


@pytest.mark.parametrize(
    ("key", "value", "content", "told"),
    [
        ("preamplifier_gain", "0 dB", b"1", "is 0 dB in b.run and 20 dB in a.run"),
        ("probe_factor", "probe.csv", b"2", "that file has changed"),
        ("probe_factor", "copy.csv", b"1", None),
    ],
)
def test_other_corrections_get_a_warning(tmp_path, key, value, content, told):
    def run(name, procedure, content):
        inputs = {procedure["probe_factor"]: content}
        return write_scan(tmp_path / name, settings={"procedure": procedure}, inputs=inputs)

    usual = {"probe_factor": "probe.csv", "preamplifier_gain": "20 dB"}
    found = labauto.compare(run("a.run", usual, b"1"), run("b.run", usual | {key: value}, content))
    assert [key in each and told in each for each in found.warnings] == [True] * bool(told)


def test_a_burst_that_was_caught_once_is_neither_located_nor_cured_without_doubt(before, tmp_path):
    field = with_line(board(clock=0), 187e6, lambda x, y: 30.0 * ((x, y) == (15, 3)))
    run = write_scan(tmp_path / "a.run", field, POINTS, (48e6, 170e6), spectrum_hz=SPECTRUM)
    doubted = [it.frequency_hz for it in labauto.sources(run).hot_spots if it.doubt]
    assert doubted == [pytest.approx(187e6)]
    assert "one position" in labauto.compare(run, before, "187 MHz").warnings[-1]


def test_noise_is_not_said_to_have_fallen_to_noise(before, tmp_path):
    corner = scan(tmp_path / "b.run", points=raster(range(7), range(7)), seed=1)
    assert [each.limit for each in labauto.compare(before, corner).frequencies] == [None, "unknown"]


def test_a_frequency_just_beside_a_stored_line_is_pointed_to_it(before, tmp_path):
    def said(wanted):
        out = tmp_path / f"{wanted}.csv"
        return " ".join(command("export", before, "--frequency", wanted, "--out", out).err.split())

    assert re.search(r"240 MHz is 6\d dB stronger than 241 MHz", said("241 MHz"))
    assert "stronger" not in said("240.3 MHz")


@pytest.mark.parametrize(("stop", "count"), [((7.5, 6), 1), ((27, 3), 2)])
def test_a_peak_that_only_the_survey_read_is_listed_at_its_own_place(tmp_path, stop, count):
    emission = {"frequency_hz": 48e6, "level_db": 83.0, "band_hz": None, "tolerance_hz": 5e4}
    survey = {"frequency_hz": SPECTRUM, "emissions": [emission], "stops_mm": [stop, (20, 15)]}
    run = scan(tmp_path / "a.run", [48e6], null_mm=99)
    with RunWriter(run) as writer:
        writer.reopen()
        writer.keep("survey", survey | {"patterns_db": [[83.0, 20.0]]})
    spots = labauto.sources(run).hot_spots
    assert (spots[0].x_mm, spots[0].y_mm, spots[0].level_db, len(spots)) == (*stop, 83, count)
    assert "3.0 dB lower" in spots[0].doubt
