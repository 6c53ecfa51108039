"""The plots of the SAR reports."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from .._basics.arrays import Values
from ..models.gpi import GpiModel, Residuals
from ..sar.check_history import Entry
from ..sar.exposure import AXES, Measurements, points_of
from ..sar.outcomes import CriticalList, Sample
from .page import ACCENT, BAD, CAUTION, INK, MUTED, RULE, Plot

if TYPE_CHECKING:
    from matplotlib.axes import Axes

AXIS_LABELS = {
    "frequency": ("Frequency", "MHz"),
    "power": ("Power", "dBm"),
    "par": ("PAR", "dB"),
    "bandwidth": ("Bandwidth", "MHz"),
    "distance": ("Distance", "mm"),
    "angle": ("Angle", "°"),
    "x": ("x", "mm"),
    "y": ("y", "mm"),
}


def variogram(model: GpiModel) -> Plot:
    curve, found = model.variogram, model.empirical
    plot = Plot(
        "Variogram",
        f"{curve.shape.capitalize()}, with range {curve.range:.3f}, partial sill "
        f"{curve.partial_sill:.4f} dB² and nugget {curve.nugget:.4f} dB². "
        "The bars compare the bins' numbers of pairs.",
    )
    with plot.draw() as axes:
        lags, top = np.linspace(0, found.lags[-1], 200), found.semivariances.max()
        heights = 0.2 * top * found.pairs / found.pairs.max()
        width = 0.8 * np.diff(found.lags, prepend=0).min()
        axes.bar(found.lags, heights, width, color=RULE)
        axes.plot(found.lags, found.semivariances, "o", ms=3.5, color=ACCENT, label="Sample")
        axes.plot(lags, curve(lags), color=INK, lw=1.3, label="Model")
        axes.set(xlabel="Lag in the isotropic space", ylabel="Semivariance (dB²)")
        axes.set(xlim=(0, None), ylim=(0, 1.1 * top))
        _legend(axes)
    return plot


def quantiles(residuals: Residuals) -> Plot:
    plot = Plot(
        "QQ plot", "Residuals follow the dashed line if the model's errors are what it claims."
    )
    with plot.draw() as axes:
        expected, found, kept = residuals.quantiles, residuals.normalised, residuals.kept
        ends = np.array([expected.min(), expected.max()])
        line = residuals.qq_location + residuals.qq_scale * ends
        axes.plot(ends, ends, "--", color=MUTED, lw=1, label="Ideal")
        axes.plot(ends, line, color=INK, lw=1.3, label="Fit")
        axes.plot(expected[kept], found[kept], "o", ms=4, color=ACCENT, label="Kept")
        if not kept.all():
            axes.plot(
                expected[~kept], found[~kept], "o", ms=4, mfc="none", c=ACCENT, label="Trimmed"
            )
        axes.set(xlabel="Standard normal quantile", ylabel="Residual (standard errors)")
        _legend(axes)
    return plot


def deviations(measured: Measurements) -> Plot:
    plot = Plot("Deviations against limits", "Each measurement, in the order of the table below.")
    with plot.draw() as axes:
        numbers = np.arange(1, len(measured.rows) + 1)
        limits = np.array([row.mpe_db for row in measured.rows])
        edges = np.append(numbers, numbers[-1] + 1) - 0.5
        axes.stairs(limits, edges, baseline=None, color=INK, label="MPE")
        axes.stairs(-limits, edges, baseline=None, color=INK)
        _scatter(axes, numbers, measured)
        axes.set(xlabel="Number")
        axes.locator_params(axis="x", integer=True)
    return plot


def deviations_along(axis: str, measured: Measurements) -> Plot:
    name, unit = AXIS_LABELS[axis]
    plot = Plot(f"Deviations by {name.lower()}", "Dashes mark each measurement's own limits.")
    with plot.draw() as axes:
        places = measured.points[:, AXES.index(axis)]
        limits = np.array([row.mpe_db for row in measured.rows])
        axes.plot(np.tile(places, 2), np.r_[limits, -limits], "_", color=INK, label="MPE")
        _scatter(axes, places, measured)
        axes.set(xlabel=f"{name} ({unit})")
    return plot


def predictions(found: CriticalList) -> Plot:
    plot = Plot("Predictions against the limit", "Bars reach two model errors either way.")
    with plot.draw() as axes:
        numbers = np.arange(1, found.critical + 1)
        means, reach = found.deviations_db, 2 * found.errors_db
        axes.vlines(numbers, means - reach, means + reach, color=CAUTION, lw=0.8, alpha=0.3)
        axes.plot(numbers, means, "o", ms=3.5, color=CAUTION, label="Predicted")
        limits = np.full(found.critical, found.limit_db) if found.mpes_db is None else found.mpes_db
        edges = np.append(numbers, found.critical + 1) - 0.5
        axes.stairs(limits, edges, baseline=None, color=INK, label="MPE")
        axes.stairs(-limits, edges, baseline=None, color=INK)
        axes.set(xlabel="Number", ylabel="Deviation (dB)")
        axes.locator_params(axis="x", integer=True)
        _legend(axes)
    return plot


def coverage(sample: Sample, across: str, up: str) -> Plot:
    (across_name, across_unit), (up_name, up_unit) = AXIS_LABELS[across], AXIS_LABELS[up]
    plot = Plot(f"{up_name} against {across_name.lower()}", "One point for each configuration.")
    with plot.draw() as axes:
        points = points_of(sample.exposures)
        axes.plot(*points[:, [AXES.index(across), AXES.index(up)]].T, "o", ms=3, color=ACCENT)
        axes.set(xlabel=f"{across_name} ({across_unit})", ylabel=f"{up_name} ({up_unit})")
    return plot


def trend(masses: Sequence[Sequence[Entry]]) -> Plot:
    """Draw one dipole's history, given for each mass."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num

    last = masses[0][-1]
    plot = Plot(
        f"{last.antenna} no. {last.serial} at {last.frequency_mhz:g} MHz",
        "Each check against the current certificate. Crosses are beyond the tolerance.",
    )
    with plot.draw() as axes:
        for entries, colour, marker in zip(masses, (ACCENT, CAUTION), "os", strict=False):
            days = date2num([each.date for each in entries])
            found = 100 * np.array([each.deviation for each in entries])
            label, failed = f"{entries[0].mass_g} g", [not each.passed for each in entries]
            axes.plot(days, found, marker=marker, ms=3.5, lw=0.8, color=colour, label=label)
            axes.plot(days[failed], found[failed], "X", ms=8, color=BAD)
        axes.axhline(100 * last.tolerance, color=INK, lw=1, label="Tolerance")
        axes.axhline(-100 * last.tolerance, color=INK, lw=1)
        first, end = date2num([min(each[0].date for each in masses), last.date])
        axes.set(xlim=(min(first - 1, end - 6), end + 1), ylabel="Deviation (%)")
        axes.xaxis.set_major_locator(locator := AutoDateLocator(maxticks=8))
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        _legend(axes)
    return plot


def _scatter(axes: "Axes", places: Values, measured: Measurements) -> None:
    values, passed = measured.deviations_db, np.array([row.passed for row in measured.rows])
    size = 4 if len(values) <= 100 else 2.5
    axes.plot(places[passed], values[passed], "o", ms=size, color=ACCENT, label="Within")
    if not passed.all():
        axes.plot(places[~passed], values[~passed], "X", ms=7, color=BAD, label="Beyond")
    axes.set(ylabel="Deviation (dB)")
    _legend(axes)


def _legend(axes: "Axes") -> None:
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, borderaxespad=0, columnspacing=1)
