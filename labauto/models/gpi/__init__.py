"""Validation of any system with tolerance limits, by Gaussian process interpolation (GPI).

The method is that of Bujard, Neufeld, Douglas, Wiart and Kuster: fit a model of the system's
error, confirm it on an independent sample, then search it for where a limit might be crossed.
"""

from .confirmation import Residuals, examine_residuals
from .fitting import find_outliers, fit_model
from .model import GpiModel
from .search import failure_probability, move_to_extremes, population_size, spread_population
from .variogram import Empirical, Variogram

__all__ = [
    "Empirical",
    "GpiModel",
    "Residuals",
    "Variogram",
    "examine_residuals",
    "failure_probability",
    "find_outliers",
    "fit_model",
    "move_to_extremes",
    "population_size",
    "spread_population",
]
