import math

import pytest
from kit.runs import LOOPBACK, warnings_of
from kit.sar_bench import BENCH, CW, FLAWLESS, MIXED, audit, measure

from labauto.errors import InputError
from labauto.sequencer.runner import RunInterrupted
from labauto.simulators.scenes.sar import SarScene


def highest(powers):
    return max(average for average, _ in powers)


@pytest.mark.parametrize("true_gain", ["41 dB", "45 dB", "57 dB", "72 dB"])
def test_power_comes_from_below_and_stays_under_the_limit_whatever_the_gain(
    tmp_path, mocker, true_gain
):
    powers = audit(mocker)
    changes = {"simulation.sar.amplifier_gain": true_gain, "procedure.max_forward_power": "20 dBm"}
    rows = list(measure(tmp_path, MIXED, changes).rows())
    assert [row["forward_power_dbm"] for row in rows] == pytest.approx([18, 16, 20, 8], abs=0.1)
    assert 19.85 < highest(powers) <= 20


def test_an_amplifier_that_was_not_declared_does_not_break_the_limit(tmp_path, mocker):
    powers = audit(mocker)
    procedure = _procedure_without("amplifier_gain") | {"max_forward_power": "10 dBm"}
    changes = {"procedure": procedure, "simulation.sar.amplifier_gain": "55 dB"}
    measure(tmp_path, ["D2450,2450,4,M10,10,0,0,0"], changes)
    assert highest(powers) <= 10


@pytest.mark.parametrize(("saturation_dbm", "compression_db"), [(22.5, 0.82), (26, 0.14)])
def test_a_compressing_amplifier_is_levelled_even_at_the_limit(
    tmp_path, mocker, worlds, saturation_dbm, compression_db
):
    powers = audit(mocker)
    amplifier = {"saturation": f"{saturation_dbm} dBm", "gain_ripple": "0 dB"}
    measure(tmp_path, [CW], {"simulation.sar": amplifier, "procedure.max_forward_power": "20 dBm"})
    assert 19.88 < powers[-1][0] <= highest(powers) <= 20
    assert worlds[0].sources[-1].level_dbm == pytest.approx(20 - 45 + compression_db, abs=0.16)


def test_a_row_gives_the_average_power_so_that_pulses_are_ten_times_as_high(tmp_path, mocker):
    powers = audit(mocker)
    measure(tmp_path, ["D835,835,18,M2,15,0,0,0"], {"procedure.max_peak_power": "28 dBm"})
    assert powers[-1] == pytest.approx((17.95, 27.95), abs=0.06)
    assert max(peak for _, peak in powers) <= 28


def test_the_coupling_is_interpolated_from_a_table_and_never_beyond_it(tmp_path, worlds):
    table = "Frequency (GHz);Coupling (dB)\n3,0;-34,0\n2,0;-24,0\n"
    (tmp_path / "c.csv").write_text(table, encoding="utf-8")
    procedure = {"procedure": {**_procedure_without("coupling"), "coupling_table": "c.csv"}}
    with pytest.raises(InputError, match=r"row 3: c\.csv has no coupling at 835 MHz"):
        measure(tmp_path, MIXED, procedure)
    exact = {"simulation": {"noise": False, "sar": FLAWLESS}}
    (row,) = measure(tmp_path, [CW], procedure | exact).rows()
    assert row["deviation_db"] == pytest.approx(0, abs=0.02)
    world = worlds[-1]
    world.source = next(it for it in reversed(world.sources) if it.on)
    assert 10 * math.log10(world.scene.power_mw("meter", 1, 0)) == pytest.approx(20 - 28.5, abs=0.1)


def _procedure_without(key):
    return {name: value for name, value in BENCH["procedure"].items() if name != key}


@pytest.mark.parametrize(
    "simulation",
    [
        {"sar": {"coupling_error": "200 dB"}},
        {"sar": {"coupling_error": "10 dB"}},
        {"faults": [{"kind": "dut-dies"}]},
    ],
    ids=["sensor off", "forgotten pad", "amplifier off"],
)
def test_a_meter_that_finds_too_little_stops_the_run_at_low_power(
    tmp_path, mocker, worlds, simulation
):
    powers = audit(mocker)
    with pytest.raises(RunInterrupted, match="meter does not follow"):
        measure(tmp_path, MIXED, {"simulation": simulation})
    assert len(powers) == 1
    assert highest(powers) < -5
    assert not worlds[0].source.on


@pytest.mark.parametrize("stuck_dbm", [-35, -20, -11.5, -10.4, -10.15])
def test_a_meter_that_sticks_never_takes_the_power_past_the_limit(tmp_path, mocker, stuck_dbm):
    powers, true_mw = audit(mocker), SarScene.power_mw
    most_mw = 10 ** (stuck_dbm / 10)
    mocker.patch.object(SarScene, "power_mw", lambda *given: min(true_mw(*given), most_mw))
    try:
        run = measure(tmp_path, [CW], {"procedure.max_forward_power": "20 dBm"})
    except RunInterrupted as stopped:
        assert "meter does not follow" in str(stopped)
    else:
        assert run.status().failed_points == 1
    assert highest(powers) <= 20


def test_a_saturated_amplifier_is_not_driven_harder(tmp_path, worlds):
    with pytest.raises(RunInterrupted, match="not saturated"):
        measure(tmp_path, [CW], {"simulation.sar.saturation": "17 dBm"})
    assert max(it.level_dbm for it in worlds[0].sources if it.on) < 20 - 45 + 5


def test_a_row_beyond_the_true_reach_fails_alone_with_the_generator_at_its_limit(tmp_path, worlds):
    changes = {
        "instruments.generator.max_level": "-25 dBm",
        "simulation.sar.amplifier_gain": "42 dB",
    }
    run = measure(tmp_path, [CW, MIXED[3]], changes)
    assert (run.status().points, run.status().failed_points) == (1, 1)
    assert "generator is at its limit, -25 dBm" in warnings_of(run)[0]
    assert max(it.level_dbm for it in worlds[0].sources if it.on) == -25


def test_a_reading_during_which_the_power_drifts_is_not_stored(tmp_path):
    def drifting(db_per_hour):
        fault = {"kind": "dut-drifts", "reading": 0, "drift_per_hour": f"{db_per_hour} dB"}
        quick = {"measuring_time": "360 s", "mounting_time": "0 s"}
        return {
            "simulation": {"faults": [fault], "sar": quick},
            "instruments.sar.duration": "6 min",
        }

    (row,) = measure(tmp_path / "a", [CW], drifting(-1.9)).rows()
    assert row["drift_db"] == pytest.approx(-0.19, abs=0.01)
    assert row["forward_power_dbm"] == pytest.approx(20, abs=0.04)
    run = measure(tmp_path / "b", [CW], drifting(-3))
    assert run.status().failed_points == 1
    assert "drifted by -0.30 dB" in warnings_of(run)[0]


SECOND_METER = {
    "instruments.reverse": {"driver": "rs-nrp", "address": LOOPBACK},
    "procedure.meter": "meter",
    "procedure.reflected": {"meter": "reverse", "coupling": "20 dB"},
}


@pytest.mark.parametrize("sensor", [{"procedure.reflected": {}}, SECOND_METER])
def test_a_second_sensor_gives_the_return_loss_and_stops_a_mismatch_early(tmp_path, mocker, sensor):
    (row,) = measure(tmp_path / "a", [CW], sensor).rows()
    assert row["return_loss_db"] == pytest.approx(22, abs=2.3)  # with 35 dB of directivity
    powers = audit(mocker)
    with pytest.raises(RunInterrupted, match=r"return loss is [23]\.\d dB"):
        measure(tmp_path / "b", [CW], sensor | {"simulation.sar.return_loss": "3 dB"})
    assert highest(powers) < 0


def test_a_waveform_whose_peaks_the_amplifier_clips_is_refused(tmp_path, mocker):
    powers = audit(mocker)
    rows = ["D750,750,30,M3,15,0,0,0", "D750,750,29,M1,15,0,0,0", "D750,750,20,M3,25,0,0,0"]
    run = measure(tmp_path, rows, {"simulation.sar.saturation": "35 dBm"})
    assert [row["power"] for row in run.rows()] == [29, 20]
    assert "The amplifier compresses by" in warnings_of(run)[0]
    assert highest(powers) < 29.1
