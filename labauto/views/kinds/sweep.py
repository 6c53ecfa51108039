"""A sweep: curves for one parameter, maps for two, and each against each for more."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, product

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...files.studies import is_study, study_uncertainty
from ...history import Reading
from ...planning import Problem
from ...store import Run
from ...units import unit_of
from ..area_maps import AreaMap, Pixels
from ..colours import ColourScale
from ..frames import Frame
from ..page import Plot
from ..sections import Findings, Section
from ..wording import describe_configuration, label_of, name_of
from . import plain
from .study import study_sections

_MOST_CURVES = 6
_MOST_DOTS = 3000


def in_full(run: Run) -> Findings:
    sections, notes = [*_pictures(run, plain.MOST_PLOTS), plain.every_row(run)], []
    if is_study(run):
        try:
            sections[:0] = study_sections(study_uncertainty(run))
        except InputError as error:
            notes.append(f"`labauto uncertainty` needs more than this report has. {error}")
    return Findings(sections, notes=notes)


def at_a_glance(run: Run) -> Findings:
    return Findings([*_pictures(run, plain.MOST_LIVE_PLOTS), plain.latest_rows(run)])


def _pictures(run: Run, most: int) -> Iterator[Section]:
    readings, problem = plain.readings_of(run), run.header.problem
    points = problem.space.points(each.reached for each in readings)
    outputs = plain.numeric_columns([each.values for each in readings])
    if outputs and len(problem.space.axes) == 2:
        text = f"Interpolated linearly between the readings. {plain.some_of(len(outputs), most)}"
        yield Section("Maps", text, maps=list(islice(_maps(problem, points, outputs), most)))
    elif outputs:
        pairs = list(product(outputs.items(), zip(problem.space.names, points.T, strict=True)))
        plots = []
        for up, across in pairs[:most]:
            plots.append(Plot(f"{name_of(up[0])} against {name_of(across[0])}"))
            with plots[-1].draw((7, 3.8) if len(pairs) == 1 else (4.8, 3.5)) as axes:
                plain.draw_against(axes, across, up, joined=points.shape[1] == 1)
        yield Section("Plots", plain.some_of(len(pairs), most), plots=plots)
    if lists := [name for name, cell in readings[0].values.items() if isinstance(cell, list)]:
        plots = [_curves(name, readings) for name in lists[:most]]
        yield Section("Lists", plain.some_of(len(lists), most), plots=plots)


def _maps(problem: Problem, points: Floats, outputs: Mapping[str, Floats]) -> Iterator[AreaMap]:
    space, pixels = problem.space, Pixels(problem, points, along=200)
    for name, values in outputs.items():
        known = np.isfinite(values)
        places, values = points[known] / space.scale, values[known]
        if unit_of(name) == "deg" and "phase" in name:  # 179° and −179° are neighbours
            turned = _between(places, np.exp(1j * np.deg2rad(values)), pixels.points / space.scale)
            mapped, scale = np.angle(turned, deg=True), ColourScale.of_phase()
        else:
            mapped = _between(places, values, pixels.points / space.scale)
            scale = ColourScale.of_values(values)
        layer = pixels.layer(mapped, scale, label_of(name))
        dots = points if len(points) <= _MOST_DOTS else None
        yield AreaMap(name_of(name), space, Frame.around(space), layer=layer, readings=dots)


def _between(places: Floats, values: Floats, wanted: Floats) -> Floats:
    """Interpolate linearly among the places, and take the nearest beyond them."""
    from scipy.interpolate import griddata
    from scipy.spatial import QhullError

    nearest = griddata(places, values, wanted, method="nearest")
    with suppress(QhullError):  # places along a line make no triangle
        linear = griddata(places, values, wanted)
        return np.where(np.isnan(linear), nearest, linear)
    return nearest


def _curves(name: str, readings: Sequence[Reading]) -> Plot:
    """Draw a list-valued output for a few readings, spread over the run."""
    chosen = np.unique(np.linspace(0, len(readings) - 1, _MOST_CURVES).round().astype(int))
    plot = Plot(name_of(name), f"At {len(chosen)} of {len(readings):,} points.")
    with plot.draw((4.8, 4.2)) as axes:
        for reading in (readings[index] for index in chosen):
            items = np.array(reading.values.get(name, []), float)
            axes.plot(items, ".-", lw=1.1, label=describe_configuration(reading.reached)[:60])
        axes.set(xlabel="Item", ylabel=label_of(name))
        axes.locator_params(axis="x", integer=True)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)
    return plot
