"""Times the table reader on a clean 50,000-row field, beside the csv module and float().

    python benchmarks/table_speed.py

Times are CPU seconds, the best of five.
"""

import csv
import io
import time
import timeit
from collections.abc import Callable

import numpy as np

from labauto.settings import FileContent
from labauto.tables.field import read_field

ROWS = 50_000


def best(job: Callable[[], object]) -> float:
    return min(timeit.repeat(job, timer=time.process_time, number=1, repeat=5))


def main() -> None:
    values = np.random.default_rng(0).normal(size=(ROWS, 2))
    rows = (f"{n % 250 / 2},{n // 250 / 2},{a:.5g},{b:.5g}\n" for n, (a, b) in enumerate(values))
    body = "".join(rows)
    file = FileContent("field.csv", f"x_mm,y_mm,re,im\n{body}".encode())
    ours = best(lambda: read_field(file))
    plain = best(lambda: [list(map(float, row)) for row in csv.reader(io.StringIO(body))])
    print(f"read_field {ours:.2f} s; csv and float() {plain:.2f} s; ratio {ours / plain:.1f}")


if __name__ == "__main__":
    main()
