"""How long RF stays on after a run's process is killed, against `labauto sim`.

    python benchmarks/guardian_time.py [--rounds N]

The generator is asked for its output over a connection of its own. A kill "at once" comes as soon
as RF is on, when the guardian may still be loading. It needs Linux or macOS.
"""

import argparse
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable
from pathlib import Path

SEQUENCE = """
[instruments]
analyzer = { driver = "rs-fsv", address = "TCPIP::127.0.0.1::5025::SOCKET" }
generator = { driver = "rs-smw", address = "TCPIP::127.0.0.1::5026::SOCKET", max_level = "0 dBm" }
[procedure]
kind = "sweep"
parameters.level = { set = "generator.level", range = ["-40 dBm", "-30 dBm"], points = 5000 }
fixed = { "generator.frequency" = "1 GHz", "analyzer.frequency" = "1 GHz" }
readings = ["analyzer.level"]
"""
LABAUTO = [sys.executable, "-m", "labauto"]
ENDINGS = {
    "SIGKILL to the process group": (signal.SIGKILL, 8.0),
    "A crash (SIGSEGV)": (signal.SIGSEGV, 8.0),
    "SIGKILL at once": (signal.SIGKILL, 0.0),
}


def seconds_until(condition: Callable[[], bool]) -> float:
    started = time.perf_counter()
    while not condition():
        if time.perf_counter() - started > 120:
            raise TimeoutError
        time.sleep(0.005)
    return time.perf_counter() - started


def rf_is_on(served: Path) -> bool:
    address = tomllib.loads(served.read_text("utf-8"))["instruments"]["generator"]["address"]
    with socket.create_connection(("127.0.0.1", int(address.split("::")[2]))) as client:
        client.sendall(b"OUTP?\n")
        return client.recv(16).startswith(b"1")


def seconds_to_rf_off(served: Path, number: int, after_s: float) -> float:
    out = Path(tempfile.mkdtemp(dir=served.parent), "a.run")
    line = [*LABAUTO, "run", served, "--out", out]
    with subprocess.Popen(line, start_new_session=True, cwd=out.parent) as run:
        try:
            seconds_until(lambda: rf_is_on(served))
            time.sleep(after_s)
        finally:
            os.killpg(run.pid, number)
        seconds = seconds_until(lambda: not rf_is_on(served))
    seconds_until(lambda: not Path(f"{out}-wal").exists())  # the guardian's last job
    return seconds


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as scratch:
        sequence, served = Path(scratch, "sweep.toml"), Path(scratch, "served.toml")
        sequence.write_text(SEQUENCE, encoding="utf-8")
        line = [*LABAUTO, "sim", sequence, "--out", served]
        with subprocess.Popen(line, stdout=subprocess.DEVNULL) as simulators:
            try:
                seconds_until(served.exists)
                for name, ending in ENDINGS.items():
                    times = sorted(seconds_to_rf_off(served, *ending) for _ in range(rounds))
                    print(f"{name:30} RF off after {times[0]:.2f} to {times[-1]:.2f} s")
            finally:
                simulators.terminate()


if __name__ == "__main__":
    main()
