"""What `mas` costs to plan with six parameters, and its errors beside a Latin hypercube's.

python benchmarks/antenna_planning.py [--samples 600] [--seed 0]
"""

import argparse
import time

import numpy as np
from antenna_cases import SIX_PARAMETERS
from threadpoolctl import threadpool_limits

from labauto.models.designs import latin_hypercube


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=600)
    parser.add_argument("--seed", type=int, default=0)
    options, case = parser.parse_args(), SIX_PARAMETERS
    points, seconds = case.sample(options.samples, seed=options.seed)
    print(f"{case.name}: {len(points)} samples, {sum(seconds):.0f} CPU seconds of planning")
    print(
        f"For each adaptive sample: mean {np.mean(seconds[1:]):.2f} s, "
        f"mean of the last 50 {np.mean(seconds[-50:]):.2f} s, longest {max(seconds[1:]):.2f} s",
        flush=True,
    )
    validation = case.validation()
    latin = latin_hypercube(round(len(points) * 4 / 3), points.shape[1], options.seed)
    for name, design in (("mas", points), ("Latin hypercube", latin)):
        started = time.process_time()
        pattern, s11 = case.errors(design, validation)
        print(
            f"{name}, {len(design)} samples: pattern error worst {pattern.max():.2%}, median "
            f"{np.median(pattern):.2%}; S11 error worst {s11.max():.3f}; "
            f"modelled in {time.process_time() - started:.0f} CPU seconds"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
