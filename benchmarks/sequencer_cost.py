"""The sequencer's own cost per point, with a durable commit, beside QCoDeS and Bluesky.

    python benchmarks/sequencer_cost.py [--points N] [--rounds N] [--long N]

Each framework sets one value and reads one value on an instrument that takes no time. labauto and
QCoDeS commit every point to SQLite. Bluesky stores nothing at all. A peer that is not installed is
left out. The bare commit is the floor that this disk sets for any durable store.
"""

import argparse
import os
import sqlite3
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from contextlib import closing, redirect_stdout
from importlib.util import find_spec
from pathlib import Path

import psutil

import labauto
from labauto.roles import Control
from labauto.store import Status

SEQUENCE = """
instruments.dial.driver = "instant"
[procedure]
kind = "sweep"
parameters.x = {{ set = "dial.x", range = [0, 1], points = {points} }}
readings = ["dial.y"]
settle_time = "0 s"
"""


class Instant:
    """A driver that costs nothing."""

    def __init__(self, settings: object, hookup: object) -> None:
        self.controls = {"x": Control(lambda value: value)}
        self.gauges = {"y": lambda: 1.0}

    def connect(self) -> str:
        return "instant"

    def make_safe(self) -> None:
        pass

    def close(self) -> None:
        pass


def install_driver(folder: Path) -> None:
    """Register `Instant` by entry point, as a user's package would. It gets a guardian."""
    (metadata := folder / "instant-1.dist-info").mkdir()
    (metadata / "METADATA").write_text("Name: instant\nVersion: 1\n", encoding="utf-8")
    entry = "[labauto.drivers]\ninstant = sequencer_cost:Instant\n"
    (metadata / "entry_points.txt").write_text(entry, encoding="utf-8")
    sys.path.append(str(folder))


def ours(folder: Path, points: int, watch: Callable[[Status], None] | None = None) -> None:
    (folder / "s.toml").write_text(SEQUENCE.format(points=points), encoding="utf-8")
    ended = labauto.run(folder / "s.toml", folder / "a.run", on_progress=watch)
    assert ended.points == points


def qcodes(folder: Path, points: int) -> None:
    from qcodes import dataset
    from qcodes.parameters import Parameter

    dataset.initialise_or_create_database_at(folder / "a.db")
    x, y = Parameter("x", set_cmd=None), Parameter("y", get_cmd=lambda: 1.0)
    measurement = dataset.Measurement(dataset.load_or_create_experiment("cost", "none"))
    measurement.register_parameter(x)
    measurement.register_parameter(y, setpoints=(x,))
    with redirect_stdout(None), measurement.run() as saver:
        for index in range(points):
            x(index / points)
            saver.add_result((x, x()), (y, y()))
            saver.flush_data_to_database(block=True)
    saver.dataset.conn.close()


def bluesky(folder: Path, points: int) -> None:
    from bluesky import RunEngine
    from bluesky.plans import scan
    from ophyd.sim import det, motor

    RunEngine()(scan([det], motor, 0, 1, points))


def bare_commit(folder: Path, points: int) -> None:
    with closing(sqlite3.connect(folder / "a.db", isolation_level=None)) as database:
        database.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA wal_autocheckpoint = 256;"
            "CREATE TABLE points (x, y)"
        )
        for index in range(points):
            database.execute("INSERT INTO points VALUES (?, 1.0)", (index,))


def milliseconds_per_point(job: Callable[[Path, int], None], root: Path, points: int) -> float:
    """Time the whole job, its set-up included."""
    folder = Path(tempfile.mkdtemp(dir=root))
    started = time.perf_counter()
    job(folder, points)
    return 1000 * (time.perf_counter() - started) / points


def show_memory(root: Path, points: int) -> None:
    process, resident = psutil.Process(os.getpid()), {}

    def watch(status: Status) -> None:
        resident.setdefault(10 * status.points // points, process.memory_info().rss / 1e6)

    ours(Path(tempfile.mkdtemp(dir=root)), points, watch)
    print(
        f"Resident MB at each tenth of {points:,} points:",
        *(f"{mb:.1f}" for mb in resident.values()),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=3000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--long", type=int, default=100_000, help="points in the memory run")
    options = parser.parse_args()
    jobs = {"labauto": ours, "bare commit": bare_commit}
    for name, job in (("QCoDeS", qcodes), ("Bluesky", bluesky)):
        if find_spec(name.lower()):
            jobs[name] = job
        else:
            print(f"{name} is not installed, so it is left out.")
    with tempfile.TemporaryDirectory() as scratch:
        install_driver(root := Path(scratch))
        if options.long:
            show_memory(root, options.long)
        for job in jobs.values():
            milliseconds_per_point(job, root, 50)  # imports and caches
        rounds = [
            {name: milliseconds_per_point(job, root, options.points) for name, job in jobs.items()}
            for _ in range(options.rounds)
        ]
    for name in jobs:
        cost = statistics.median(each[name] for each in rounds)
        ratio = statistics.median(each[name] / each["labauto"] for each in rounds)
        print(f"{name:12} {cost:6.3f} ms per point, {ratio:5.2f} times labauto's")


if __name__ == "__main__":
    main()
