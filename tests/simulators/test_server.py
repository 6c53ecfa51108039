"""The served simulators, through real PyVISA and pyserial."""

import os
import socket
import struct
from contextlib import closing, contextmanager
from dataclasses import replace

import pytest
from kit.wired import drivers_on, rig_of

from labauto.drivers.wiring import ServedWiring
from labauto.errors import InputError, InstrumentError, LinkError
from labauto.instruments import Prompt
from labauto.simulators.server import Server
from labauto.simulators.wiring import DryWiring

FAST = {"speed": "900 mm/s", "acceleration": "90000 mm/s^2"}
LIMITS = {"x": ["0 mm", "60 mm"], "y": ["0 mm", "60 mm"], "z": ["1 mm", "9 mm"]}
SCANNER = {"scanner": {"driver": "grbl", "limits": LIMITS} | FAST}
RECEIVER = {"receiver": {"driver": "rs-fsv"}}
PORTS = [True, False] if hasattr(os, "openpty") else [False]


@contextmanager
def client_of(server, **changes):
    rig = server.world.rig
    instruments = {
        name: settings.model_copy(update={"address": server.addresses[name]})
        for name, settings in rig.instruments.items()
    }
    rig = replace(rig, instruments=instruments, served_at=server.served_at, **changes)
    with closing(ServedWiring(rig)) as wiring:
        yield wiring, drivers_on(wiring, rig)


def dial(address):
    port = address.split("::")[2] if "::" in address else address.rpartition(":")[2]
    return socket.create_connection(("127.0.0.1", int(port)), 30)


def scan(wiring, drivers):
    scanner, receiver = drivers["scanner"], drivers["receiver"]
    outcomes = [scanner.connect(), receiver.connect(), receiver.set_up(), scanner.home()]
    for number in (0, 1, 1, 2):
        wiring.begin_reading(number)
        try:
            outcomes.append(scanner.move_to({"x_mm": 10 + 9.01 * number, "y_mm": 30, "z_mm": 3}))
        except InstrumentError as error:
            outcomes += [str(error), scanner.connect(), scanner.home()]
        else:
            wiring.clock.sleep(0.08)
            outcomes.append(receiver.read_levels([100e6, 300e6]).tolist())
    return outcomes


@pytest.mark.parametrize("pty", PORTS)
def test_served_readings_noise_and_faults_equal_the_dry_run_s(pty):
    simulation = {"seed": 3, "faults": [{"kind": "stops-short", "reading": 1}]}
    rig = rig_of(SCANNER | RECEIVER, procedure_kind="near-field", simulation=simulation)
    dry = DryWiring(rig)
    expected = scan(dry, drivers_on(dry, rig))
    with Server(rig, pty=pty) as server, client_of(server) as client:
        assert server.addresses["scanner"].startswith("/dev/" if pty else "socket://127.0.0.1:")
        assert scan(*client) == expected
    assert any("stopped short" in str(outcome) for outcome in expected)


def test_clients_that_die_or_talk_nonsense_do_not_disturb_the_others():
    with Server(rig_of(SCANNER | RECEIVER), pty=False) as server, client_of(server) as (_, drivers):
        identities = [driver.connect() for driver in drivers.values()]
        for address in (*server.addresses.values(), server.served_at):
            with dial(address) as doomed:
                doomed.sendall(b"\xff\x00{]\n*IDN?\n$$\nhalf a li")
                assert doomed.recv(1)
                doomed.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        assert [driver.connect() for driver in drivers.values()] == identities


@pytest.mark.parametrize("pty", PORTS)
def test_opening_the_port_can_reboot_the_board(pty):
    rig = rig_of(SCANNER, simulation={"reset_on_open": True})
    with Server(rig, pty=pty) as server, client_of(server) as (wiring, _):
        link, heard = wiring.link("scanner"), b""
        link.open()
        while b"to unlock" not in heard:
            heard += link.receive(30)
        assert b"Grbl 1.1h" in heard


def test_a_dead_link_stays_dead_until_the_run_is_resumed():
    rig = rig_of(RECEIVER, simulation={"faults": [{"kind": "link-dies", "reading": 4}]})
    with Server(rig) as server:
        with client_of(server) as (wiring, drivers):
            identity = drivers["receiver"].connect()
            wiring.begin_reading(4)
            for action in (drivers["receiver"].set_up, drivers["receiver"].connect):
                with pytest.raises(LinkError):
                    action()
        with client_of(server, resumed_at=4) as (wiring, drivers):
            assert drivers["receiver"].connect() == identity
            wiring.begin_reading(4)
            assert drivers["receiver"].connect() == identity


def test_a_client_that_has_finished_sending_still_gets_its_reply():
    with Server(rig_of(RECEIVER)) as server, dial(server.addresses["receiver"]) as client:
        client.sendall(b"INIT:CONT OFF;:SWE:TIME 0.05;:INIT;*OPC?\n")
        client.shutdown(socket.SHUT_WR)
        with client.makefile("rb") as replies:
            assert replies.read() == b"1\n"


def test_resuming_after_the_server_has_ended_says_what_to_set():
    with Server(rig_of(RECEIVER)) as server:
        pass
    with (
        client_of(server, resumed_at=4) as (_, drivers),
        pytest.raises(InputError, match=r"--set operator\.simulated_at"),
    ):
        drivers["receiver"].connect()


def test_the_operator_is_served_too(mocker):
    with Server(rig_of({})) as server, client_of(server) as (wiring, _):
        sleep = mocker.patch.object(wiring.clock, "sleep")
        wiring.operator.confirm(Prompt("Move.", "move", {"x_mm": 7.0}))
        assert server.world.pose(0)["x_mm"] == 7
        sleep.assert_called_once_with(20)
        with pytest.raises(InputError, match="cannot answer"):
            wiring.operator.ask(Prompt("Colour?"))


def test_a_server_that_has_gone_is_named():
    with Server(rig_of({})) as server, client_of(server) as (wiring, _):
        wiring.begin_reading(0)
        server.__exit__()
        with pytest.raises(LinkError, match="labauto sim"):
            wiring.begin_reading(1)
