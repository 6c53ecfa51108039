"""The throughput of a slow solver on one worker and on two, and whether the run files agree.

    python benchmarks/parallel_solver.py [--points 16] [--dask] [--waiting]

The solver really computes: about a second of Mie series for each point. Times are those of whole
runs, with the workers' start. It needs two idle cores. `--dask` repeats it on a loopback cluster.
With `--waiting` the solver sleeps instead, which shows the pool's own cost.
"""

import argparse
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

import labauto
from labauto.store import Run

SOLVER = """
import numpy as np
from labauto.simulators.solvers.sphere import radar_cross_section

def band_average(permittivity):
    band = np.linspace(50e6, 150e6, 1500)
    solved = [radar_cross_section(permittivity, 1, 1000, hz) for hz in band]
    return np.mean([each.outputs["rcs_m2"] for each in solved])
"""
WAITING = """
import time

def band_average(permittivity):
    time.sleep(1)
    return permittivity
"""
SEQUENCE = """
[instruments.sphere]
driver = "python"
function = "solver.py:band_average"

[procedure]
kind = "sweep"
parameters.permittivity.range = [3, 9]
"""


@contextmanager
def loopback_cluster():
    from distributed import LocalCluster

    quiet = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs=quiet,
    ) as cluster:
        yield cluster.scheduler_address


def contents(path):
    """Return what was asked and read. The clock's entries and the setting itself must differ."""
    run = Run(path)
    records = [(each.asked, each.batch, each.reading.response.tobytes()) for each in run.records]
    return records, list(run.rows()), run.failed_attempts(), run.identities


def compare(folder, name, overrides):
    seconds = []
    for workers in (1, 2):
        out, began = folder / f"{name}-{workers}.run", time.perf_counter()
        labauto.run(folder / "slow.toml", out, overrides=overrides | {"procedure.workers": workers})
        seconds.append(time.perf_counter() - began)
    same = all(contents(each) == contents(out) for each in folder.glob("*.run"))
    one, two = seconds
    print(f"| {name} | {one:.1f} s | {two:.1f} s | {one / two:.2f} | {'yes' if same else 'NO'} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=16)
    parser.add_argument("--dask", action="store_true")
    parser.add_argument("--waiting", action="store_true")
    options = parser.parse_args()
    overrides = {"planner.points": options.points}
    print("| Pool | One worker | Two | Ratio | Same contents |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        (folder / "solver.py").write_text(WAITING if options.waiting else SOLVER, encoding="utf-8")
        (folder / "slow.toml").write_text(SEQUENCE, encoding="utf-8")
        # So that neither run pays for this process's imports.
        labauto.check(folder / "slow.toml", connect=True, overrides=overrides)
        compare(folder, "local", overrides)
        if options.dask:
            try:
                with loopback_cluster() as address:
                    compare(folder, "Dask", overrides | {"procedure.scheduler": address})
            except ImportError:
                print('Dask is skipped: pip install "labauto[cluster]"')


if __name__ == "__main__":
    main()
