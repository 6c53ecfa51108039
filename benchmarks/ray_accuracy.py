"""How the count of rays, the cone angle and double counts bear on the ray tracer's error.

python benchmarks/ray_accuracy.py
"""

import time
from itertools import product

import numpy as np

from labauto._basics.arrays import Complexes
from labauto.simulators.physics.rays import (
    Antenna,
    Box,
    Coverage,
    Material,
    Mesh,
    image_theory,
    trace,
)

OPTIMAL = np.arctan(12 / (400 * np.sqrt(3) * (3 + np.sqrt(5))))
"""Kasdorf's equation 2.4, for 1.6 million rays."""


def report(case: str, gains: Complexes, exact: Complexes) -> None:
    print(f"  {case:42} {abs(20 * np.log10(abs(gains / exact))).mean():.2g} dB", flush=True)


def tunnel() -> None:
    print("Tunnel, 100 m to 1 km, 20 reflections: mean error against image theory")
    box, portal = Box(4.0, 4.0, 1000.0, Material(5.0), open_ends=True), (1.1, 2.1, 0.0)
    places = [(1.9, 1.7, z) for z in range(100, 1001, 5)]
    exact = image_theory(box, portal, places, 1e9, reflections=20)
    cases = {
        "1.6 million rays": {},
        "with the constant angle": {"cone": "constant"},
        "with 0.8 of that angle": {"cone": 0.8 * OPTIMAL},
        "with half that angle": {"cone": 0.5 * OPTIMAL},
        "without double-count removal": {"remove_double_counts": False},
        "400,000 rays": {"rays": 400_000},
        "100,000 rays": {"rays": 100_000},
    }
    for case, change in cases.items():
        options = {"rays": 1_600_000, "reflections": 20} | change
        report(case, trace(box, portal, places, 1e9, **options), exact)
    converged = image_theory(box, portal, places, 1e9, reflections=80)
    for reflections in (20, 50):
        gains = Coverage(box, portal, reflections=reflections).gain(places, 1e9)
        report(f"Coverage, {reflections} reflections against 80", gains, converged)


def street_grid() -> None:
    print("Street grid, 5 GHz, 8 reflections: mean error against Coverage with a million rays")
    concrete, dipole = Material(4.5, 0.09), Antenna("dipole")
    block = Box(120.0, 50.0, 120.0, concrete).mesh().triangles_m
    ground = Box(414.0, 1.0, 414.0, concrete).mesh().triangles_m - (0, 1, 0)
    blocks = [block + np.array([x, 0, z]) for x, z in product((9, 147, 285), repeat=2)]
    city, mast = Mesh(np.concatenate([ground, *blocks]), concrete), (135.0, 10.0, 20.0)
    places = [(140, 5, z) for z in range(60, 400, 5)] + [(x, 5, 137) for x in range(150, 200, 5)]
    options = {"transmit": dipole, "receive": dipole, "reflections": 8}
    exact = Coverage(city, mast, rays=1_000_000, **options).gain(places, 5e9)
    report("Coverage, 100,000 rays", Coverage(city, mast, **options).gain(places, 5e9), exact)
    for rays in (100_000, 1_600_000):
        start = time.process_time()
        gains = trace(city, mast, places, 5e9, rays=rays, **options)
        report(f"trace, {rays:,} rays, {time.process_time() - start:.1f} CPU s", gains, exact)


if __name__ == "__main__":
    tunnel()
    street_grid()
