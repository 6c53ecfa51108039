"""A survey of a simulated board, and what `sources` then says of it."""

from pathlib import Path

import pytest
from kit.driver_tables import TABLES
from kit.runs import SCAN, command, dry_run

import labauto
from labauto.analysis.scans import read_scan
from labauto.errors import InputError

CLOCK = {"path": [["5 mm", "8 mm"], ["35 mm", "8 mm"]], "current": "4 mA", "clock": "48 MHz"}
LOOP = {"centre": ["15 mm", "20 mm"], "radius": "3 mm", "frequencies": ["170 MHz"]}
RADIO = {"frequency": "101.1 MHz", "level": "-30 dBm"}
SURVEY = {"start": "30 MHz", "stop": "300 MHz", "points": 12, "most": 2, "only": True}


def surveyed(folder, survey=None, clock=None, loop=None, **procedure):
    board = {"component": "Hy", "ambient": [RADIO]}
    board |= {"traces": [CLOCK | (clock or {})], "loops": [LOOP | (loop or {})]}
    keys = {key: value for key, value in (SURVEY | (survey or {})).items() if value is not None}
    changes = {"simulation.board": board, "planner": None, "procedure.frequencies": None}
    changes |= {"procedure.survey": keys} | {f"procedure.{k}": v for k, v in procedure.items()}
    return dry_run(folder, SCAN, changes)


def read_mhz(run):
    return pytest.approx((read_scan(run).frequency_hz / 1e6).tolist(), abs=0.01)


def test_a_survey_alone_picks_each_source_and_lists_every_emission(tmp_path):
    run = surveyed(tmp_path)
    assert (read_mhz(run), run.status().points) == ([48, 170], 12)
    found = command("sources", run.path, "--json").json
    listed = {round(each["frequency_hz"] / 1e6): each for each in found["emissions"]}
    assert list(listed) == [48, 96, 101, 144, 170, 192, 240, 288]
    for mhz, each in listed.items():
        assert each["ambient"] == (mhz == 101)
        assert each["clock_hz"] == (None if mhz % 48 else pytest.approx(48e6, rel=1e-4))
    assert listed[144]["level_db"] - listed[48]["level_db"] == pytest.approx(-9.54, abs=0.3)
    spots = {round(each["frequency_hz"] / 1e6): each for each in found["hot_spots"][::-1]}
    assert spots.keys() == listed.keys() - {101}
    for mhz, spot in spots.items():
        assert abs(spot["y_mm"] - (20 if mhz == 170 else 8)) <= 5
        assert ("Only surveyed" in (spot["doubt"] or "")) == (mhz not in (48, 170))
    assert "3 × 48 MHz" in command("sources", run.path).out


def test_bands_are_swept_apart_and_a_named_frequency_stands_for_its_clock(tmp_path):
    bands = [{"start": "160 MHz", "stop": "250 MHz"}, {"start": "40 MHz", "stop": "100 MHz"}]
    survey = {"start": None, "stop": None, "bands": bands, "most": 1}
    run = surveyed(tmp_path, survey, frequencies=["96 MHz"])
    assert read_mhz(run) == [96, 170]
    listed = [each.frequency_hz / 1e6 for each in labauto.sources(run.path).emissions]
    assert listed == pytest.approx([48, 96, 170, 192, 240], abs=0.02)


def test_a_spread_clock_is_marked_and_keeps_its_harmonics(tmp_path):
    found = labauto.sources(surveyed(tmp_path, clock={"spread": "1 %"}).path).emissions
    harmonics = [each for each in found if each.kind == "spread-spectrum"]
    assert [each.harmonic for each in harmonics] == [1, 2, 3, 4, 5, 6]
    assert harmonics[-1].band_hz == pytest.approx((0.99 * 288e6, 288e6), abs=2e5)
    assert len(found) == 8


@pytest.mark.parametrize(
    "driver", ["rs-fsv", "keysight-x-series", "rigol-dsa800", "siglent-ssa3000x", "scpi-analyzer"]
)
def test_a_hold_reads_bursts_at_their_full_level(tmp_path, driver):
    receiver = SCAN["instruments"]["receiver"] | TABLES[driver] | {"driver": driver}
    keys = {"instruments.receiver": receiver, "procedure.frequencies": ["170 MHz"]}
    keys |= {"procedure.area": {"x": ["14 mm", "16 mm"], "y": ["22 mm", "24 mm"]}}
    keys |= {"planner.step": "2 mm", "procedure.reference.on_drift": "ignore"}
    bursts = LOOP | {"pulse": {"period": "400 ms", "width": "10 ms"}}
    steady, missed, held = (
        dry_run(tmp_path / name, SCAN, keys | {"simulation.board": board, "procedure.hold": hold})
        for name, board, hold in [
            ("a", {"component": "Hy", "loops": [LOOP]}, "0 s"),
            ("b", {"component": "Hy", "loops": [bursts]}, "0 s"),
            ("c", {"component": "Hy", "loops": [bursts]}, "400 ms"),
        ]
    )
    truth = read_scan(steady).level_db
    assert read_scan(held).level_db == pytest.approx(truth, abs=0.5)
    assert (read_scan(missed).level_db < truth - 10).any()
    assert "The hold is 0.4 s" in " ".join(labauto.compare(steady.path, held.path).warnings)


def test_a_closer_look_lists_its_own_levels_and_doubts_a_peak_at_its_edge(tmp_path):
    board = {"component": "Hy", "traces": [CLOCK]}
    keys = {"simulation.board": board, "procedure.frequencies": None}
    keys |= {"procedure.survey": SURVEY | {"most": 1, "only": False}}
    whole = dry_run(tmp_path / "a", SCAN, keys)
    keys |= {"procedure.area.y": ["15 mm", "30 mm"], "planner.step": "5 mm"}
    close = dry_run(tmp_path / "b", SCAN, keys, reuse=whole.path)
    found = labauto.sources(
        close.path, Path(__file__).parents[2] / "sequences/demo-board.kicad_pcb"
    )
    assert found.emissions[0].level_db == read_scan(close).level_db.max()
    assert found.emissions[0].level_db < labauto.sources(whole.path).emissions[0].level_db - 6
    spot = found.strongest_at(found.emissions[0])
    assert spot.y_mm == 15 and "outside the scanned area" in spot.doubt


def test_a_survey_that_finds_only_a_radio_station_says_so(tmp_path):
    with pytest.raises(InputError, match=r"the same everywhere: 101\.1 MHz"):
        surveyed(tmp_path, {"start": "98 MHz", "stop": "140 MHz"})
