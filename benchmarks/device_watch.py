"""What watching the device under test costs a healthy scan, and what it saves a disturbed one.

    python benchmarks/device_watch.py [--boards N] [--seed FIRST]

Each random board is dry-run three times, with noise: with the watch off, with it on, and with the
device silent or at another level for a random time. The planners take turns.
"""

import argparse
import logging
import random
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

import labauto
from labauto.store import Status

SEQUENCE = str(files("labauto.sequences") / "nearfield.toml")
PLANS = {
    "raster": {"planner.kind": "raster", "planner.step": "4 mm", "stop.error": None},
    "tour": {"stop.points": 450},
    "lines": {"planner.kind": "lines", "procedure.motion": "continuous", "stop.points": None},
}


def scan(overrides: dict) -> tuple[Status, np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        status = labauto.run(SEQUENCE, Path(folder, "a.run"), dry_run=True, overrides=overrides)
        return status, 10 ** (labauto.open_run(status.path).map("2 mm").level_db.values / 20)


def disturbance(chance: random.Random, readings: int, seconds: float) -> dict:
    fault = chance.choice(({"kind": "dut-dies"}, {"kind": "dut-steps", "step": "-6 dB"}))
    share = 10 ** chance.uniform(-1.5, 0)
    return fault | {"reading": chance.randrange(readings), "duration": f"{share * seconds:.0f} s"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--boards", type=int, default=9)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    logging.disable()
    print("board planner  bench s  extra time  false alarms  disturbance      map change  warned")
    for seed in range(options.seed, options.seed + options.boards):
        planner = list(PLANS)[seed % len(PLANS)]
        board = PLANS[planner] | {"simulation.board.random": seed, "simulation.seed": seed}
        unwatched, _ = scan(board | {"procedure.reference.on_drift": "ignore"})
        healthy, usual = scan(board)
        readings = 15 if planner == "lines" else healthy.points
        fault = disturbance(random.Random(seed), readings, healthy.bench_seconds)
        disturbed, found = scan(board | {"simulation.faults": [fault]})
        change = np.sqrt(np.nanmean((found - usual) ** 2, axis=(0, 1))) / np.nanstd(usual, (0, 1))
        print(
            f"{seed:5} {planner:7} {healthy.bench_seconds:8.0f}"
            f"{healthy.bench_seconds / unwatched.bench_seconds - 1:12.1%}"
            f"{sum('device' in text for text in healthy.warnings):14}"
            f"  {fault['kind']:9} {fault['duration']:>6}{change.max():12.1%}"
            f"  {any('device' in text for text in disturbed.warnings)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
