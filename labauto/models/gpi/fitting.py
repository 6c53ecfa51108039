"""Step 1: from a valued sample to a GPI model (Bujard et al., 2.5.4 and 2.6.4)."""

import warnings
from dataclasses import replace

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.limits import refuse_above
from ...errors import InputError
from .confirmation import MAX_NRMSE
from .model import GpiModel
from .variogram import Empirical, Shape, Variogram, correlation

FEWEST_READINGS = 30
MOST_READINGS = 5_000
"""Kriging factors a matrix with a row and a column for each."""

_OUTLIER_FENCE = 2.0  # in interquartile ranges
_DIAMETER_BINNED = 0.75
_DIRECTIONAL_BINS, _ISOTROPIC_BINS = 25, 50
_PAIRS_PER_BIN = 40
_FEWEST_BINS = 5
_CONE_DEG = 45.0


def find_outliers(values: Floats) -> Mask:
    """Mark the values more than two interquartile ranges beyond a quartile."""
    low, high = np.quantile(values, [0.25, 0.75])
    fence = _OUTLIER_FENCE * (high - low)
    return (values < low - fence) | (values > high + fence)


def fit_model(points: Floats, values: Floats, shape: Shape = "gaussian") -> GpiModel:
    """Fit a model to values at points of shape (n, d). An axis that never varies is unused.

    Outliers are left out of the variograms, but not of the kriging.
    """
    points, values = np.asarray(points, float), np.asarray(values, float)
    if points.ndim != 2 or values.shape != points.shape[:1]:
        raise InputError("Give points of shape (n, d), and one value for each.")
    if not (np.isfinite(points).all() and np.isfinite(values).all()):
        raise InputError("Some points or values are not finite. Remove them.")
    if len(values) < FEWEST_READINGS:
        raise InputError(
            f"A model needs at least {FEWEST_READINGS} readings, not {len(values)}. Measure more."
        )
    refuse_above(MOST_READINGS, len(values), "readings", "A model needs about 400.")
    usual = ~find_outliers(values)
    used = np.ptp(points[usual], axis=0) > 0
    if not used.any() or np.ptp(values[usual]) <= 1e-9 * np.abs(values[usual]).max():
        raise InputError(
            "The readings, or their configurations, are nearly all the same, so they have no "
            "variogram. Check that they were measured over a sample."
        )
    varied, spreads = points[usual][:, used], points[:, used].std(axis=0)
    scales = np.zeros(len(used))
    scales[used] = 1 / spreads / _directional_ranges(varied / spreads, values[usual], shape)
    # As in scikit-gstat, the range is sought among the lags that were binned. Only a variogram
    # that cannot be fitted so, being still steep at the last lag, has its sill extrapolated.
    fitted = _fit_isotropic(points[usual], values[usual], scales, shape, stretch=1)
    if fitted.nrmse > MAX_NRMSE:
        fitted = _fit_isotropic(points[usual], values[usual], scales, shape, stretch=2)
    return replace(fitted, points=points, values=values)


def bin_again(points: Floats, values: Floats, scales: Floats, edges: Floats) -> Empirical | None:
    """Work out a stored model's empirical variogram afresh. None if too few bins hold pairs."""
    from scipy.spatial.distance import pdist

    usual = ~find_outliers(values)
    half_squares = pdist(values[usual, None], "sqeuclidean") / 2
    found = Empirical.of_pairs(pdist(points[usual] * scales), half_squares, edges)
    return found if len(found.lags) >= _FEWEST_BINS and found.semivariances.any() else None


def _directional_ranges(points: Floats, values: Floats, shape: Shape) -> Floats:
    """Return, for each axis, the range of the variogram of the pairs within a cone around it."""
    from scipy.spatial.distance import pdist

    lags, half_squares = pdist(points), pdist(values[:, None], "sqeuclidean") / 2
    ranges = []
    for axis in points.T:
        along = pdist(axis[:, None]) > np.cos(np.radians(_CONE_DEG)) * lags
        found = _binned(lags[along], half_squares[along], _DIRECTIONAL_BINS)
        ranges.append(_scan_ranges(found, shape, found.lags[-1])[0] if found else np.nan)
    # An axis with too few pairs along it is taken to be like the others.
    unknown = np.isnan(ranges)
    return np.where(unknown, 1.0 if unknown.all() else np.nanmean(ranges), ranges)


def _fit_isotropic(
    points: Floats, values: Floats, scales: Floats, shape: Shape, stretch: float
) -> GpiModel:
    """Fit the variogram by least squares, with a nugget that the readings bear out.

    The range is at most `stretch` times the last lag.

    The fit sees few short lags, and may extrapolate to no nugget at all. A Gaussian variogram
    then understates its errors a hundredfold. So, beyond the paper, the nugget is raised until
    the model's errors cover its misses when each reading is predicted from the others.
    """
    import skgstat
    from scipy.optimize import OptimizeWarning
    from scipy.spatial.distance import pdist

    isotropic, variance = points * scales, float(values.var())
    found = _binned(pdist(isotropic), pdist(values[:, None], "sqeuclidean") / 2, _ISOTROPIC_BINS)
    if found is None or not found.semivariances.any():
        raise InputError("The sample has too few distinct configurations. Measure a wider one.")
    shortest, longest = found.lags[0], stretch * found.lags[-1]
    # Plain functions, as scikit-gstat takes two seconds to compile its own in every process.
    curve = skgstat.models.variogram(
        lambda lag, reach, partial_sill, nugget: Variogram(shape, reach, partial_sill, nugget)(lag)
    )
    least_nugget = 0.0
    while True:
        reach, partial_sill, nugget = _scan_ranges(found, shape, longest, least_nugget)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", OptimizeWarning)  # of a covariance that is not used
            reach, partial_sill, nugget = skgstat.Variogram(
                isotropic,
                values / np.sqrt(variance),
                estimator=lambda differences: np.mean(differences**2) / 2,
                model=curve,
                bin_func=found.lags,
                fit_bounds=([shortest, 0, least_nugget / variance], [longest, np.inf, np.inf]),
                fit_p0=[reach, partial_sill / variance, nugget / variance],
            ).cof.tolist()
        variogram = Variogram(shape, reach, partial_sill * variance, nugget * variance)
        model = GpiModel(points, values, scales, variogram, found, 1 + found.nrmse(variogram))
        understated = np.mean(model.cross_validate() ** 2)
        if understated <= 1 or variogram.nugget >= variance:
            return model
        least_nugget = max(variogram.nugget * float(np.clip(understated, 1.2, 4)), 1e-6 * variance)


def _scan_ranges(
    found: Empirical, shape: Shape, longest: float, least_nugget: float = 0.0
) -> tuple[float, float, float]:
    """Return the range, partial sill and nugget that fit best, trying ranges all the way down.

    A nearly flat variogram has many local minima, in which a descent alone would stop.
    """
    from scipy.optimize import nnls

    def fit(reach: float) -> tuple[float, tuple[float, float, float]]:
        rise = 1 - correlation(shape, (found.lags / reach) ** 2)
        sills, misfit = nnls(np.c_[rise, np.ones(len(rise))], found.semivariances - least_nugget)
        return misfit, (reach, sills[0], sills[1] + least_nugget)

    return min(map(fit, np.geomspace(longest, found.lags[0], 60)), key=lambda each: each[0])[1]


def _binned(lags: Floats, half_squares: Floats, bins: int) -> Empirical | None:
    """Sort pairs into equal bins, joining each sparse one to the next. None if too few to fit.

    The shortest lags of a Latin hypercube are rare. Alone in a bin, two or three pairs would
    decide the nugget and the NRMSE by chance.
    """
    even = np.linspace(0, _DIAMETER_BINNED * lags.max(initial=0), bins + 1)[1:]
    below = np.searchsorted(np.sort(lags), even)
    enough = max(min(_PAIRS_PER_BIN, below[-1] // _FEWEST_BINS // 2), 1)
    edges, binned = [], 0
    for edge, count in zip(even, below, strict=True):
        if count - binned >= enough:
            edges.append(edge)
            binned = count
    if len(edges) < _FEWEST_BINS:
        return None
    return Empirical.of_pairs(lags, half_squares, np.array(edges))
