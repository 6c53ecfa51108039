"""An analyzer that is declared in the sequence, and an RTL-SDR."""

import math

import numpy as np
import pytest
from kit.runs import LOOPBACK, SCAN, dry_run, write
from kit.scan_runs import read_csv
from kit.wired import drivers_on, rig_of, wired

import labauto
from labauto.drivers.conformance._bench import KnownScene
from labauto.drivers.sdr.filters import GaussianFilter
from labauto.errors import InputError, InstrumentError, LinkError, Overload
from labauto.store import Run
from labauto.views.wording import first_warnings

DECLARED = {"driver": "scpi-analyzer", "frequency_range": ["9 kHz", "3 GHz"]}
PRESET = ["*RST", "INIT:CONT OFF"]
DECLARATIONS = {
    "rs-fsv": {
        "identity": "FSV",
        "set_up": [*PRESET, "FORM REAL,32"],
        "trace_format": "float32-le",
        "commands": {"peak_detector": "DET POS", "overload": "STAT:QUES:POW:COND?"},
    },
    "rigol-dsa800": {
        "identity": "DSA8",
        "extra_wait": "0.3 s",
        "commands": {"reference_level": "DISP:WIN:TRAC:Y:SCAL:RLEV", "peak_detector": "DET POS"},
    },
    "siglent-ssa3000x": {
        "identity": "SSA30",
        "error_queue": False,
        "set_up": [*PRESET, "UNIT:POW DBUV"],
        "trace_unit": "dBuV",
        "commands": {"trace": "TRAC:DATA? 1", "peak_detector": "DET:TRAC1 POS"},
    },
}


def seeing(name, line_hz=300e6, level_dbm=-40.0, **settings):
    bench = wired(name, scene=lambda world: KnownScene(), **settings)
    bench.world.scene.line_hz, bench.world.scene.level_dbm = line_hz, level_dbm
    return bench


def ready(driver):
    driver.connect()
    driver.set_up()
    return driver


def declared_for(name, changes=None):
    """The declared driver, on a simulator that knows nothing of the declaration."""
    bench, table = seeing(name), DECLARED | DECLARATIONS[name] | (changes or {})
    return bench, drivers_on(bench.wiring, rig_of({"unit": table}))["unit"]


@pytest.mark.parametrize("name", DECLARATIONS)
def test_a_declared_analyzer_reads_true_on_an_instrument_with_commands_of_its_own(name):
    bench, analyzer = declared_for(name)
    ready(analyzer)
    for level_dbm in (-40.0, -55.0, 8.0):  # the last is above its reference level
        bench.world.scene.level_dbm = level_dbm
        assert analyzer.read_levels([300e6]) == pytest.approx([level_dbm], abs=0.1)
    spectrum = analyzer.read_spectrum(30e6, 1e9)
    assert spectrum.frequencies_hz[spectrum.levels_dbm.argmax()] == pytest.approx(300e6, abs=1e6)


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"trace_format": "float32-be"}, "trace_format"),
        ({"commands": {"bandwidth": "BAND:WIDTH"}}, "BAND:WIDTH.*Undefined header"),
    ],
)
def test_a_wrong_declaration_is_an_error_that_names_it(changes, complaint):
    bench, analyzer = declared_for("rs-fsv", changes)
    bench.world.scene.level_dbm = -40.123
    with pytest.raises(InstrumentError, match=complaint):
        ready(analyzer).read_levels([300e6])


def test_a_header_cannot_hold_a_second_command():
    with pytest.raises(ValueError, match="span"):
        rig_of({"unit": DECLARED | {"identity": "X", "commands": {"span": "FREQ:SPAN 0;:OUTP"}}})


def levels_of(run):
    return np.array([row["level_db"] for row in run.rows()])


SMALL = {"planner.step": "20 mm", "simulation.noise": False}


@pytest.fixture(scope="module")
def true(tmp_path_factory):
    return levels_of(dry_run(tmp_path_factory.mktemp("fsv"), SCAN, SMALL))


@pytest.mark.parametrize(
    ("table", "warning"),
    [
        (DECLARED | {"identity": "X"}, "has no commands.detector"),
        ({"driver": "rtl-sdr"}, "receiver is uncalibrated"),
        ({"driver": "rtl-sdr", "calibration": [["50 MHz", "0 dB"], ["1 GHz", "0 dB"]]}, None),
    ],
)
def test_a_scan_finds_the_levels_that_an_fsv_does(tmp_path, true, table, warning):
    run = dry_run(tmp_path, SCAN, SMALL | {"instruments.receiver": table | {"address": LOOPBACK}})
    is_clear = true > true.max() - 15
    assert is_clear.sum() > 2
    assert levels_of(run)[is_clear] == pytest.approx(true[is_clear], abs=0.3)
    found = [text for text in run.status().warnings if text.startswith("receiver")]
    assert [warning in text for text in found] == [True] * bool(warning)
    row = read_csv(labauto.export(run.path, tmp_path / "a.csv"))[0]
    assert ("uncalibrated" in row) == ("uncalibrated" in str(warning))


def test_uncalibrated_levels_are_marked_wherever_they_go(tmp_path):
    dongle = {"driver": "rtl-sdr", "address": LOOPBACK, "sweep_time": "2 ms"}
    run = dry_run(tmp_path, SCAN, SMALL | {"instruments.receiver": dongle}).path
    nodes = read_csv(labauto.export(run, tmp_path / "map.csv", "10 mm"))
    assert {node["uncalibrated"] for node in nodes} == {"true"}
    labauto.import_scan(labauto.export(run, tmp_path / "a.csv"), tmp_path / "again.run")
    labauto.difference(run, tmp_path / "again.run", tmp_path / "change.run")
    for name in ("again.run", "change.run"):
        assert "uncalibrated" in read_csv(labauto.export(tmp_path / name, tmp_path / "b.csv"))[0]
    assert "is uncalibrated" in labauto.export(run, tmp_path / "a.xml").read_text("utf-8")
    warnings = [*"abcdefg", *Run(run).status().warnings]
    assert "is uncalibrated" in first_warnings(warnings, 3)[0]  # a picture has room for three


@pytest.mark.parametrize(("width_hz", "edge_db"), [(100e3, 3.0103), (9e3, 6.0206)])
def test_the_filter_has_its_width_and_a_gaussians_noise_bandwidth(width_hz, edge_db):
    rate_hz, steps = 2.048e6, np.arange(20_000)
    gaussian = GaussianFilter(rate_hz, width_hz, edge_db)
    for off_hz, loss_db in ((0, 0), (width_hz / 2, edge_db), (-width_hz, 4 * edge_db)):
        tone = np.exp(2j * np.pi * steps * (5e5 + off_hz) / rate_hz)
        assert -10 * np.log10(gaussian.powers(tone, 5e5)) == pytest.approx(loss_db, abs=0.02)
    noise_hz = width_hz * math.sqrt(math.pi * 10 / (4 * edge_db * math.log(10)))
    assert rate_hz * np.sum(gaussian.window**2) == pytest.approx(noise_hz, rel=1e-3)


def test_samples_that_queued_up_while_the_probe_moved_are_never_used():
    bench = seeing("rtl-sdr")
    dongle = ready(bench.driver)
    for level_dbm, pause_s in ((-30.0, 0.0), (-50.0, 0.05), (-35.0, 20.0), (-45.0, 0.0)):
        bench.world.scene.level_dbm = level_dbm
        bench.clock.sleep(pause_s)
        assert dongle.read_levels([300e6]) == pytest.approx([level_dbm], abs=0.05)


def test_what_another_client_left_is_undone():
    bench = seeing("rtl-sdr")
    bench.device.values |= {2: 250_000, 3: 0, 7: 1, 8: 1, 9: 2}
    assert ready(bench.driver).read_levels([300e6]) == pytest.approx([-40], abs=0.05)


def test_a_calibration_is_interpolated_and_never_extrapolated():
    bench = seeing("rtl-sdr", calibration=[["200 MHz", "-2 dB"], ["600 MHz", "-6 dB"]])
    bench.device.error_db = 3.0
    dongle = ready(bench.driver)
    assert dongle.read_levels([300e6]) == pytest.approx([-40], abs=0.05)
    assert dongle.read_spectrum(299e6, 301e6).levels_dbm.max() == pytest.approx(-40, abs=0.05)
    with pytest.raises(InputError, match="200 MHz to 600 MHz"):
        dongle.read_levels([700e6])


def test_a_clipped_converter_costs_gain_and_earns_a_warning_or_else_is_an_overload(caplog):
    assert ready(seeing("rtl-sdr", level_dbm=-12).driver).read_levels([300e6]) == pytest.approx(
        [-12], abs=0.05
    )
    assert "less gain" in caplog.text
    beside = seeing("rtl-sdr", line_hz=299.2e6, level_dbm=-12, auto_range=False)
    with pytest.raises(Overload, match="Lower its gain"):
        ready(beside.driver).read_levels([300e6])


def test_a_server_with_no_test_mode_gives_an_error_and_no_level():
    bench = seeing("rtl-sdr", timeout="0.2 s")
    dongle, send = ready(bench.driver), bench.link.send
    bench.link.send = lambda data: send(data.replace(b"\x07\0\0\0\x01", b"\x07\0\0\0\0"))
    with pytest.raises(InstrumentError, match="test mode"):
        dongle.read_levels([300e6])
    with pytest.raises(LinkError, match="Connect again"):
        dongle.read_levels([300e6])


def test_a_dongle_that_is_served_in_real_time_gives_the_readings_of_the_dry_run(tmp_path):
    sweep = {
        "name": "Dongle",
        "instruments": {"dongle": {"driver": "rtl-sdr", "address": LOOPBACK}},
        "procedure": {
            "kind": "sweep",
            "parameters": {"f": {"set": "dongle.frequency", "values": ["100 MHz", "433 MHz"]}},
            "readings": ["dongle.level"],
        },
    }
    dry = dry_run(tmp_path, sweep)
    with labauto.serve(write(tmp_path, sweep), tmp_path / "served.toml"):
        ended = labauto.run(tmp_path / "served.toml", tmp_path / "b.run")
    assert ended.simulated and list(Run(ended.path).rows()) == list(dry.rows())
