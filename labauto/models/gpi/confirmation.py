"""Step 2: does an independent sample behave as the model says (Bujard et al., 2.3)?"""

from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Mask
from ...errors import InputError
from .model import GpiModel

MAX_NRMSE = 0.25
MIN_SHAPIRO_P = 0.05
MAX_QQ_LOCATION = 1.0
QQ_SCALES = (0.5, 1.5)
FEWEST_RESIDUALS = 20

_TAIL = 0.025


@dataclass(frozen=True, eq=False)
class Residuals:
    """A test sample's residuals, in its own order, and the tests made of them."""

    predicted: Floats
    errors: Floats
    normalised: Floats
    """Predicted minus measured, in standard errors."""
    quantiles: Floats
    """Where each would lie in a standard normal sample of this size."""
    kept: Mask
    """Which lie within the 2.5 % and 97.5 % quantiles, and so shape the QQ line."""
    shapiro_p: float
    qq_location: float
    qq_scale: float

    @property
    def normal(self) -> bool:
        return self.shapiro_p >= MIN_SHAPIRO_P

    @property
    def centred(self) -> bool:
        return abs(self.qq_location) <= MAX_QQ_LOCATION

    @property
    def to_scale(self) -> bool:
        return QQ_SCALES[0] <= self.qq_scale <= QQ_SCALES[1]


def examine_residuals(model: GpiModel, points: Floats, values: Floats) -> Residuals:
    """Test readings that the model has not seen against its predictions.

    As in the paper, the Shapiro-Wilk test sees every residual, while the QQ line leaves out the
    lowest and highest 2.5 %, rounded down: one of each in 50. The others keep the quantiles that
    they have in the whole sample, so that trimming does not shrink the scale.
    """
    from scipy import stats

    if len(values) < FEWEST_RESIDUALS or not np.isfinite(values).all():
        raise InputError(
            f"A model is confirmed by at least {FEWEST_RESIDUALS} readings that it has not seen, "
            f"all finite. There are {np.isfinite(values).sum()}; 50 are recommended."
        )
    predicted, errors = model.predict(points)
    normalised = (predicted - values) / errors
    ranks = normalised.argsort().argsort()
    quantiles = stats.probplot(normalised, fit=False)[0][ranks]
    trimmed = int(_TAIL * len(values))
    kept = (ranks >= trimmed) & (ranks < len(values) - trimmed)
    scale, location = np.polyfit(quantiles[kept], normalised[kept], 1)
    shapiro_p = stats.shapiro(normalised).pvalue if np.ptp(normalised) else 0.0
    return Residuals(
        predicted,
        errors,
        normalised,
        quantiles,
        kept,
        float(shapiro_p),
        float(location),
        float(scale),
    )
