import numpy as np

from labauto.history import Samples
from labauto.models.thinning import thinned


def test_lines_of_one_level_but_for_rounding_can_be_thinned():
    along = np.linspace(0, 10, 21)
    points = np.column_stack([np.tile(along, 2), np.repeat([0.0, 1.0], 21)])
    responses = 0.1 + np.spacing(0.1) * np.random.default_rng(0).integers(0, 2, (42, 1))
    kept = thinned(Samples(points, responses, np.repeat([0, 1], 21)), 1.0)
    assert {0.0, 10.0} <= set(kept.points[:, 0]) and set(kept.lines) == {0, 1}
