"""Compares the IT'IS tool's figures for step 2 with those that labauto works out by its rules.

    python benchmarks/sar_tool.py TOOL TRAINING.csv TEST.csv [--splits 16]

TOOL is a virtual environment in which ITISFoundation/publication-IEC62209 is installed, or its
Python. The first split is the files as they are. The others shuffle their rows together.
"""

import argparse
import json
import os
import subprocess
import tempfile
from dataclasses import astuple
from pathlib import Path

import numpy as np
from sar_speed import python_of

from labauto import sar_validation
from labauto._basics.processes import thread_limits

PEER = """
import json, sys
from iec62209 import work
mass, results = sys.argv[1], []
def measured(path):
    sample = work.load_measured_sample(path)
    work.add_zvar(sample, mass)
    return sample
for folder in sys.argv[2:]:
    own, loaded = work.Work(), work.Work()
    own.set_init_sample(measured(folder + "/training.csv"), "sard" + mass)
    own.make_model()
    loaded.load_model(folder + "/itis.json")
    results.append([])
    for study in (own, loaded):
        study.set_test_sample(measured(folder + "/test.csv"))
        fits, nrmse = study.goodfit_test()
        (normal, p, _), (standard, location, scale) = study.resid_test(study.compute_resid())
        results[-1].append([nrmse, p, location, scale, int(fits and normal and standard)])
print(json.dumps(results))
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    for name in ("tool", "training", "test"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--splits", type=int, default=16)
    arguments = parser.parse_args()
    heading, *training = arguments.training.read_text(encoding="utf-8").splitlines()
    rows = training + arguments.test.read_text(encoding="utf-8").splitlines()[1:]
    ours, verdicts = [], []
    with tempfile.TemporaryDirectory() as top:
        folders = [Path(top, str(number)) for number in range(arguments.splits + 1)]
        for number, at in enumerate(folders):
            order = np.random.default_rng(number).permutation(rows).tolist() if number else rows
            at.mkdir()
            for name, some in (
                ("training", order[: len(training)]),
                ("test", order[len(training) :]),
            ):
                (at / f"{name}.csv").write_text("\n".join([heading, *some, ""]), encoding="utf-8")
            sar_validation.model(at / "training.csv", at / "model.json", itis=at / "itis.json")
            found = sar_validation.confirm(at / "model.json", at / "test.csv")
            ours.append([(*astuple(it), it.passed) for it in found.itis.values() if it])
            verdicts.append((found.statistics_pass, found.passed))
        done = subprocess.run(
            [python_of(arguments.tool), "-c", PEER, f"{found.mass_g}g", *folders],
            env=os.environ | thread_limits(1) | {"MPLBACKEND": "Agg"},
            capture_output=True,
            text=True,
        )
    if done.returncode:
        raise SystemExit(f"The tool failed:\n{done.stderr}")
    worked_out, theirs = np.array(ours), np.array(json.loads(done.stdout.splitlines()[-1]))
    statistics, whole = np.array(verdicts).T
    print(f"Of {len(ours)} splits, labauto's statistics pass {statistics.sum()}, and its whole")
    print(f"step 2 passes {whole.sum()}. Figures are NRMSE, p, QQ location, QQ scale and verdict.")
    for way, name in enumerate(("its own model", "labauto's model")):
        gaps, passes = np.abs(worked_out - theirs)[:, way], theirs[:, way, -1] == 1
        print(f"\nThe tool with {name}, on the files as they are: {theirs[0, way].round(4)}")
        print(f"Largest error of labauto's prediction: {gaps.max(axis=0).round(4)}")
        print(f"Median error: {np.median(gaps, axis=0).round(6)}")
        print(f"Verdicts predicted: {(gaps[:, -1] == 0).sum()}")
        print(f"Pass here and fail there: {(statistics & ~passes).sum()}")
        print(f"Fail here and pass there: {(~statistics & passes).sum()}")


if __name__ == "__main__":
    main()
