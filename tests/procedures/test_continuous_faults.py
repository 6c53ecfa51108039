"""A continuous scan keeps its promises when the bench, the PC or the device misbehaves."""

import numpy as np
import pytest
from kit.moving import error_of, scanned
from kit.runs import SCAN

import labauto
from labauto.procedures.near_field.continuous.pulses import is_steady, suspect
from labauto.procedures.near_field.continuous.series import Series
from labauto.store import Run, RunWriter

FEW = {"planner.step": "4 mm"}
ADAPTIVE = {"planner": {"kind": "lines"}, "stop.error": "5 %"}


def fault(kind, **keys):
    return {"simulation.faults": [{"kind": kind, **keys}]}


@pytest.fixture(scope="module")
def calm(tmp_path_factory):
    return scanned(tmp_path_factory.mktemp("calm"), FEW)


@pytest.mark.parametrize("kind", ["stage-reset", "stops-short"])
def test_a_line_that_the_stage_broke_off_is_read_again(tmp_path, calm, kind):
    run = scanned(tmp_path, FEW | fault(kind, reading=2, skip=1))
    assert len(run.failed_attempts()) == 1
    assert list(run.rows()) == list(calm.rows())


@pytest.mark.parametrize(
    "changes",
    [
        ADAPTIVE,
        FEW | {"instruments.receiver": {"driver": "tinysa", "address": "COM4"}},
    ],
    ids=["traces", "readings"],
)
def test_a_scan_that_dies_before_storing_each_line_resumes_to_the_same_rows(
    tmp_path, mocker, changes
):
    whole = scanned(tmp_path / "whole", changes)
    add_records, deaths = RunWriter.add_records, set()

    def dying(self, records):
        if self.turns in (0, 1, 3) and self.turns not in deaths:
            deaths.add(self.turns)
            raise RuntimeError("The PC is gone.")
        add_records(self, records)

    mocker.patch.object(RunWriter, "add_records", dying)
    path = tmp_path / "a.run"
    with pytest.raises(labauto.RunInterrupted):
        scanned(tmp_path, changes)
    for stored in (1, 3):
        with pytest.raises(labauto.RunInterrupted):
            labauto.resume(path)
        assert len(Run(path).records) == stored
    assert labauto.resume(path).position_error_mm == whole.status().position_error_mm
    assert list(Run(path).rows()) == list(whole.rows())


@pytest.mark.parametrize(
    ("plan", "kind", "duration"),
    [
        (FEW, "dut-dies", "60 s"),
        ({}, "dut-dies", "0.6 s"),
        ({}, "dut-steps", "2.5 s"),
        (ADAPTIVE, "dut-dies", "2 s"),
        (ADAPTIVE, "dut-steps", "60 s"),
    ],
)
def test_lines_read_while_the_device_was_not_itself_are_read_again(tmp_path, plan, kind, duration):
    run = scanned(tmp_path, plan | fault(kind, reading=3, duration=duration))
    assert error_of(run.rows()) < 0.02
    assert "device" in run.status().warnings[0]
    assert len(run.records) < 15  # and the planner has not chased the stripe


def test_a_device_that_was_never_on_ends_the_scan_early(tmp_path):
    status = scanned(tmp_path, ADAPTIVE | fault("dut-dies")).status()
    assert (status.stopped_by, status.position_error_mm) == ("no-signal", None)


def test_noisy_readings_at_rest_are_not_taken_for_pulses():
    times_s, noise = np.arange(130) * 0.03, np.random.default_rng(0).normal(0, 0.1, 130)
    assert is_steady(Series(times_s, 1 + noise, "rms"), 0.03)
    assert not is_steady(Series(times_s, abs((times_s % 0.5 < 0.2) + noise), "rms"), 0.03)


@pytest.mark.parametrize(("period_s", "duty"), [(0.1, 0.25), (0.033, 0.5)])
def test_pulses_are_suspected_wherever_in_a_trace_point_their_edges_fall(period_s, duty):
    times_s = ((np.arange(1001 * 20) + 0.5) * 1.1 / 1001 / 20).reshape(-1, 20)
    steady = 0.05 + 1 / (1 + ((30 * times_s - 14) / 2) ** 2)
    for phase_s in np.linspace(0, period_s, 60):
        is_on = (times_s + phase_s) % period_s < duty * period_s
        powers = np.mean((steady * is_on) ** 2, axis=1) + 1e-6
        series = Series(times_s.mean(axis=1), powers**0.5, "rms", 1.1 / 1001)
        assert suspect(series.steady(np.arange(0.05, 1.05, 1 / 60), 1 / 60), series, 0.0, 0.02)


def over_a_trace(folder, detector, pulse):
    trace = {"path": [["12 mm", "-5 mm"], ["16 mm", "20 mm"]]} | pulse
    receiver = SCAN["instruments"]["receiver"] | {"detector": detector}
    changes = {"simulation": {"board": {"traces": [trace]}}, "instruments.receiver": receiver}
    run = scanned(folder, changes | {"planner.step": "12 mm"})
    return np.concatenate([each.response for each in run.readings()]), run.status().warnings


@pytest.fixture(scope="module")
def steady(tmp_path_factory):
    return over_a_trace(tmp_path_factory.mktemp("steady"), "rms", {})[0]


@pytest.mark.parametrize(
    ("detector", "period_ms", "width_ms", "is_slowed"),
    [
        ("rms", 4.6, 0.577, True),
        ("rms", 100, 25, True),
        ("peak", 100, 2, True),
        ("peak", 400, 5, True),
        ("peak", 1, 0.1, False),
    ],
)
def test_pulses_draw_no_stripes(tmp_path, steady, detector, period_ms, width_ms, is_slowed):
    pulse = {"pulse": {"period": f"{period_ms} ms", "width": f"{width_ms} ms"}}
    values, warnings = over_a_trace(tmp_path, detector, pulse)
    true = steady * (1 if detector == "peak" else (width_ms / period_ms) ** 0.5)
    assert np.sqrt(np.mean((values - true) ** 2)) < 0.04 * true.std()
    assert ["is pulsed" in warning for warning in warnings] == [True] * is_slowed
