"""VXI-11 and HiSLIP through pyvisa-py's own clients, and the choice of a VISA library."""

import json

import pytest
import pyvisa
from kit.buses import BUSES, bridged
from kit.runs import SCAN, command, dry_run, write
from kit.wired import rig_of

import labauto
from labauto._basics import plugins
from labauto.clock import RealClock
from labauto.drivers.links import link_to
from labauto.errors import InputError, LinkError
from labauto.instruments import Hookup, WiredSettings
from labauto.simulators.server import Server
from labauto.store import Run


@pytest.mark.parametrize("bus", BUSES)
def test_a_scan_over_a_slow_bus_gives_the_readings_of_the_dry_run(tmp_path, bus):
    (tmp_path / "l.csv").write_text("x_mm,y_mm\n40,30\n36,28\n", encoding="utf-8")
    changes = {"planner": {"kind": "list", "file": "l.csv"}, "instruments.scanner.speed": "0.2 m/s"}
    changes["procedure.area"] = {"x": ["36 mm", "40 mm"], "y": ["28 mm", "30 mm"]}  # with no gap
    dry, served = dry_run(tmp_path, SCAN, changes), tmp_path / "served.toml"
    slow = {"refusal_s": 1.2, "delays_s": {b"FREQ:STOP? MAX": 0.7}, "ends_blocks": False}
    with (
        labauto.serve(write(tmp_path, SCAN, changes), served) as addresses,
        bridged(bus, addresses["receiver"], **slow) as server,
    ):
        moved = f"instruments.receiver.address={server.address}"
        ended = command("run", served, "--out", tmp_path / "b.run", "--json", "--set", moved)
    assert (json.loads(ended.out)["warnings"], server.violations) == ([], [])
    assert list(Run(tmp_path / "b.run").rows()) == list(dry.rows())
    assert all(message.count(b"\n") == 1 for message in server.messages)


@pytest.mark.parametrize("bus", BUSES)
def test_a_slow_reply_is_waited_for_and_a_slow_refusal_is_only_silence(bus):
    with (
        Server(rig_of({"unit": {"driver": "rs-fsv"}})) as simulators,
        bridged(
            bus, simulators.addresses["unit"], refusal_s=1.2, delays_s={b"FREQ:STOP? MAX": 0.7}
        ) as server,
    ):
        kind = plugins.load("drivers", "rs-fsv")
        settings = kind.Settings(driver="rs-fsv", address=server.address, timeout="2 s")
        driver = kind(settings, Hookup("unit", link_to("unit", settings), RealClock(), None))
        driver.connect()
        assert driver.frequency_range_hz[1] == 40e9
        assert not driver.scpi.has("NO:SUCH:THING")
        assert driver.scpi.number("FREQ:STOP?") == 40e9
        driver.close()


@pytest.fixture
def visa(mocker, monkeypatch):
    """No bus is touched. `visa.paths` says where a vendor's VISA is installed."""
    monkeypatch.delenv("PYVISA_LIBRARY", raising=False)
    manager = mocker.patch("pyvisa.ResourceManager")
    manager.paths = []
    mocker.patch("pyvisa.ctwrapper.IVIVisaLibrary.get_library_paths", lambda: manager.paths)
    return manager


def link_at(address):
    return link_to("unit", WiredSettings(driver="any", address=address))


@pytest.mark.parametrize(
    ("address", "library"),
    [
        ("USB0::0x1AB1::0x0960::DSA8A1::INSTR", "@ivi"),
        ("GPIB0::20::INSTR", "@ivi"),
        ("RSNRP::0x0095::100001::INSTR", "@ivi"),
        ("Bench_FSV", "@ivi"),
        ("TCPIP::127.0.0.1::INSTR", "@py"),
    ],
)
def test_a_vendors_visa_serves_all_but_the_network(visa, address, library):
    visa.paths.append("visa64.dll")
    link_at(address).open()
    visa.assert_called_once_with(library)
    assert visa.return_value.open_resource.call_args.args == (address,)


def test_the_environment_overrides_that_choice(visa, monkeypatch):
    visa.paths.append("visa64.dll")
    monkeypatch.setenv("PYVISA_LIBRARY", "@py")
    link_at("GPIB0::20::INSTR").open()
    visa.assert_called_once_with("@py")


@pytest.mark.parametrize("address", ["USB0::0x1AB1::0x0960::DSA8A1::INSTR", "GPIB0::20::INSTR"])
def test_with_no_vendors_visa_a_missing_package_leads_to_the_extra(visa, address):
    visa.return_value.open_resource.side_effect = ValueError("Please install PyUSB to use this.")
    with pytest.raises(LinkError, match=r"labauto\[usb-gpib\]"):
        link_at(address).open()
    visa.assert_called_once_with("@py")


def test_what_only_a_vendors_visa_can_open_says_so(visa):
    with pytest.raises(InputError, match="alias needs a vendor's VISA"):
        link_at("Bench_FSV")
    visa.return_value.open_resource.side_effect = ValueError("Could not parse the name.")
    with pytest.raises(LinkError, match="R&S VISA"):
        link_at("RSNRP::0x0095::100001::INSTR").open()


def test_an_error_that_comes_at_once_is_not_taken_for_silence(visa):
    link = link_at("TCPIP::127.0.0.1::INSTR")
    link.open()
    broken = pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_io)
    visa.return_value.open_resource.return_value.read_raw.side_effect = broken
    with pytest.raises(LinkError, match="broke"):
        link.receive(200)
