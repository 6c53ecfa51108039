"""The distributions that an uncertainty study finds."""

from collections.abc import Iterator
from itertools import islice

from ...analysis.studies import Study
from ...models.uncertainty import Uncertainty
from ..page import ACCENT, INK, Plot
from ..sections import Section, Table
from ..wording import describe_against, is_too_coarse, label_of, name_of
from .plain import MOST_PLOTS, some_of


def study_sections(study: Study) -> Iterator[Section]:
    shown = dict(islice(study.outputs.items(), MOST_PLOTS))
    text = (
        "The parameters' distributions, carried through a kriging surrogate of the readings. "
        + "Some points failed, and the surrogate only guesses near them. "
        * bool(study.failed_points)
        + some_of(len(study.outputs), MOST_PLOTS)
    )
    plots = [_density(name, result) for name, result in shown.items() if result.density]
    names = ("Output", "Mean", "Deviation", "Skewness", "Excess kurtosis")
    headings = [(name, "") for name in names]
    headings += [("Surrogate's error", "RMS"), ("Leave-one-out error", "RMS")]
    moments = [
        (
            label_of(name),
            describe_against(result.mean, result.deviation),
            describe_against(result.deviation, result.deviation),
            f"{result.skewness:z.2f}",
            f"{result.excess_kurtosis:z.2f}",
            f"{result.surrogate_error:.2g}",
            f"{result.leave_one_out_error:.2g}",
        )
        for name, result in study.outputs.items()
    ]
    yield Section("Distributions", text, plots=plots, table=Table(headings, moments))
    quantiles = [
        [
            f"{describe_against(each.value, result.deviation)} ± {each.error:.1g}"
            for each in result.quantiles
        ]
        for result in shown.values()
    ]
    for first in islice(shown.values(), 1):
        shares = [f"{100 * each.probability:g} %" for each in first.quantiles]
        headings = [("Share below", ""), *((label_of(name), "") for name in shown)]
        text = "The ± is how far a value moves if the surrogate is off by its standard error."
        rows = list(zip(shares, *quantiles, strict=True))
        yield Section("Quantiles", text, table=Table(headings, rows))


def _density(name: str, result: Uncertainty) -> Plot:
    caption = "The lines mark the mean, and the interval that holds 95 %."
    if is_too_coarse(result.surrogate_error, result.deviation):
        caption += " The surrogate's error is large compared with this spread. Take more readings."
    plot = Plot(f"Density of {name_of(name)}", caption)
    with plot.draw() as axes:
        axes.stairs(result.density, result.bin_edges, fill=True, color=ACCENT, alpha=0.6)
        axes.axvline(result.mean, color=INK, lw=1.2)
        for each in result.quantiles:
            if each.probability in (0.025, 0.975):
                axes.axvline(each.value, color=INK, lw=0.9, ls="--")
        axes.set(xlabel=label_of(name), ylabel="Probability density")
    return plot
