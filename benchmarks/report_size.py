"""How long the report of a large scan takes to make and to open, and how large it is.

    python benchmarks/report_size.py [--points N] [--frequencies N] [--spectrum BINS] [--no-phase]
                                     [--keep DIR]

The run file is written straight from the simulated board's field, with noise. The report is made
in a process of its own. Opening it needs Playwright and Chromium, and is left out without them.
"""

import argparse
import shutil
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import numpy as np

from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.simulators.physics.board import probe
from labauto.simulators.physics.random_boards import random_board
from labauto.spaces import Axis, Space
from labauto.store import Header, RunWriter

NOISE = 1e-3
"""Of the peak."""
MEASURED = """
import sys, time, labauto
labauto.report(sys.argv[1])
print(time.process_time())
"""
QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]
TWO_FRAMES = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"


def write_run(path: Path, count: int, frequencies: int, bins: int, has_phase: bool) -> None:
    rng, scene = np.random.default_rng(0), random_board(0, "busy")
    (width, depth), height = scene.size_mm, scene.height_mm
    columns = round(np.sqrt(count * width / depth))
    xs, ys = np.linspace(0, width, columns), np.linspace(0, depth, -(-count // columns))
    points = [(x, y, height) for row, y in enumerate(ys) for x in xs[:: -1 if row % 2 else 1]]
    positions, frequency_hz = np.array(points[:count]), 1e8 * np.arange(1, frequencies + 1)
    currents = (scene.board.currents(each, height) for each in frequency_hz)
    field = 1e6 * np.column_stack([probe(each, positions, scene.component) for each in currents])
    field += NOISE * np.abs(field).max() * (rng.normal(size=(*field.shape, 2)) @ [1, 1j])
    field = field if has_phase else np.abs(field)
    spectrum_hz = np.linspace(3e7, frequency_hz[-1] + 1e8, bins)

    def record(number: int) -> Record:
        x, y, z = positions[number].tolist()
        levels_db, arrays = 20 * np.log10(np.abs(field[number])), {}
        if bins:
            arrays["spectrum_db"] = rng.normal(10, 2, bins).astype(np.float32)
            arrays["spectrum_db"][np.searchsorted(spectrum_hz, frequency_hz)] = levels_db
        values = {"frequency_hz": frequency_hz, "level_db": levels_db, "unit": "dBuA/m"}
        if has_phase:
            values["phase_deg"] = np.angle(field[number], deg=True)
        reading = Reading({"x_mm": x, "y_mm": y, "z_mm": z}, values, field[number], arrays)
        return Record({"x_mm": x, "y_mm": y}, reading, 0, 0.3 * (number + 1))

    space = Space((Axis("x_mm", 0, width), Axis("y_mm", 0, depth)))
    with RunWriter(path) as writer:
        problem = Problem(space, source_distance_mm=height)
        writer.create(Header("A large scan", "near-field", problem, simulated=True))
        if bins:
            writer.keep("spectrum_hz", spectrum_hz)
        writer.add_records(map(record, range(count)))
        writer.set_state("finished", "exhausted")


def time_in_browser(report: Path) -> str:
    if not find_spec("playwright") or not (chromium := shutil.which("chromium")):
        return "Not opened: Playwright or Chromium is missing."
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER).new_page()
        began = time.perf_counter()
        page.goto(report.resolve().as_uri())
        page.evaluate(TWO_FRAMES)
        opened = time.perf_counter() - began
        board = page.locator("#boards .shapes:visible")
        board.scroll_into_view_if_needed()
        box = board.bounding_box()
        began = time.perf_counter()
        page.mouse.click(box["x"] + box["width"] / 2, box["y"] + box["height"] / 2)
        page.evaluate(TWO_FRAMES)
        clicked = time.perf_counter() - began
    return f"Opened in {opened:.2f} s. A click was answered in {1000 * clicked:.0f} ms."


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--points", type=int, default=20_000)
    parser.add_argument("--frequencies", type=int, default=3)
    parser.add_argument("--spectrum", type=int, default=0, help="bins of a full spectrum")
    parser.add_argument("--no-phase", action="store_true", help="as a spectrum analyzer reads")
    parser.add_argument("--keep", type=Path, help="a folder to leave the run and the report in")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        run = (options.keep or Path(scratch)) / "large.run"
        write_run(run, options.points, options.frequencies, options.spectrum, not options.no_phase)
        began = time.perf_counter()
        cpu_s = float(subprocess.check_output([sys.executable, "-c", MEASURED, run]))
        wall_s, report = time.perf_counter() - began, run.with_suffix(".html")
        print(f"{options.points:,} points at {options.frequencies} frequencies")
        print(f"Made in {wall_s:.1f} s ({cpu_s:.1f} s of CPU time), imports included.")
        print(f"Size: {report.stat().st_size / 1e6:.1f} MB")
        print(time_in_browser(report))


if __name__ == "__main__":
    main()
