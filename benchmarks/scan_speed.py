"""Time to a map error of 5 %, for stepped and continuous scans, against a stepped raster.

    python benchmarks/scan_speed.py [--case routed] [--motion continuous] [--planner lola-vet]

Each scan is a dry run on a simulated GRBL stage, with noise, that ends by its own stop rule. Its
time is the bench's, homing included, plus planning. Ending below 5 % earns nothing. None of these
boards was used to develop the planners. The case "large" runs only when it is named.
"""

import argparse
import shutil
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np
from peak_memory import peak_mb
from scan_scoring import Trial, grid

import labauto
from labauto.analysis.scan_result import ScanResult
from labauto.simulators.physics.random_boards import Style, random_board
from labauto.store import Run

TARGET = 0.05
SEQUENCE = """
[instruments.scanner]
driver = "grbl"
address = "COM3"
speed = "30 mm/s"
limits = {{ x = ["-5 mm", "{0} mm"], y = ["-5 mm", "{1} mm"], z = ["1 mm", "40 mm"] }}

[instruments.receiver]
driver = "rs-fsv"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[procedure]
kind = "near-field"
area = {{ x = ["0 mm", "{0} mm"], y = ["0 mm", "{1} mm"] }}
height = "{2} mm"
frequencies = ["1 GHz"]

[stop]
error = "5 %"

[simulation]
replay = "field.csv"
"""


@dataclass(frozen=True)
class Case:
    style: Style
    seeds: tuple[int, ...]
    size_mm: tuple[float, float] = (70.0, 45.0)
    overrides: dict[str, object] = field(default_factory=dict)
    tiles: int = 1


CASES = {
    "routed": Case("routed", (500, 501, 502, 503)),
    "three-frequencies": Case(
        "routed", (500,), overrides={"procedure.frequencies": ["100 MHz", "400 MHz", "800 MHz"]}
    ),
    "tinysa": Case(
        "routed",
        (500,),
        overrides={
            "instruments.receiver": {"driver": "tinysa", "address": "COM4"},
            "procedure.frequencies": ["300 MHz"],
        },
    ),
    "traces": Case("traces", (500,), (100.0, 70.0)),
    "small-sources": Case("small-sources", (500,), (100.0, 70.0)),
    "large": Case("routed", (504,), (75.0, 50.0), tiles=4),
}


def scan(trial: Trial, overrides: dict[str, object], keep: Path | None) -> tuple[float, ...]:
    """Return the bench's seconds, planning's seconds, the true error and the speed-up."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        folder, nodes = Path(name), grid(trial.nodes)
        table = np.column_stack([nodes, trial.field(nodes)[:, None].view(float)])
        np.savetxt(folder / "field.csv", table, "%.9g", ",", header="x_mm,y_mm,re,im", comments="")
        text = SEQUENCE.format(*trial.size_mm, trial.board.height_mm)
        (folder / "scan.toml").write_text(text, encoding="utf-8")
        # Planning is timed by the processor's clock, so that a busy machine does not count.
        with patch("time.perf_counter", time.process_time):
            status = labauto.run(
                folder / "scan.toml", folder / "scan.run", dry_run=True, overrides=overrides
            )
        if keep:
            shutil.copy(status.path, keep)
        result = ScanResult(Run(status.path))
        mapped, truth = result.at(trial.judged).values.T, trial.read(trial.judged)
        error = max(trial.error(each * (each @ truth) / (each @ each)) for each in mapped)
        raster_s = trial.raster_seconds(max(error, TARGET), result.header.problem.cost)
    bench_s, planning_s = status.bench_seconds, status.planning_seconds
    return bench_s, planning_s, error, raster_s / (bench_s + planning_s)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--case", choices=CASES, action="append")
    parser.add_argument("--motion", choices=["continuous", "stepped"], action="append")
    parser.add_argument("--planner", help="in place of each motion's default")
    parser.add_argument("--keep", type=Path, help="where to copy the last run file")
    options = parser.parse_args()

    print("Case               Board  Motion       Bench  Planning   Error  Speed-up")
    for name in options.case or [name for name in CASES if name != "large"]:
        case = CASES[name]
        boards = (random_board(seed, case.style, case.size_mm) for seed in case.seeds)
        trials = [Trial(board, tiles=case.tiles) for board in boards]
        for motion in options.motion or ["continuous", "stepped"]:
            overrides = case.overrides | {"procedure.motion": motion}
            overrides |= {"planner.kind": options.planner} if options.planner else {}
            speed_ups = []
            for seed, trial in zip(case.seeds, trials, strict=True):
                bench_s, planning_s, error, speed_up = scan(trial, overrides, options.keep)
                speed_ups.append(speed_up)
                print(
                    f"{name:17}  {seed:5}  {motion:10}  {bench_s:4.0f} s  {planning_s:6.1f} s  "
                    f"{error:6.1%}  {speed_up:8.1f}",
                    flush=True,
                )
            print(f"{'Geometric mean':>62}  {np.exp(np.log(speed_ups).mean()):8.1f}")
    print(f"Peak memory, with the simulators and the scoring: {peak_mb():.0f} MB")


if __name__ == "__main__":
    main()
