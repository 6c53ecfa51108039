"""A continuous scan against `labauto sim` in real time, with the receiver's link delayed.

    python benchmarks/delayed_link.py [--seed 1] [CASE]...

A relay on loopback holds up every message to and from the receiver. The exported readings and map
are judged against the board's true field, beside those of a dry run. A busy PC adds its own delays.
"""

import argparse
import csv
import queue
import random
import socket
import subprocess
import sys
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
from scan_scoring import Trial, grid

import labauto
from labauto.simulators.physics.random_boards import random_board

CASES = {
    "direct": ((0, 0), (0, 0)),
    "constant": ((0.05, 0.05), (0.05, 0.05)),
    "one-way": ((0.05, 0.05), (0, 0)),
    "varying": ((0, 0.05), (0, 0.05)),
}
"""The range of each message's delay in seconds: to the receiver, and from it."""
SIZE_MM = (36.0, 24.0)
SEQUENCE = """
[instruments.scanner]
driver = "grbl"
address = "COM3"
limits = { x = ["0 mm", "36 mm"], y = ["0 mm", "24 mm"], z = ["1 mm", "20 mm"] }

[instruments.receiver]
driver = "rs-fsv"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[procedure]
kind = "near-field"
area = { x = ["0 mm", "36 mm"], y = ["0 mm", "24 mm"] }
height = "2 mm"
frequencies = ["1 GHz"]
unit = "dBm"
motion = "continuous"

[stop]
error = "5 %"

[simulation]
replay = "field.csv"
"""
SERVE = """
import labauto, sys
with labauto.serve(*sys.argv[1:]) as addresses:
    print(addresses["receiver"], flush=True)
    input()
"""


@contextmanager
def relay(address, out_s, back_s):
    """Give an address that passes messages on to a loopback socket's, late but in order."""
    port = int(address.split("::")[2])

    def accept():
        with suppress(OSError):
            while True:
                client, server = listener.accept()[0], socket.create_connection(("127.0.0.1", port))
                _start(_carry, client, server, out_s, 1)
                _start(_carry, server, client, back_s, 2)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        _start(accept)
        yield f"TCPIP::127.0.0.1::{listener.getsockname()[1]}::SOCKET"
        with suppress(OSError):
            listener.shutdown(socket.SHUT_RDWR)


def _carry(source, sink, range_s, seed):
    held, draws = queue.SimpleQueue(), random.Random(seed)

    def deliver():
        with sink, suppress(OSError):
            for due_s, data in iter(held.get, None):
                time.sleep(max(due_s - time.perf_counter(), 0))
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)

    _start(deliver)
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        while data := source.recv(65536):
            held.put((time.perf_counter() + draws.uniform(*range_s), data))
    held.put(None)


def _start(target, *arguments):
    threading.Thread(target=target, args=arguments, daemon=True).start()


def run_delayed(sequence, out, delays):
    copy = out.with_suffix(".toml")
    command = [sys.executable, "-c", SERVE, sequence, copy]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            with relay(server.stdout.readline().decode().strip(), *delays) as address:
                return labauto.run(copy, out, overrides={"instruments.receiver.address": address})
        finally:
            server.communicate(b"\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    trial = Trial(random_board(arguments.seed, "routed", SIZE_MM))
    nodes = grid(trial.nodes)
    scale = 0.01 / trial.read(nodes).max()  # in √mW

    def error(path, *options):
        table = path.with_suffix(".csv" if options else ".rows.csv")
        command = [sys.executable, "-m", "labauto", "export", path, "--out", table, *options]
        subprocess.run(command, check=True, capture_output=True)
        with table.open(encoding="utf-8") as file:
            rows = [(row["x_mm"], row["y_mm"], row["level_db"]) for row in csv.DictReader(file)]
        cells = np.array(rows, float)
        true = scale * trial.read(cells[:, :2])
        return np.sqrt(np.mean((10 ** (cells[:, 2] / 20) - true) ** 2)) / true.std()

    def show(name, status):
        print(
            f"{name:9} {status.bench_seconds:7.0f} s {error(status.path):9.1%} "
            f"{error(status.path, '--map', '0.7 mm'):7.1%} {status.position_error_mm:12.3f} mm",
            *status.warnings,
            sep="\n    ",
            flush=True,
        )

    with tempfile.TemporaryDirectory() as name:
        folder, waves = Path(name), scale * trial.field(nodes)
        table = np.column_stack([nodes, 20 * np.log10(np.abs(waves)), np.angle(waves, deg=True)])
        header = "x_mm,y_mm,level_dbm,phase_deg"
        np.savetxt(folder / "field.csv", table, "%.5f", ",", header=header, comments="")
        (sequence := folder / "scan.toml").write_text(SEQUENCE, encoding="utf-8")
        print("Link     Bench time  Readings     Map  Position error")
        show("dry run", labauto.run(sequence, folder / "dry.run", dry_run=True))
        for case in arguments.cases or CASES:
            show(case, run_delayed(sequence, folder / f"{case}.run", CASES[case]))


if __name__ == "__main__":
    main()
