"""Whatever the bench does to the timing, a line's samples are placed truly, or read again."""

import random
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.dying import dying_at_write
from kit.moving import LINES, delay_link, error_of, field, position_error_mm, scanned, write_field
from kit.runs import LOOPBACK, write

import labauto
from labauto.drivers.gcode.profile import Profile
from labauto.errors import InstrumentError
from labauto.procedures.near_field.continuous.recorders import Traces
from labauto.simulators.timing import Timing
from labauto.store import Run

FEW = {"planner.step": "4 mm"}


def messages(run):
    return " ".join(event.message for event in run.events())


def once_per_line(worlds, number, seconds):
    """Return a delay for every message of one line's first pass."""

    def delay_s():
        world = worlds[0]
        passes = [it for it in world.travels if abs(it.end["x_mm"] - it.start["x_mm"]) > 29]
        lines = [it for it in passes if it.start["y_mm"] == it.end["y_mm"] == 4 * number]
        return seconds * (world.reading_number == number and len(lines) <= 1)

    return delay_s


@pytest.mark.parametrize(
    "timing",
    [{}, {"trigger_delay": "200 ms"}, {"filter_lag": "30 ms"}, {"jitter": "6 ms"}],
    ids=str,
)
def test_the_delay_is_measured_and_the_error_left_is_reported(tmp_path, timing):
    run = scanned(tmp_path, FEW | {"simulation.timing": timing})
    true_mm = position_error_mm(run)
    assert true_mm < 0.07
    # Lines that were read both ways are truer than the 0.002 mm that can be told here.
    assert 0.5 < max(run.status().position_error_mm, 0.002) / max(true_mm, 0.002) < 2


def test_a_slow_line_is_true_at_its_ends_too(tmp_path):
    steep = {"procedure.area.x": ["4 mm", "16.5 mm"], "instruments.scanner.speed": "3 mm/s"}
    run = scanned(
        tmp_path, steep | {"planner.step": "12.5 mm", "simulation.timing.backlash": "0 mm"}
    )
    for reading in run.readings():
        ratios = reading.response[:, 0] / np.abs(field(*reading.points.T, 1e8))
        assert ratios == pytest.approx(np.median(ratios), rel=0.02)  # a full window is 8 % off


def test_a_first_line_too_short_to_show_the_delay_is_read_again_once_it_is_known(tmp_path):
    lines = "x_mm,y_mm,end_x_mm,end_y_mm\n6,0,8,0\n0,4,30,4\n30,8,0,8\n"
    (tmp_path / "lines.csv").write_text(lines, encoding="utf-8")
    planner = {"kind": "list", "file": "lines.csv"}
    run = scanned(tmp_path, {"planner": planner, "simulation.timing": {"filter_lag": "30 ms"}})
    first = run.readings()[0]
    true = np.abs(field(*first.points.T, 100e6))
    shape_db = 20 * np.log10(first.response[:, 0] / true)
    assert np.ptp(shape_db) < 0.25  # an error of 0.1 mm on this slope


def test_backlash_counts_as_delay(tmp_path):
    assert error_of(scanned(tmp_path, FEW | {"simulation.timing.backlash": "0.4 mm"}).rows()) < 0.02


@pytest.mark.parametrize("ranges_s", [(0.05, 0.05, 0, 0), (0, 0, 0.05, 0.05), (0, 0.05, 0, 0.05)])
def test_a_slow_link_to_the_receiver_costs_only_time(tmp_path, mocker, ranges_s):
    draw = random.Random(0).uniform
    delay_link(mocker, "receiver", lambda: draw(*ranges_s[:2]), lambda: draw(*ranges_s[2:]))
    assert error_of(scanned(tmp_path, FEW).rows()) < 0.03


@pytest.mark.parametrize("driver", ["rs-fsv", "keysight-pna", "siglent-ssa3000x"])
def test_a_link_that_jitters_costs_about_the_way_back(tmp_path, mocker, driver):
    draw = random.Random(1).uniform
    delay_link(mocker, "receiver", lambda: draw(0, 0.05), lambda: draw(0, 0.05))
    changes = {
        "instruments.receiver": {"driver": driver, "address": LOOPBACK},
        "procedure.frequencies": ["100 MHz", "300 MHz"],
    }
    run = scanned(tmp_path, FEW | changes)
    assert error_of(run.rows()) < 0.01
    assert position_error_mm(run) < 0.01 > run.status().position_error_mm
    # Two frequencies, each 30 mm there and back at 30 mm/s, take 4 s with no time to talk or turn.
    assert np.diff([record.bench_seconds for record in run.records]).min() < 7
    for record in run.records:
        assert record.reading.points[0, 0] == pytest.approx(record.asked["x_mm"], abs=0.02)


def test_a_pass_whose_trigger_was_held_up_is_read_again(tmp_path, mocker, worlds):
    delay_link(mocker, "receiver", once_per_line(worlds, 2, 0.02))
    run = scanned(tmp_path, FEW)
    assert "read again, because the receiver's reply was not on time" in messages(run)
    assert error_of(run.rows()) < 0.02


def test_a_pass_that_marlin_is_late_to_confirm_is_read_again(tmp_path, mocker, worlds):
    delay_link(mocker, "scanner", lambda: 0.0, once_per_line(worlds, 2, 0.012))
    marlin = {"instruments.scanner.driver": "marlin", "instruments.scanner.z_homing": "up"}
    run = scanned(tmp_path, FEW | marlin)
    assert "read again, because the stage's reply was not on time" in messages(run)
    assert error_of(run.rows()) < 0.02


class Belt:
    """It is slack from the line at y = 4 mm on, until it is tightened."""

    def __init__(self, mocker, worlds, check_every_s=2.0):
        self.is_tightened = False

        def trail_mm(_, start, at, end):
            has_slipped = worlds[-1].reading_number >= 1 or self.has_slipped
            self.has_slipped, slack_mm = has_slipped, 0.4 * (has_slipped > self.is_tightened)
            return np.copysign(min(slack_mm, abs(at - start), abs(end - at)), start - end)

        self.has_slipped = False
        timing = "labauto.procedures.near_field.continuous.timing"
        mocker.patch(f"{timing}._CHECK_EVERY_S", check_every_s)
        mocker.patch.object(Timing, "trail_mm", trail_mm)


def test_a_delay_that_changes_unheard_is_found_and_its_lines_are_read_again(
    tmp_path, mocker, worlds
):
    Belt(mocker, worlds)
    run = scanned(tmp_path, FEW)
    assert any("has changed by" in warning for warning in run.status().warnings)
    assert error_of(run.rows()) < 0.02


@pytest.mark.parametrize("write_number", range(1, 9))
def test_lines_in_doubt_are_read_again_whichever_write_the_run_dies_at(
    tmp_path, mocker, worlds, write_number
):
    belt = Belt(mocker, worlds)
    with dying_at_write(write_number, "delay_doubts"), pytest.raises(labauto.RunInterrupted):
        scanned(tmp_path, FEW)
    belt.is_tightened = True  # so the doubt cannot arise a second time
    assert error_of(Run(labauto.resume(tmp_path / "a.run").path).rows()) < 0.02


def test_lines_in_doubt_are_read_again_after_a_fault_in_the_line_that_showed_it(
    tmp_path, mocker, worlds
):
    belt, moving = Belt(mocker, worlds, 4.0), Traces.moving

    def failing(self, *arguments):
        if not belt.is_tightened and "has changed" in messages(Run(tmp_path / "a.run")):
            belt.is_tightened = True
            raise InstrumentError("The link has dropped.")
        return moving(self, *arguments)

    mocker.patch.object(Traces, "moving", failing)
    run = scanned(tmp_path, FEW | {"procedure.frequencies": ["100 MHz", "300 MHz"]})
    assert len(run.failed_attempts()) == 1
    assert error_of(run.rows()) < 0.02


def test_a_change_of_delay_that_a_later_frequency_shows_spoils_the_earlier_ones(
    tmp_path, mocker, worlds
):
    Belt(mocker, worlds, 3.0)
    run = scanned(tmp_path, FEW | {"procedure.frequencies": ["100 MHz", "300 MHz"]})
    assert error_of(run.rows()) < 0.02


def test_a_delayed_link_in_real_time_gives_the_field(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "benchmarks")
    from delayed_link import CASES, run_delayed

    write_field(tmp_path)
    sequence = write(tmp_path, LINES, {"planner.step": "12 mm"})
    status = run_delayed(sequence, tmp_path / "served.run", CASES["one-way"])
    # Uncorrected, the delay would leave over 30 %. The rest is room for a busy PC.
    assert error_of(Run(status.path).rows()) < 0.1


@given(st.floats(0, 0.1), st.floats(0.99, 1.01), st.integers(0, 7))
def test_a_track_follows_reports_of_which_one_is_late(lag_s, rate, late):
    # A quarter of the way is gone after 1 s, at half of the way each second.
    times_s = np.linspace(1, 2, 8)
    reports = [
        (10 + lag_s + rate * time_s + 0.05 * (index == late), 0.25 + 0.5 * (time_s - 1))
        for index, time_s in enumerate(times_s)
    ]
    track = Profile(speed=0.5, acceleration=0.5).fitted(reports, 10.0)
    assert track.times_s[[0, -1]] == pytest.approx(10 + lag_s + rate * np.array([0, 3]), abs=1e-6)
    assert track.doubt_s < 1e-6


def test_a_move_at_another_speed_than_planned_is_doubted():
    reports = [(1.5 * time_s, 0.25 + 0.5 * (time_s - 1)) for time_s in np.linspace(1, 2, 8)]
    assert Profile(speed=0.5, acceleration=0.5).fitted(reports, 0.0).doubt_s > 0.1
