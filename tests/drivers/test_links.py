import os
import socket
import threading

import pytest
import pyvisa

from labauto.drivers.links import link_to
from labauto.drivers.links._deadline import within
from labauto.drivers.wiring import ServedWiring
from labauto.errors import InputError, Interrupted, LinkError, LinkTimeout
from labauto.instruments import Rig, WiredSettings

FORMS = ["TCPIP::127.0.0.1::{}::SOCKET", "socket://127.0.0.1:{}"]
needs_pty = pytest.mark.skipif(not hasattr(os, "openpty"), reason="there are no ptys here")


def link_at(address):
    return link_to("unit", WiredSettings(driver="any", address=address, timeout="2 s"))


@pytest.fixture(params=FORMS)
def ends(request):
    with socket.create_server(("127.0.0.1", 0)) as listener:
        link = link_at(request.param.format(listener.getsockname()[1]))
        link.open()
        with listener.accept()[0] as instrument:
            yield link, instrument
        link.close()


@pytest.fixture
def pty():
    ours, theirs = os.openpty()
    yield ours, os.ttyname(theirs)
    os.close(ours)
    os.close(theirs)


def test_bytes_pass_both_ways_unchanged(ends):
    link, instrument = ends
    link.send(b"*IDN?\n")
    assert instrument.recv(99) == b"*IDN?\n"
    block, received = bytes(range(256)) * 20, b""
    instrument.sendall(block)
    while len(received) < len(block):
        received += link.receive(5)
    assert received == block


def test_silence_is_a_time_out(ends):
    with pytest.raises(LinkTimeout, match="unit at "):
        ends[0].receive(0.02)


def test_a_closed_socket_is_told_from_silence(ends):
    link, instrument = ends
    instrument.close()
    with pytest.raises(LinkError, match="broke"):
        link.receive(200)


@pytest.mark.parametrize("form", FORMS)
def test_a_refused_port_fails_on_opening(form):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        link = link_at(form.format(reserved.getsockname()[1]))
        with pytest.raises(LinkError, match="cannot be opened"):
            link.open()
    with pytest.raises(LinkError, match="not open"):
        link.send(b"x")


@needs_pty
@pytest.mark.parametrize("form", ["{}", "ASRL{}::INSTR"])
def test_a_serial_port_has_one_user_at_a_time(pty, form):
    first, second = link_at(form.format(pty[1])), link_at(pty[1])
    first.open()
    with pytest.raises(LinkError, match="another program is using it"):
        second.open()
    first.send(b"?")
    assert os.read(pty[0], 9) == b"?"
    first.close()
    second.open()
    second.close()


def test_a_missing_serial_port_is_named(tmp_path):
    with pytest.raises(LinkError, match=r"unit at .*absent cannot be opened"):
        link_at("/" + (tmp_path / "absent").as_posix().lstrip("/")).open()


@pytest.mark.parametrize(
    "address",
    ["", "127.0.0.1", "127.0.0.1:5025", "TCPIP::127.0.0.1::x::SOCKET", "hwgrep://.*", "COM", "?*"],
)
def test_what_is_not_an_address_is_refused_with_examples(address):
    with pytest.raises(InputError, match=r"instruments\.unit\.address.*COM3"):
        link_at(address)


@pytest.mark.parametrize("served_at", ["example.invalid:80", "127.0.0.1:0", None])
def test_simulators_are_only_ever_sought_on_loopback(served_at):
    with pytest.raises(InputError, match="labauto sim"):
        ServedWiring(Rig({}, served_at=served_at))


def test_an_open_that_hangs_is_given_up_and_closed_when_it_ends():
    release, discarded = threading.Event(), threading.Event()
    with pytest.raises(TimeoutError):
        within(0.01, release.wait, lambda late: discarded.set())
    release.set()
    assert discarded.wait(30)


@pytest.fixture
def manager(mocker):
    return mocker.patch("pyvisa.ResourceManager").return_value


def test_a_message_based_resource_is_cleared_and_its_errors_are_sorted(manager):
    link, resource = link_at("TCPIP::127.0.0.1::INSTR"), manager.open_resource.return_value
    timeout = pyvisa.VisaIOError(pyvisa.constants.StatusCode.error_timeout)
    resource.read_raw.side_effect = [b"1\n", timeout, ConnectionResetError()]
    link.open()
    resource.clear.assert_called_once()
    assert link.receive(3) == b"1\n" and resource.timeout == 3000
    with pytest.raises(LinkTimeout):
        link.receive(1)
    with pytest.raises(LinkError, match="broke"):
        link.receive(1)
    assert manager.open_resource.call_count == 1


def test_a_resource_whose_read_was_interrupted_is_reopened_to_make_safe(manager, mocker):
    link = link_at("TCPIP::127.0.0.1::INSTR")
    link.open()
    interruption = mocker.patch("labauto.drivers.links._visa.within", side_effect=Interrupted)
    with pytest.raises(Interrupted):
        link.receive(1)
    mocker.stop(interruption)
    link.send(b"OUTP OFF\n")
    assert manager.open_resource.call_count == 2
