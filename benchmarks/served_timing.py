"""A dry run's predicted duration beside the wall time of the same scan against `labauto sim`.

    python benchmarks/served_timing.py [--points 60]

The served run goes through PyVISA and pyserial to simulators in another process. Its wall time
counts everything from reading the sequence to closing the run file.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import labauto
from labauto.store import Run

SEQUENCE = """
[instruments.scanner]
driver = "{stage}"
address = "COM3"
limits = {{ x = ["0 mm", "100 mm"], y = ["0 mm", "70 mm"], z = ["1 mm", "20 mm"] }}

[instruments.receiver]
driver = "{receiver}"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[procedure]
kind = "near-field"
area = {{ x = ["30 mm", "70 mm"], y = ["20 mm", "50 mm"] }}
height = "3 mm"
frequencies = ["100 MHz", "300 MHz", "900 MHz"]

[planner]
kind = "raster"
points = {points}
"""
SERVE = "import labauto, sys\nwith labauto.serve(*sys.argv[1:]):\n print(flush=True); input()"


def compare(stage, receiver, points, folder):
    sequence, copy = folder / "scan.toml", folder / "served.toml"
    text = SEQUENCE.format(stage=stage, receiver=receiver, points=points)
    sequence.write_text(text, encoding="utf-8")
    dry = labauto.run(sequence, folder / "dry.run", dry_run=True)

    command = [sys.executable, "-c", SERVE, sequence, copy]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as server:
        try:
            server.stdout.readline()
            start = time.perf_counter()
            served = labauto.run(copy, folder / "served.run")
            wall_s = time.perf_counter() - start
        finally:
            server.communicate(b"\n")

    same = list(Run(dry.path).rows()) == list(Run(served.path).rows())
    print(
        f"{stage + ', ' + receiver:22} {dry.points:6} {dry.bench_seconds:9.1f} s {wall_s:7.1f} s "
        f"{wall_s / dry.bench_seconds - 1:+10.1%}  {'identical' if same else 'DIFFERENT'}"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=60)
    points = parser.parse_args().points
    print("Instruments            Points   Predicted      Wall Difference  Readings")
    for stage, receiver in (("grbl", "rs-fsv"), ("marlin", "keysight-pna")):
        with tempfile.TemporaryDirectory() as folder:
            compare(stage, receiver, points, Path(folder))


if __name__ == "__main__":
    main()
