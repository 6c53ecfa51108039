"""Step 2 by the rules of the IT'IS Foundation's tool for IEC 62209-3, version 1.0.10.

An assessor may run that tool on the same data. Its rules depart from the paper's, so its verdict
can differ. This works out what it would print. No verdict of labauto's rests on it.
"""

import warnings
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats
from ..models.gpi import Empirical, GpiModel, Variogram, find_outliers
from ..models.gpi.confirmation import MAX_NRMSE, MAX_QQ_LOCATION, MIN_SHAPIRO_P, QQ_SCALES

BINS, DIAMETER_BINNED = 60, 0.75
_DIRECTIONAL_BINS, _NEIGHBOURS = 20, 50
_LEAST_SPREAD_DB = 0.11
"""The tool adds random noise to a sample whose deviations spread less, so it does not repeat."""


@dataclass(frozen=True)
class ToolFigures:
    nrmse: float
    shapiro_p: float
    qq_location: float
    qq_scale: float

    @property
    def passed(self) -> bool:
        return (
            self.nrmse <= MAX_NRMSE
            and self.shapiro_p >= MIN_SHAPIRO_P
            and abs(self.qq_location) <= MAX_QQ_LOCATION
            and QQ_SCALES[0] <= self.qq_scale <= QQ_SCALES[1]
        )


def with_own_model(
    points: Floats, values: Floats, test_points: Floats, test_values: Floats
) -> ToolFigures | None:
    """Return the figures when the tool fits its own model. None if it cannot, or not repeatably."""
    from scipy.spatial.distance import pdist

    if not np.ptp(points, axis=0).all() or values.std(ddof=1) < _LEAST_SPREAD_DB:
        return None
    values, scales = values.round(2), 1 / points.std(axis=0)
    usual = ~find_outliers(values)
    standard, half_squares = points[usual] * scales, pdist(values[usual, None], "sqeuclidean") / 2
    lags = pdist(standard)
    try:
        for axis, column in enumerate(standard.T):
            along = pdist(column[:, None]) >= np.cos(np.pi / 4) * lags
            reach = _fit(lags[along], half_squares[along], _DIRECTIONAL_BINS).range
            scales[axis] /= reach if reach >= 0.1 else 1
        curve = _fit(pdist(points[usual] * scales), half_squares, BINS)
    except (RuntimeError, ValueError):
        return None
    return _figures(points * scales, values, curve, test_points * scales, test_values)


def with_model(model: GpiModel, test_points: Floats, test_values: Floats) -> ToolFigures | None:
    """Return the figures when the tool loads this model."""
    points, test_points = model.points * model.scales, test_points * model.scales
    return _figures(points, model.values, model.variogram, test_points, test_values)


def _binned(lags: Floats, half_squares: Floats, bins: int) -> Empirical:
    edges = np.linspace(0, DIAMETER_BINNED * lags.max(), bins + 1)[1:]
    return Empirical.of_pairs(lags, half_squares, edges)


def _fit(lags: Floats, half_squares: Floats, bins: int) -> Variogram:
    """One descent from the upper bounds, as scikit-gstat makes it."""
    from scipy.optimize import OptimizeWarning, curve_fit

    found = _binned(lags, half_squares, bins)
    top = found.semivariances.max()
    most = [DIAMETER_BINNED * lags.max(), top, 0.99 * top]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", OptimizeWarning)  # of a covariance that is not used
        fitted = curve_fit(
            lambda lag, reach, sill, nugget: Variogram("gaussian", reach, sill, nugget)(lag),
            found.lags,
            found.semivariances,
            p0=most,
            bounds=(0, most),
        )[0]
    return Variogram("gaussian", *fitted.tolist())


def _figures(
    points: Floats, values: Floats, curve: Variogram, test_points: Floats, test_values: Floats
) -> ToolFigures | None:
    from scipy import stats
    from scipy.spatial.distance import pdist

    if test_values.std(ddof=1) < _LEAST_SPREAD_DB:
        return None
    usual = ~find_outliers(values)
    found = _binned(pdist(points[usual]), pdist(values[usual, None], "sqeuclidean") / 2, BINS)
    # An empty bin counts as a perfect fit, and the nugget is added to the mean for the verdict.
    misfit = np.sqrt(np.sum((curve(found.lags) - found.semivariances) ** 2) / BINS)
    mean = found.semivariances.mean()
    means, errors = np.array([_krige(points, values, curve, at) for at in test_points]).T
    residuals = (means - test_values.round(2)) / (errors * (1 + misfit / mean))
    if len(residuals := residuals[np.isfinite(residuals)]) <= 10:
        return None
    low, high = np.quantile(residuals, [0.025, 0.975], method="closest_observation")
    kept = residuals[(residuals >= low) & (residuals <= high)]
    scale, location, _ = stats.probplot(kept)[1]
    nrmse = misfit / max(mean + curve.nugget, 0.01)
    return ToolFigures(*map(float, (nrmse, stats.shapiro(kept).pvalue, location, scale)))


def _krige(points: Floats, values: Floats, curve: Variogram, at: Floats) -> tuple[float, float]:
    """Predict from the nearest readings within the range. Without any, there is no prediction."""
    from scipy.spatial.distance import pdist, squareform

    lags = np.linalg.norm(points - at, axis=1)
    nearest = np.argsort(lags, kind="stable")[:_NEIGHBOURS]
    if not len(near := nearest[lags[nearest] <= curve.range]):
        return np.nan, np.nan
    system = np.ones((len(near) + 1,) * 2)
    system[:-1, :-1], system[-1, -1] = squareform(curve(pdist(points[near]))), 0
    towards = np.append(curve(lags[near]), 1)
    try:
        weights = np.linalg.solve(system, towards)
    except np.linalg.LinAlgError:
        return np.nan, np.nan
    return weights[:-1] @ values[near], np.sqrt(abs(weights @ towards)) or np.nan
