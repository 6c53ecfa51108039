"""Rays per second in Kasdorf's tunnel on one core and on two, with peak memory and accuracy.

python benchmarks/ray_speed.py
"""

import os
import subprocess
import sys
import tempfile
import time

import numpy as np
from peak_memory import peak_mb

from labauto.simulators.physics.rays import Box, Material, image_theory, trace

RAYS, REFLECTIONS, REPEATS = 1_600_000, 20, 3
TUNNEL = Box(4.0, 4.0, 1000.0, Material(5.0), open_ends=True)
LINK = TUNNEL, (1.1, 2.1, 0.0), [(1.9, 1.7, z) for z in range(5, 1001, 5)], 1e9
FIRST_USE = """
import time
from labauto.simulators.physics.rays import Coverage, Mesh
start = time.process_time()
Coverage(Mesh(), (0, 0, 0), rays=12).gain((1, 1, 1), 1e9)
print(f"{time.process_time() - start:.1f}")
"""


def main() -> None:
    trace(*LINK, rays=12)  # compiles
    print(f"{RAYS:,} rays, {REFLECTIONS} reflections, {len(LINK[2])} receivers; best of {REPEATS}")
    best = {}
    for threads in (1, 2):
        runs = []
        for _ in range(REPEATS):
            wall, cpu = time.perf_counter(), time.process_time()
            gains = trace(*LINK, rays=RAYS, reflections=REFLECTIONS, threads=threads)
            runs.append((time.perf_counter() - wall, time.process_time() - cpu))
        best[threads], cpu = min(runs)
        rate = RAYS / best[threads]
        print(f"{threads} thread(s): {best[threads]:.2f} s ({cpu:.2f} CPU s), {rate:,.0f} rays/s")
    print(f"two threads over one: {best[1] / best[2]:.2f}")
    print(f"peak memory: {peak_mb():.0f} MB")
    errors = abs(20 * np.log10(abs(gains / image_theory(*LINK, reflections=REFLECTIONS))))
    print(f"against image theory: mean {errors.mean():.1e} dB, worst {errors.max():.1e} dB")

    with tempfile.TemporaryDirectory() as empty:
        for state in ("first ever", "cached"):
            seconds = subprocess.check_output(
                [sys.executable, "-c", FIRST_USE],
                env=os.environ | {"NUMBA_CACHE_DIR": empty},
                encoding="utf-8",
            )
            print(f"start-up of Coverage, {state}: {seconds.strip()} CPU s")


if __name__ == "__main__":
    main()
