"""What watching the device under test costs a healthy scan, and what it saves a disturbed one.

    python benchmarks/device_watch.py [--boards N] [--seed FIRST]

Each random board is dry-run with noise: with the watch off, with it on, and then with the device
silent, 6 dB low and 6 dB high, each for a random 3 to 100 % of the scan. The planners take turns.
"""

import argparse
import logging
import random
import tempfile
from importlib.resources import files
from pathlib import Path

import numpy as np

import labauto
from labauto.store import Run, Status

SEQUENCE = str(files("labauto.sequences") / "nearfield.toml")
PLANS = {
    "raster": {"planner.kind": "raster", "planner.step": "4 mm", "stop.error": None},
    "tour": {"stop.points": 450},
    "lines": {"planner.kind": "lines", "procedure.motion": "continuous", "stop.points": None},
}
FAULTS = {
    "silent": {"kind": "dut-dies"},
    "-6 dB": {"kind": "dut-steps", "step": "-6 dB"},
    "+6 dB": {"kind": "dut-steps", "step": "6 dB"},
}


def scan(overrides: dict) -> tuple[Status, int, np.ndarray]:
    """Return the status, the number of points or lines, and the map in linear values."""
    with tempfile.TemporaryDirectory() as folder:
        status = labauto.run(SEQUENCE, Path(folder, "a.run"), dry_run=True, overrides=overrides)
        level_db = labauto.open_run(status.path).map("2 mm").level_db.values
        return status, len(Run(status.path).records), 10 ** (level_db / 20)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--boards", type=int, default=15)
    parser.add_argument("--seed", type=int, default=100, help="those below 100 served development")
    options = parser.parse_args()
    logging.disable()
    print("board planner  bench s  extra time  false alarms  disturbance    map change  warned")
    for seed in range(options.seed, options.seed + options.boards):
        planner, chance = list(PLANS)[seed % len(PLANS)], random.Random(seed)
        board = PLANS[planner] | {"simulation.board.random": seed, "simulation.seed": seed}
        unwatched, _, _ = scan(board | {"procedure.reference.on_drift": "ignore"})
        healthy, records, usual = scan(board)
        print(
            f"{seed:5} {planner:7} {healthy.bench_seconds:8.0f}"
            f"{healthy.bench_seconds / unwatched.bench_seconds - 1:12.1%}"
            f"{sum('device' in text for text in healthy.warnings):14}"
        )
        for name, fault in FAULTS.items():
            duration = f"{10 ** chance.uniform(-1.5, 0) * healthy.bench_seconds:.0f} s"
            when = {"reading": chance.randrange(records), "duration": duration}
            disturbed, _, found = scan(board | {"simulation.faults": [fault | when]})
            squares = np.nanmean((found - usual) ** 2, axis=(0, 1))
            change = (np.sqrt(squares) / np.nanstd(usual, (0, 1))).max()
            is_warned = any("device" in text for text in disturbed.warnings)
            print(f"{name:>56} {duration:>6}{change:12.1%}  {is_warned}", flush=True)


if __name__ == "__main__":
    main()
