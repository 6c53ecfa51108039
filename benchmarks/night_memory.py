"""Memory over a simulated 12-hour near-field scan that stores a full spectrum at every point.

    python benchmarks/night_memory.py [--hours H] [--seconds-per-point S] [--bins N] [PLANNER ...]

Each planner gets a fresh process, whose resident memory is noted as bench time passes. The peak
is the operating system's own figure, and includes planning and the map's last estimate.
"""

import argparse
import multiprocessing
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import psutil
from peak_memory import peak_mb

import labauto
from labauto.store import Run, Status

SEQUENCE = """
[instruments.scanner]
driver = "grbl"
address = "COM3"
limits = {{ x = ["0 mm", "100 mm"], y = ["0 mm", "70 mm"], z = ["1 mm", "20 mm"] }}

[instruments.receiver]
driver = "rs-fsv"
address = "TCPIP::127.0.0.1::5025::SOCKET"
points = {bins}

[procedure]
kind = "near-field"
area = {{ x = ["0 mm", "100 mm"], y = ["0 mm", "70 mm"] }}
height = "2 mm"
frequencies = ["100 MHz"]
spectrum = {{ start = "30 MHz", stop = "1 GHz" }}
settle_time = "{settle_s} s"

[planner]
{planner}

[stop]
time = "{hours} h"
"""
SHARES = (1 / 12, 1 / 4, 1 / 2, 3 / 4, 1)


def scan(planner: str, hours: float, settle_s: float, bins: int) -> str:
    table = f'kind = "{planner}"'
    if planner == "raster":  # a little finer than the night has time for
        table += f"\npoints = {round(1.05 * hours * 3600 / settle_s)}"
    noted: list[tuple[float, float]] = []

    def note(status: Status) -> None:
        noted.append((status.bench_seconds / 3600, psutil.Process().memory_info().rss / 1e6))

    with tempfile.TemporaryDirectory() as folder:
        sequence = Path(folder, "night.toml")
        text = SEQUENCE.format(bins=bins, settle_s=settle_s, planner=table, hours=hours)
        sequence.write_text(text, encoding="utf-8")
        ended = labauto.run(sequence, Path(folder, "night.run"), dry_run=True, on_progress=note)
        peak, run = peak_mb(), Run(ended.path)
        spectra = sum(run.arrays(number)["spectrum_db"].nbytes for number in range(ended.points))
    nearest = [min(noted, key=lambda it, at=share * hours: abs(it[0] - at)) for share in SHARES]
    cells = [f"{ended.bench_seconds / 3600:.1f}", f"{ended.points:,}", f"{spectra / 1e6:.0f}"]
    cells += [f"{mb:.1f}" for _, mb in nearest] + [f"{peak:.0f}", f"{time.process_time():.0f}"]
    return f"| `{planner}` | {' | '.join(cells)} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("planners", nargs="*", default=["raster", "tour"])
    parser.add_argument("--hours", type=float, default=12.0)
    parser.add_argument("--seconds-per-point", type=float, default=10.0)
    parser.add_argument("--bins", type=int, default=10_001)
    options = parser.parse_args()
    headings = ["Planner", "Hours", "Points", "Spectra (MB)"]
    headings += [f"MB at {share * options.hours:g} h" for share in SHARES] + ["Peak MB", "CPU s"]
    print(f"| {' | '.join(headings)} |\n{'|---' * len(headings)}|")
    for planner in options.planners:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            size = options.hours, options.seconds_per_point, options.bins
            print(fresh.submit(scan, planner, *size).result())


if __name__ == "__main__":
    main()
