"""An antenna: its patterns, its S-parameters, where it was sampled and how good its model is."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.decibels import to_db
from ...analysis.antenna_model import AntennaModel
from ...errors import InputError
from ...history import Reading
from ...models.antenna.columns import PATTERN, directions_in, s_parameter_names
from ...spaces import Space
from ...store import Run
from ..frames import Ruler
from ..page import ACCENT, CAUTION, GOOD, Plot
from ..sections import MOST_ROWS, Findings, Section, Table
from ..wording import describe_configuration, describe_quantity, name_of, percent
from . import plain

if TYPE_CHECKING:
    from matplotlib.projections import PolarAxes

_RANGE_DB = 30.0
_MOST_PARAMETERS = 4
_COLOURS = (ACCENT, GOOD, CAUTION)
_Cut = tuple[str, dict[str, Any], Floats]
"""A label, the directions by name, and the level in each."""


def in_full(run: Run) -> Findings:
    readings, space = run.readings(), run.header.problem.space
    rows = map(plain.single_cells, readings[:MOST_ROWS])
    text = "An export also holds each point's pattern."
    sampling, table = (
        _sampling(readings, space),
        Section("Readings", text, table=Table.of_cells(rows)),
    )
    try:
        model = AntennaModel(run)
    except InputError as error:
        return Findings([_latest(readings, space), sampling, table], notes=[str(error)])
    figures = {"Pattern's median error": percent(model.leave_one_out[PATTERN].median)}
    return Findings([*_modelled(model, space), _convergence(model, sampling), table], figures)


def at_a_glance(run: Run) -> Findings:
    readings, space = run.readings(), run.header.problem.space
    plots = [*_latest(readings, space).plots, *_sampling(readings, space).plots]
    return Findings([Section("Readings", plots=plots), plain.latest_rows(run)])


def _latest(readings: Sequence[Reading], space: Space) -> Section:
    last = readings[-1]
    cut = ("", directions_in(last.values), np.array(last.values[f"{PATTERN}_db"], float))
    plots = [_pattern("The latest pattern", f"At {describe_configuration(last.reached)}.", [cut])]
    columns = plain.numeric_columns(list(map(plain.single_cells, readings)))
    main = _main_axis(space)
    for name in s_parameter_names(last.values)[:2]:
        plots.append(Plot(f"|{name.upper()}|", "Every reading, whatever its other parameters."))
        with plots[-1].draw() as axes:
            levels = f"|{name.upper()}|_db", columns[f"{name}_db"]
            plain.draw_against(axes, (main, columns[main]), levels, joined=False)
    return Section("As measured", plots=plots)


def _modelled(model: AntennaModel, space: Space) -> Iterator[Section]:
    middle = {axis.name: (axis.low + axis.high) / 2 for axis in space.axes}
    thirds = {axis.name: np.linspace(axis.low, axis.high, 3) for axis in space.axes}
    plots = []
    for name in space.names[:_MOST_PARAMETERS]:
        found = model.predict({**middle, name: thirds[name]})
        cuts = [
            (describe_quantity(name, value), {**found.directions}, levels)
            for value, levels in zip(thirds[name], to_db(found.pattern), strict=True)
        ]
        plots.append(_pattern(f"Pattern by {name_of(name)}", _held(middle, name), cuts))
    text = "Modelled at the ends and the middle of each parameter's range."
    yield Section("Patterns", text, plots=plots)

    main = _main_axis(space)
    across = Ruler.of_column(main, *model.ranges[main])
    sweep = np.linspace(across.low, across.high, 201)
    second = [name for name in space.names if name != main][:1]
    cases = [{name: value} for name in second for value in thirds[name].tolist()] or [{}]
    curves = [model.predict({**middle, **case, main: sweep}).s_parameters for case in cases]
    plots = []
    for name in curves[0]:
        plots.append(Plot(f"|{name.upper()}|", f"Modelled. {_held(middle, main, *second)}"))
        with plots[-1].draw() as axes:
            for case, waves, colour in zip(cases, curves, _COLOURS, strict=False):
                label = "".join(describe_quantity(*each) for each in case.items())
                axes.plot(sweep / across.divisor, to_db(waves[name]), color=colour, label=label)
            axes.set(xlabel=across.label, ylabel=f"|{name.upper()}| (dB)")
            if second:
                axes.legend(title=name_of(second[0]), title_fontsize=9)
    if plots:
        yield Section("S-parameters", plots=plots)


def _convergence(model: AntennaModel, sampling: Section) -> Section:
    facts = {}
    for name, errors in model.leave_one_out.items():
        if name == PATTERN:
            facts["Pattern, relative RMS"] = (
                f"median {percent(errors.median)}, worst {percent(errors.worst)}"
            )
        else:
            facts[f"{name.upper()}, complex distance"] = (
                f"median {errors.median:.2g}, worst {errors.worst:.2g}"
            )
    text = "How far the model has converged: the errors of predicting each reading from the others."
    return Section("Sampling and convergence", text, facts, plots=sampling.plots)


def _sampling(readings: Sequence[Reading], space: Space) -> Section:
    points = space.points(each.reached for each in readings)
    columns = [*zip(space.names, points.T, strict=True), ("Point", np.arange(len(points)) + 1.0)]
    caption = "Over the first two parameters." * (len(space.axes) > 2)
    plot = Plot("Where the readings were taken", caption)
    with plot.draw() as axes:
        plain.draw_against(axes, columns[0], columns[1], joined=False)
    return Section("Sampling", plots=[plot])


def _main_axis(space: Space) -> str:
    return "frequency_hz" if "frequency_hz" in space.names else space.names[0]


def _held(middle: dict[str, float], *varied: str) -> str:
    held = {name: value for name, value in middle.items() if name not in varied}
    return f"With {describe_configuration(held)}." * bool(held)


def _pattern(title: str, caption: str, cuts: Sequence[_Cut]) -> Plot:
    top = 5 * np.ceil(max(levels.max() for _, _, levels in cuts) / 5)
    plane, turning, within = _plane(*cuts[0][1:])
    plot = Plot(title, f"In dB, against {plane}. {caption}")
    with plot.draw((4.8, 4.2), "polar") as axes:
        for (label, directions, levels), colour in zip(cuts, _COLOURS, strict=False):
            angles, levels = _closed(np.array(directions[turning])[within], levels[within])
            floored = np.maximum(levels, top - _RANGE_DB)
            axes.plot(np.deg2rad(angles), floored, color=colour, lw=1.4, label=label)
        polar = cast("PolarAxes", axes)
        polar.set_theta_zero_location("N")
        polar.set_rlabel_position(-112)
        polar.set(ylim=(top - _RANGE_DB, top), yticks=top - np.arange(0, _RANGE_DB, 10))
        polar.yaxis.set_major_formatter("{x:zg} dB")
        if len(cuts) > 1:
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.08), ncols=3)
    return plot


def _plane(directions: dict[str, Any], levels: Floats) -> tuple[str, str, Mask]:
    """Choose a cut through the peak. Return it in words, with its angle and its directions."""
    turning = max(directions, key=lambda name: len(set(directions[name])))
    words, within = name_of(turning), np.ones(len(levels), bool)
    for name in directions.keys() - {turning}:
        held = float(directions[name][levels.argmax()])
        words += f" at {describe_configuration({name: held})}"
        within &= np.array(directions[name]) == held
    return words, turning, within


def _closed(angles_deg: Floats, levels: Floats) -> tuple[Floats, Floats]:
    """Sort a cut, and join its ends if it goes all the way round."""
    order = np.argsort(angles_deg, kind="stable")
    angles, levels = angles_deg[order], levels[order]
    if len(angles) > 2 and 0 < angles[0] + 360 - angles[-1] <= 1.01 * np.diff(angles).max():
        return np.append(angles, angles[0] + 360), np.append(levels, levels[0])
    return angles, levels
