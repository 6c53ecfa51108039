"""Clients that others wrote for the real instruments, driving our served simulators."""

from contextlib import ExitStack, closing

import numpy as np
import pytest
from kit.wired import rig_of

from labauto.drivers.conformance._bench import KnownScene
from labauto.simulators.server import Server
from labauto.simulators.world import World

pytestmark = [pytest.mark.timeout(60), pytest.mark.filterwarnings("ignore::FutureWarning")]

QCODES = {"visalib": "@py", "timeout": 10}
PYMEASURE = {"visa_library": "@py", "write_termination": "\n", "timeout": 10_000}
SWEEP_HZ = np.linspace(1e9, 2e9, 11)
S21 = 0.01 * np.exp(-2j * np.pi * SWEEP_HZ * 1e-9)
S11 = 0.01 * np.exp(-2j * np.pi * SWEEP_HZ * 2e-9)


def peer(module):
    return pytest.importorskip(module, reason=f"{module.partition('.')[0]} is not installed")


@pytest.fixture
def serve():
    """Serve one simulator before a line of -40 dBm at 1 GHz. Return its address and world."""
    with ExitStack() as stack:

        def serve(driver):
            rig = rig_of({"unit": {"driver": driver}})
            world = World(rig, noise=False)
            world.scene = KnownScene()
            world.scene.line_hz = 1e9
            return stack.enter_context(Server(rig, world)).addresses["unit"], world

        yield serve


def no_error(reply):
    return reply.strip().lstrip("+") == '0,"No error"'


@pytest.mark.parametrize(
    ("driver", "maker", "model", "switch"),
    [
        ("keysight-mxg", "Keysight", "KeysightN5183B", "rf_output"),
        ("rs-smw", "rohde_schwarz", "RohdeSchwarzSGS100A", "status"),
    ],
)
def test_qcodes_sets_a_generator(serve, driver, maker, model, switch):
    client = getattr(peer(f"qcodes.instrument_drivers.{maker}"), model)
    address, world = serve(driver)
    with closing(client("generator", address, **QCODES)) as generator:
        generator.frequency(2e9)
        generator.power(-7)
        generator.parameters[switch]("on")
        assert (generator.frequency(), generator.power()) == (2e9, -7)
        assert no_error(generator.ask("SYST:ERR?"))
    assert (world.source.on, world.source.frequency_hz, world.source.level_dbm) == (True, 2e9, -7)


def test_pymeasure_sets_the_mxg(serve):
    client = peer("pymeasure.instruments.agilent").Agilent8257D
    address, world = serve("keysight-mxg")
    generator = client(address, read_termination="\n", **PYMEASURE)
    with closing(generator.adapter):
        generator.frequency, generator.power = 2e9, -7
        generator.enable()
        assert (generator.frequency, generator.power, generator.is_enabled) == (2e9, -7, True)
        assert no_error(generator.ask("SYST:ERR?"))
    assert (world.source.on, world.source.frequency_hz, world.source.level_dbm) == (True, 2e9, -7)


def test_pymeasure_finds_the_line_on_the_fsv(serve):
    client = peer("pymeasure.instruments.rohdeschwarz").FSL
    analyzer = client(serve("rs-fsv")[0], read_termination="\n", **PYMEASURE)
    with closing(analyzer.adapter):
        analyzer.freq_center, analyzer.freq_span, analyzer.res_bandwidth = 1.002e9, 1e7, 1e4
        analyzer.continuous_sweep_enabled = False
        analyzer.single_sweep()
        frequencies_hz, levels_dbm = analyzer.read_trace()
        assert no_error(analyzer.ask("SYST:ERR?"))
    assert levels_dbm.max() == pytest.approx(-40)
    assert frequencies_hz[levels_dbm.argmax()] == pytest.approx(1e9, abs=1e7 / 690)


def test_qcodes_finds_the_line_on_the_x_series(serve):
    client = peer("qcodes.instrument_drivers.Keysight").KeysightN9030B
    with closing(client("analyzer", serve("keysight-x-series")[0], **QCODES)) as analyzer:
        analyzer.sa.setup_swept_sa_sweep(0.9e9, 1.3e9, 201)
        levels_dbm = analyzer.sa.trace()
        assert levels_dbm.max() == pytest.approx(-40)
        assert analyzer.sa.freq_axis()[levels_dbm.argmax()] == pytest.approx(1e9)
        assert no_error(analyzer.ask("SYST:ERR?"))


def test_qcodes_reads_the_pna(serve):
    client = peer("qcodes.instrument_drivers.Keysight").KeysightN5222B
    with closing(client("pna", serve("keysight-pna")[0], **QCODES)) as pna:
        pna.start(1e9), pna.stop(2e9), pna.points(11), pna.output(True), pna.trace("S21")
        assert pna.polar() == pytest.approx(S21, abs=1e-8)
        assert no_error(pna.ask("SYST:ERR?"))


def test_pymeasure_reads_the_pna(serve):
    client = peer("pymeasure.instruments.keysight").KeysightPNA
    pna = client(serve("keysight-pna")[0], **PYMEASURE)
    with closing(pna.adapter):
        pna.write("SENS:FREQ:STAR 1GHz;STOP 2GHz;:SENS:SWE:POIN 11")
        pna.output_enabled = True
        pna.ch_1.single()
        assert pna.complete
        assert pna.ch_1.tr_1.x_data == pytest.approx(SWEEP_HZ)
        assert pna.ch_1.tr_1.y_data_complex @ [1, 1j] == pytest.approx(S11)
        assert no_error(pna.ask("SYST:ERR?"))


def test_qcodes_reads_the_znb(serve):
    class OverSocket(peer("qcodes.instrument_drivers.rohde_schwarz").RohdeSchwarzZNBBase):
        def ask_raw(self, cmd):
            return super().ask_raw(cmd) + "\n"  # it expects the ending, which VXI-11 leaves on

    options = QCODES | {"terminator": "\n", "init_s_params": False}
    with closing(OverSocket("znb", serve("rs-znb")[0], **options)) as znb:
        znb.add_channel("S21")
        channel = znb.channels[0]
        channel.start(1e9), channel.stop(2e9), channel.npts(11), znb.rf_on()
        magnitude, phase = channel.trace_mag_phase()
        assert magnitude * np.exp(1j * phase) == pytest.approx(S21)
        assert no_error(znb.ask("SYST:ERR?"))


@pytest.mark.parametrize(
    ("driver", "maker", "model"),
    [("keysight-pna", "keysight", "PNA"), ("rs-znb", "rohde_schwarz", "ZVA")],
)
def test_scikit_rf_reads_a_network_analyzer(serve, driver, maker, model):
    analyzer = getattr(peer(f"skrf.vi.vna.{maker}"), model)(serve(driver)[0])
    with closing(analyzer._resource):
        analyzer.write("OUTP ON")
        analyzer.ch1.frequency = peer("skrf").Frequency(1, 2, 11, unit="GHz")
        analyzer.ch1.create_measurement("through", "S21")
        assert analyzer.ch1.get_measurement("through").s.ravel() == pytest.approx(S21)
        assert no_error(analyzer.query("SYST:ERR?"))
