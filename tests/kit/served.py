"""A long sweep with RF on, served in real time."""

import contextlib
import socket

import labauto

from .runs import POWER_SWEEP, write


class Served:
    def __init__(self, folder, addresses):
        self.sequence, self.run = folder / "elsewhere" / "served.toml", folder / "served.run"
        self.addresses = addresses

    def ask(self, message):
        port = int(self.addresses["generator"].split("::")[2])
        with socket.create_connection(("127.0.0.1", port), timeout=30) as client:
            client.sendall(f"{message}\n".encode())
            with client.makefile() as replies:
                return replies.readline().strip()

    def identity(self):
        return self.ask("*IDN?")

    def rf_is_on(self):
        return {"0": False, "1": True}[self.ask("OUTP?")]

    def turn_rf_on(self):
        assert self.ask("OUTP ON;*OPC?") == "1"
        assert self.rf_is_on()


@contextlib.contextmanager
def served_sweep(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    # With no meter there is no zeroing to wait for.
    changes = {
        "procedure.parameters.level.points": 5000,
        "instruments.meter.driver": "rs-fsv",
        "procedure.readings": ["meter.level"],
        "procedure.parameters.level.range": ["-40 dBm", "-30 dBm"],
    }
    sequence = write(tmp_path, POWER_SWEEP, changes)
    with labauto.serve(sequence, tmp_path / "elsewhere" / "served.toml") as addresses:
        yield Served(tmp_path, addresses)
