"""Times the model's fit and a search of 500 trajectories against the IT'IS Foundation's tool.

    python benchmarks/sar_speed.py [TOOL] [--training MEASURED.csv]

TOOL is a virtual environment in which ITISFoundation/publication-IEC62209 is installed, or its
Python. That tool takes minutes. Times are CPU seconds on one thread, imports apart.
"""

import argparse
import csv
import json
import os
import subprocess
import tempfile
import time
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from labauto import sar_validation
from labauto._basics.processes import thread_limits
from labauto.sar.steps import search_model

TRAJECTORIES, ITERATIONS = 500, 8

PEER = f"""
import json, sys, time
marks = [time.process_time()]
from iec62209 import work
marks.append(time.process_time())
study, sample = work.Work(), work.load_measured_sample(sys.argv[1])
work.add_zvar(sample, sys.argv[2])
study.set_init_sample(sample, "sard" + sys.argv[2])
model = study.make_model()
marks.append(time.process_time())
starts = model.initial_search_sample(minsize={TRAJECTORIES}, maxsize={TRAJECTORIES})
kriging = study.data["kriging"]
kriging.add_prob(kriging.search(starts, niter={ITERATIONS}))
marks.append(time.process_time())
print(json.dumps([end - start for start, end in zip(marks, marks[1:])]))
"""


def invent_training(path: Path) -> None:
    """Write 400 measurements of a system with a smooth error of a few tenths of a dB."""
    random, rows = np.random.default_rng(0), []
    for each in sar_validation.sample(seed=0).exposures:
        error_db = 0.3 * np.sin(each.source.frequency_mhz / 1200) + 0.01 * (each.power_dbm - 20)
        error_db += 0.15 * np.sin(each.x_mm / 25) + random.normal(0, 0.2)
        sar = each.target_w_per_kg(10) * 10 ** (error_db / 10)
        whole = {"frequency": int(each.source.frequency_mhz)}  # as the tool requires
        rows.append(each.configuration | whole | {"sar10g": sar, "u10g": 0.3})
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)


def time_imports() -> float:
    for module in ("skgstat", "pydoe"):  # which labauto loads only on first use
        import_module(module)
    return time.process_time()


def time_labauto(training: Path) -> tuple[list[float], int]:
    started = time.process_time()
    model = sar_validation.model(training).model
    fitted = time.process_time()
    search_model(model, trajectories=(TRAJECTORIES, TRAJECTORIES), iterations=ITERATIONS)
    return [fitted - started, time.process_time() - fitted], model.training.mass_g


def python_of(tool: Path) -> Path:
    places = (tool, tool / "bin" / "python", tool / "Scripts" / "python.exe")
    if (python := next((place for place in places if place.is_file()), None)) is None:
        raise SystemExit(f"{tool} is neither a Python nor a virtual environment.")
    return python


def time_peer(tool: Path, training: Path, mass_g: int) -> list[float]:
    done = subprocess.run(
        [python_of(tool), "-c", PEER, training, f"{mass_g}g"],
        env=os.environ | thread_limits(1) | {"MPLBACKEND": "Agg"},
        capture_output=True,
        text=True,
    )
    if done.returncode:
        raise SystemExit(f"The tool failed:\n{done.stderr}")
    return json.loads(done.stdout.splitlines()[-1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("tool", nargs="?", type=Path, help="the tool's virtual environment")
    parser.add_argument("--training", type=Path, help="measurements to use, not invented ones")
    arguments = parser.parse_args()
    imports = time_imports()
    with tempfile.TemporaryDirectory() as folder, threadpool_limits(1):
        training = arguments.training or Path(folder, "training.csv")
        if not arguments.training:
            invent_training(training)
        ours, mass_g = time_labauto(training)
        theirs = time_peer(arguments.tool, training, mass_g) if arguments.tool else None
    print(f"{'CPU seconds':<28}{'labauto':>9}" + f"{'tool':>9}{'ratio':>8}" * bool(theirs))
    jobs = ("Imports", "Read and fit", f"Search, {TRAJECTORIES} trajectories")
    for index, (job, own) in enumerate(zip(jobs, [imports, *ours], strict=True)):
        versus = f"{theirs[index]:>9.2f}{theirs[index] / own:>8.1f}" if theirs else ""
        print(f"{job:<28}{own:>9.3f}{versus}")
    if not theirs:
        print("The IT'IS tool was skipped: give the location of an installed copy.")


if __name__ == "__main__":
    main()
