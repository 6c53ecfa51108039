import numpy as np

from labauto.analysis.scans import Scan
from labauto.planning import Problem
from labauto.spaces import Space
from labauto.store import Header
from labauto.views.dense_maps import DenseModel


def test_the_uncertainty_follows_the_noise_and_errs_high():
    rng = np.random.default_rng(0)
    places = rng.uniform(0, 10, (2000, 2))
    noise = np.where(places[:, :1] < 5, 0.01, 0.05) * rng.normal(size=(2000, 1))
    scan = Scan.of_values(places, np.array([1e8]), 1 + noise, "dB")
    model = DenseModel(scan, Header("", "near-field", Problem(Space())))
    for left in (0.5, 6):
        modelled = model.at(rng.uniform((left, 1), (left + 3, 9), (300, 2)))
        true_error_db = np.sqrt(np.mean(modelled.level_db**2))
        assert 1 < model.uncertainty_db(modelled).mean() / true_error_db < 2.2
