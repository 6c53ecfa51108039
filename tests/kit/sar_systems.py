"""Invented SAR systems, whose errors are known in closed form."""

import csv
from functools import cache

import numpy as np

from labauto.sar.catalogue import load_catalogue
from labauto.sar.exposure import points_of, resolve
from labauto.sar.sampling import draw_sample


def healthy(points):
    return 0.25 * np.sin(points[:, 0] / 1200) + 0.01 * (points[:, 1] - 18)


def with_dead_spot(points):
    """Reads low within some 15 mm of one place, and beyond the MPE only for the closest sources."""
    squared = (points[:, 6] - 12) ** 2 + (points[:, 7] + 30) ** 2
    return healthy(points) - np.exp(-squared / 2 / 14**2) * np.where(points[:, 4] <= 5, 2.2, 1.1)


@cache
def configurations(size, seed, system="array"):
    return draw_sample(load_catalogue(), size, seed, system)


def measure(exposures, error=healthy, seed=0, mass=10, noise_db=0.15):
    """Return the rows of a SAR CSV."""
    noise = np.random.default_rng(seed).normal(0, noise_db, len(exposures))
    return [
        each.configuration
        | {f"sar{mass}g": each.target_w_per_kg(mass) * 10 ** (db / 10), f"u{mass}g": 0.3}
        for each, db in zip(exposures, (error(points_of(exposures)) + noise).tolist(), strict=True)
    ]


def write_rows(path, rows):
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def read_rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def resolve_row(row):
    """Return the configuration of a row that `read_rows` gave."""
    names = ("frequency", "power", "distance", "angle", "x", "y")
    given = {name: row[name] for name in ("antenna", "modulation")}
    return resolve(given | {name: float(row[name]) for name in names}, load_catalogue())
