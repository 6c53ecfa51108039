"""Space-filling designs in the unit cube."""

import numpy as np

from .._basics.arrays import Floats

_PAIRS_TO_COMPARE = 5_000_000
_TOO_FEW_FOR_A_TREE = 500


def latin_hypercube(count: int, dimensions: int, seed: int) -> Floats:
    """Return the Latin hypercube whose closest two points are farthest apart, of several tried.

    pyDOE's own maximin criterion compares all pairs, which a large design has no memory for.
    """
    from pydoe import lhs

    random = np.random.default_rng(seed)
    tries = int(np.clip(_PAIRS_TO_COMPARE // max(count, 1) ** 2, 1, 100))
    designs = (lhs(dimensions, samples=count, seed=random) for _ in range(tries))
    return max(designs, key=_closest)


def _closest(design: Floats) -> float:
    from scipy.spatial import KDTree
    from scipy.spatial.distance import pdist

    if len(design) <= _TOO_FEW_FOR_A_TREE:
        return pdist(design).min(initial=np.inf)
    return KDTree(design).query(design, k=2)[0][:, 1].min()
