import math

import pytest
from kit.dying import dying_at_write
from kit.runs import command, points_in, process, wait_until, warnings_of, write
from kit.sar_bench import BENCH, CW, FLAWLESS, GRBL, MIXED, audit, measure, prompts_of
from kit.sar_systems import configurations, healthy
from kit.sar_systems import measure as invented

import labauto
from labauto.errors import InputError, InstrumentError
from labauto.procedures.sar.placing import Placer
from labauto.procedures.sar.procedure import SarMeasurement
from labauto.sar.catalogue import load_catalogue
from labauto.sar.exposure import resolve
from labauto.sar.lists import collect
from labauto.sar.model_file import dump_model
from labauto.sar.steps import create_model
from labauto.sequencer.requests import Requests
from labauto.sequencer.runner import RunInterrupted
from labauto.simulators import wiring
from labauto.simulators.scenes.sar import SarScene
from labauto.simulators.scenes.sar_settings import SarSceneSettings
from labauto.simulators.scenes.sar_system import SimulatedSystem
from labauto.store import Run

EXACT = {"simulation": {"noise": False, "sar": FLAWLESS}}


def planted(*defects):
    return {"simulation": {"noise": False, "sar": FLAWLESS | {"defects": list(defects)}}}


@pytest.mark.parametrize(
    "system",
    [
        BENCH["instruments"]["sar"],
        {"driver": "sar-operator"},
        {"driver": "sar-folder", "folder": "absent"},
        {"driver": "sar-folder", "folder": ".", "label": "SAR(1 g)", "unit": "mW/kg"},
        {"driver": "sar-folder", "folder": ".", "column": "Peak SAR", "last_row": True},
    ],
    ids=lambda table: table["driver"],
)
def test_a_flawless_system_reads_the_target_through_any_driver(tmp_path, system):
    (row,) = measure(tmp_path, [CW], EXACT | {"instruments.sar": system}).rows()
    assert row["sar1g"] == pytest.approx(5.14, rel=0.005)  # 51.4 W/kg at 1 W
    assert row["deviation_db"] == pytest.approx(10 * math.log10(row["sar1g"] / 5.14))
    assert (row["u1g"], row["mpe_db"]) == (0.3, pytest.approx(1.6137, abs=1e-4))
    assert {path.name for path in tmp_path.iterdir()} == {"a.run", "list.csv", "sequence.toml"}


def test_sar_is_normalised_from_the_power_reached_to_the_rows_own(tmp_path):
    loose = {"procedure.power_tolerance": "1 dB", "procedure.max_forward_power": "20 dBm"}
    (row,) = measure(tmp_path, [CW], EXACT | loose | {"procedure.mass": "10 g"}).rows()
    assert 19 < row["forward_power_dbm"] < 19.8
    assert (row["power"], row["sar10g"]) == (20, pytest.approx(2.38, rel=0.005))


@pytest.mark.parametrize("positioner", [{"driver": "operator"}, GRBL], ids=["operator", "grbl"])
def test_the_bench_reads_what_the_model_of_the_system_gives(tmp_path, worlds, positioner):
    table = {"defects": [{"error": "-1 dB", "centre": ["25 mm", "-35 mm"], "radius": "12 mm"}]}
    changes = {"instruments.positioner": positioner, "simulation": {"seed": 5, "sar": table}}
    rows = [*MIXED, "C2450B,2450,15,M6,7,15,3,4", "D5000,5800,12,M23,25,90,-7,70"]
    run = measure(tmp_path, rows, changes)
    system = SimulatedSystem(SarSceneSettings(**table), seed=5)
    for number, record in enumerate(run.records):
        exposure = resolve(record.asked, load_catalogue())
        expected = system.error_db(exposure, 1) + system.placement_db(number)
        assert record.reading.values["deviation_db"] == pytest.approx(expected, abs=0.1)
        assert record.reading.reached == pytest.approx(record.asked, abs=0.01)
    assert not worlds[0].scene.handled_live


def test_rf_is_off_between_rows_and_each_source_is_mounted_once(tmp_path, worlds):
    run = measure(tmp_path, MIXED)
    assert prompts_of(run, "Mount") == [
        "RF is off. Mount the antenna D835 with the 15 mm spacer.",
        "RF is off. Mount the antenna D2450 with the 5 mm spacer.",
        "RF is off. Mount the 10 mm spacer on the antenna D2450.",
    ]
    states = "".join("1" if it.on else "0" for it in worlds[0].sources)
    assert (states.count("01"), states[-1]) == (4, "0")


def test_forgetting_to_change_the_spacer_would_show(tmp_path, mocker):
    mount = Placer._mount
    mocker.patch.object(Placer, "_mount", lambda self, antenna, mm: mount(self, antenna, 25))
    (row,) = measure(tmp_path, [CW], EXACT).rows()
    assert row["deviation_db"] == pytest.approx(10 * math.log10(7.17 / 51.4), abs=0.03)


def test_a_reconnection_changes_no_value_and_asks_for_no_mounting(tmp_path):
    faults = [
        {"kind": "link-drops", "reading": 3},
        {"kind": "late-reply", "instrument": "sar", "reading": 1, "skip": 10},
        {"kind": "garbled-reply", "instrument": "meter", "reading": 2, "skip": 6},
        {"kind": "nan", "instrument": "sar", "reading": 0},
    ]
    run = measure(tmp_path / "a", MIXED, {"simulation.faults": faults})
    assert len(warnings_of(run)) >= 3
    assert len(prompts_of(run, "Mount")) == 3
    assert list(run.rows()) == list(measure(tmp_path / "b", MIXED).rows())


def test_the_mounting_is_asked_for_again_after_a_pause(tmp_path, mocker):
    after_one_point = property(lambda _: points_in(tmp_path / "a.run") == 1, lambda *_: None)
    mocker.patch.object(Requests, "pause_wanted", after_one_point, create=True)
    mocker.patch.object(Requests, "wait_out_pause")
    run = measure(tmp_path, [CW, MIXED[3]])
    mount = "RF is off. Mount the antenna D2450 with the 10 mm spacer."
    assert prompts_of(run, "Mount") == [mount, mount]


def test_a_resumed_run_asks_for_the_mounting_again(tmp_path):
    with pytest.raises(RunInterrupted):
        measure(tmp_path / "a", MIXED, {"simulation.faults": [{"kind": "link-dies", "reading": 3}]})
    run = Run(labauto.resume(tmp_path / "a" / "a.run").path)
    assert prompts_of(run, "Mount")[3:] == [
        "RF is off. Mount the antenna D2450 with the 10 mm spacer."
    ]
    assert list(run.rows()) == list(measure(tmp_path / "b", MIXED).rows())


def test_a_slip_is_measured_again_and_both_values_are_kept(tmp_path):
    run = measure(tmp_path, [CW], planted({"error": "-3 dB", "reading": 0}))
    (row,) = run.rows()
    assert row["first_sar"] == pytest.approx(5.14 / 2, rel=0.01)
    assert row["sar1g"] == row["repeat_sar"] == pytest.approx(5.14, rel=0.01)
    assert row["third_sar"] == pytest.approx(5.14, rel=0.01)
    assert "deviates by -3.00 dB" in warnings_of(run)[0]
    assert command("export", run.path, "--out", tmp_path / "a.csv").status == 0
    for measured in (run.path, tmp_path / "a.csv"):
        answer = command("sar", "verify", measured, "--json")
        assert answer.status == 0
        assert "set aside" in answer.json["notes"][0] and "-3.00, then" in answer.json["notes"][0]


@pytest.mark.parametrize(
    ("readings_db", "standing_db"),
    [
        ([-2.4, -1.0, -2.2], -2.4),
        ([-2.4, -1.5, -1.7], -1.7),
        ([-1.7, 0.0, 2.5], 2.5),
        ([-2.4, -1.0, None], -2.4),
        ([-2.4, None], -2.4),
    ],
)
def test_one_lucky_reading_clears_no_violation(tmp_path, mocker, readings_db, standing_db):
    readings = [0.0 if db is None else 5.14 * 10 ** (db / 10) for db in readings_db]
    mocker.patch.object(SarScene, "read_sar", side_effect=readings)
    (row,) = measure(tmp_path, [CW]).rows()
    assert row["deviation_db"] == pytest.approx(standing_db, abs=0.05)


def test_a_violation_fails_even_if_its_repeat_just_passes(tmp_path):
    changes = planted({"error": "-1.5 dB"}, {"error": "-0.2 dB", "reading": 0})
    run = measure(tmp_path, [CW], changes)
    (row,) = run.rows()
    assert row["sar1g"] == row["first_sar"] < 5.14 / 1.45 < row["repeat_sar"]
    assert command("sar", "verify", run.path).status == 1
    assert command("export", run.path, "--out", tmp_path / "a.csv").status == 0
    assert command("sar", "verify", tmp_path / "a.csv").status == 1


@pytest.mark.parametrize(
    ("row", "changes", "complaint"),
    [
        ("D2451,2450,20,M1,10,0,0,0", {}, "not in the catalogue"),
        ("D2450,2450,25,M1,10,0,0,0", {"procedure.max_forward_power": "24 dBm"}, "above max_forw"),
        ("D2450,2450,20,M22,10,0,0,0", {"procedure.max_peak_power": "28 dBm"}, "peaks at 28.91"),
        ("D2450,2450,20,M2,10,0,0,0", {"procedure.amplifier_gain": "20 dB"}, "needs 10 dBm"),
        ("D2450,2450,3,M1,10,0,0,0", {"procedure.coupling": "50 dB"}, "too low to level"),
        ("D2450,2450,20,M1,10,0,51,0", {"instruments.positioner": GRBL}, "x = 51 mm is outside"),
        (
            "D2450,2450,20,M1,10,15,0,0",
            {"instruments.positioner.limits": {"x": ["0 mm", "1 mm"]}},
            "axis that the positioner lacks",
        ),
        ("D2450,2450,9,M22,10,0,0,0", {"procedure.waveforms.M23": "wlan"}, "no waveform for M22"),
    ],
)
def test_a_bad_list_is_refused_whole_by_row_before_any_rf(
    tmp_path, worlds, row, changes, complaint
):
    with pytest.raises(InputError, match=rf"(?s)row 3: .*{complaint}.*row 5: .*{complaint}"):
        measure(tmp_path, [CW, row, CW, row], changes)
    assert not worlds[0].sources
    assert not (tmp_path / "a.run").exists()


def test_a_waveform_that_the_generator_lacks_is_found_before_any_rf(tmp_path, mocker, worlds):
    build = wiring.build_ports

    def with_one_waveform(world):
        ports = build(world)
        ports["generator"].device.waveform.stored = {"lte"}
        return ports

    mocker.patch.object(wiring, "build_ports", with_one_waveform)
    changes = {"procedure.waveforms": {"M10": "lte", "M22": "wlan"}}
    with pytest.raises(InputError, match='cannot play "wlan"'):
        measure(tmp_path, MIXED, changes)
    assert not any(it.on for it in worlds[0].sources)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"procedure.mass": "5 g"}, "no targets for 5 g"),
        ({"procedure.uncertainty": "100 %"}, "below 100 %"),
        ({"procedure.coupling_table": "list.csv"}, "not both"),
        ({"procedure.waveforms.M1": "tone"}, "no such waveform"),
        ({"procedure.reflected": {}, "instruments.meter.driver": "rs-nrp"}, "no free channel 2"),
        ({"procedure.reflected.channel": 1}, "no free channel 1"),
        ({"simulation.sar.pitch": "0 mm"}, "simulation.sar.pitch"),
        ({"simulation.sar.defects": [{"error": "1 dB", "radius": "5 mm"}]}, "both centre and"),
    ],
)
def test_a_bad_table_is_refused(tmp_path, changes, complaint):
    with pytest.raises(InputError, match=complaint):
        measure(tmp_path, [CW], changes)


def test_the_papers_critical_list_runs_as_written_and_survives_a_kill(tmp_path, shared, mocker):
    sequence, killed = shared / "sequences" / "critical-list.toml", tmp_path / "killed.run"
    powers = audit(mocker)
    run = Run(labauto.run(sequence, tmp_path / "a.run", dry_run=True).path)
    rows = list(run.rows())
    assert len(rows) == 44
    assert max(abs(row["forward_power_dbm"] - row["power"]) for row in rows) <= 0.1
    assert max(average for average, _ in powers) == pytest.approx(23, abs=0.1)
    assert len(prompts_of(run, "Mount")) == 2
    assert command("sar", "verify", run.path).status == 0
    with process("run", sequence, "--dry-run", "--out", killed, stall_at=40) as child:
        wait_until(lambda: points_in(killed) >= 3, child)
    assert Run(killed).status().state == "interrupted"
    labauto.resume(killed)
    assert list(Run(killed).rows()) == rows


def test_a_served_run_gives_the_reading_of_the_dry_run(tmp_path, mocker):
    mocker.patch("labauto.simulators.operator._MOVE_S", 0.0)
    changes = {
        "instruments.meter.driver": "rs-nrp",
        "instruments.meter.averages": 1,
        "procedure.settle_time": "0 s",
        "simulation.sar": {"mounting_time": "0 s", "measuring_time": "0.1 s"},
    }
    dry = measure(tmp_path, [MIXED[1]], changes)
    with labauto.serve(tmp_path / "sequence.toml", tmp_path / "served.toml"):
        ended = labauto.run(tmp_path / "served.toml", tmp_path / "b.run")
    assert list(Run(ended.path).rows()) == list(dry.rows())


def test_one_run_holds_a_whole_validation_that_finds_a_planted_defect(tmp_path):
    planner = {"kind": "gpi-search", "training_points": 40, "test_points": 20, "min_points": 6}
    defect = {"error": "-2.5 dB", "frequency": ["5 GHz", "6 GHz"]}
    changes = {"planner": planner, "stop.points": 90, "simulation.sar.defects": [defect]}
    path = labauto.run(write(tmp_path, BENCH, changes), tmp_path / "a.run", dry_run=True).path
    searched = [it.reading for it in Run(path).records if it.batch >= 2]
    assert any(it.reached["frequency"] > 5000 and it.response[0] < -1.7 for it in searched)
    assert command("sar", "verify", path).status == 1


def test_the_search_keeps_within_the_bench_and_a_sample_beyond_it_is_refused(tmp_path):
    rows = [("", row) for row in invented(configurations(100, 0), healthy)]
    model = create_model(collect("training", rows, load_catalogue())).model
    (tmp_path / "model.json").write_text(dump_model(model), encoding="utf-8")
    small = {"procedure.max_forward_power": "15 dBm", "procedure.mass": "10 g", "stop.points": 6}
    with pytest.raises(InputError, match=r"beyond this bench.*above max_forward_power"):
        measure(tmp_path, [], small | {"planner": {"kind": "gpi-search"}})
    run = measure(tmp_path, [], small | {"planner": {"kind": "gpi-search", "model": "model.json"}})
    assert [row["power"] <= 15 for row in run.rows()] == [True] * 6


@pytest.mark.parametrize("shots", [1, 2])
def test_a_fault_during_the_repeats_does_not_give_an_outlier_a_fresh_start(tmp_path, mocker, shots):
    readings = [5.14 * 10 ** (db / 10) for db in (-2.4, -1.0, -2.2)]
    readings.insert(shots, InstrumentError("The link has dropped."))
    mocker.patch.object(SarMeasurement, "_read_sars", side_effect=_listed(readings))
    (row,) = measure(tmp_path, [CW]).rows()
    assert row["deviation_db"] == pytest.approx(-2.4, abs=0.05)
    assert row["first_sar"] < row["third_sar"] < row["repeat_sar"]


def test_an_outlier_stands_whichever_later_write_the_run_dies_at(tmp_path, mocker):
    """The same row follows, and must get a reading of its own."""

    def run(folder, dies_at):
        readings = [5.14 * 10 ** (db / 10) for db in (-2.4, -1.0, -2.2, *[-1.0] * 3)]
        mocker.patch.object(SarMeasurement, "_read_sars", side_effect=_listed(readings))
        with dying_at_write(dies_at, after="outlier"):
            return measure(folder, [CW, CW])

    for write_number in range(1, 7):
        with pytest.raises(RunInterrupted):
            run(folder := tmp_path / str(write_number), write_number)
        first, second = Run(labauto.resume(folder / "a.run").path).rows()
        assert first["first_sar"] == pytest.approx(5.14 * 10**-0.24, rel=0.02)
        assert first["repeat_sar"] and not second["first_sar"]
        # Only a reading that was never stored is lost, and then two others have outvoted the first.
        assert first["sar1g"] == first["first_sar"] or write_number == 4


def _listed(readings):
    return [each if isinstance(each, Exception) else [each] for each in readings]
