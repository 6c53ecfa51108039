"""Seeded bad nights, each resumed to its end, before an auditor that trusts none of it.

    python benchmarks/soak.py [--runs N] [--seed FIRST] [--no-bugs] [--json]

Each run is a small near-field scan or SAR list with random drivers and faults. Its processes meet
real signals, kills and full disks. The simulated world lives here, so it outlasts them. Then bugs
are planted, one at a time, and the auditor must find each. It needs Linux, and exits with status 1
on any finding or missed bug. A finding names its seed: replay it with --runs 1 --seed N. The
seed fixes the job and its faults, but a mishap's exact moment varies a little with the machine.
"""

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"  # threads and fork clash

import argparse
import gc
import json
import sys
import tempfile
from collections import Counter
from importlib import import_module
from itertools import islice
from pathlib import Path

from soaking.auditor import CHARGES, Finding
from soaking.bugs import BUGS, Bug
from soaking.host import run_night
from soaking.nights import MISHAPS, Night, nights

_NIGHTS_PER_BUG = 12
_USED_BY_EVERY_WORKER = (
    "labauto.cli.progress",
    "labauto.cli.running",
    "labauto.models.accuracy",
    "labauto.sequencer.jobs",
    "psutil",
    "scipy.signal",
)


def warm_up() -> None:
    """Import once here what would otherwise be most of each worker's time."""
    for module in _USED_BY_EVERY_WORKER:
        import_module(module)
    gc.freeze()


def audit(night: Night, tally: Counter[str]) -> list[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        return run_night(night, Path(folder), tally)


def is_caught(bug: Bug) -> bool:
    trials = islice(filter(bug.shows_in, nights(0)), _NIGHTS_PER_BUG)
    with bug.planted():
        return any(it.charge == bug.charge for night in trials for it in audit(night, Counter()))


def show(tally: Counter[str], findings: list[Finding], caught: dict[str, bool]) -> None:
    counts = [
        "runs",
        "near-field runs",
        "continuous scans",
        "sar runs",
        "launches",
        "readings",
        "moves",
    ]
    counts += [
        "failed attempts",
        "lasting faults",
        *MISHAPS,
        "kills with RF on",
        "kills in mid-move",
    ]
    counts += ["readings set aside", "scans of noise", "copies of killed runs"]
    for name in counts:
        print(f"{name:42}{tally[name]:7,}")
    print()
    for charge, text in CHARGES.items():
        print(f"{text:42}{sum(it.charge == charge for it in findings):7,}")
    for seed, charge, detail in {it[:2]: it for it in reversed(findings)}.values():
        print(f"  seed {seed}, {charge}: {detail}")
    print()
    for what, was_caught in caught.items():
        print(f"{what:42}{'caught' if was_caught else 'MISSED':>7}")
    print(f"\nCPU time: {sum(os.times()[:4]):.0f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=240)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--no-bugs", action="store_true")
    parser.add_argument("--json", action="store_true")
    options = parser.parse_args()
    warm_up()
    tally: Counter[str] = Counter()
    chosen = islice(nights(options.seed), options.runs)
    findings = [finding for night in chosen for finding in audit(night, tally)]
    caught = {} if options.no_bugs else {bug.what: is_caught(bug) for bug in BUGS}
    if options.json:
        print(json.dumps({"tally": tally, "findings": findings, "caught": caught}))
    else:
        show(tally, findings, caught)
    sys.exit(bool(findings) or not all(caught.values()))


if __name__ == "__main__":
    main()
