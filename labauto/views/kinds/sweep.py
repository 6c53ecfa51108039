"""A sweep: curves and their families, maps for two parameters, and each against each for more."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import islice, product

import numpy as np

from ..._basics.arrays import Floats
from ...analysis.studies import is_study, study_uncertainty
from ...analysis.sweep_maps import is_phase, map_sweep
from ...errors import InputError
from ...history import Reading
from ...store import Run
from ...units import unit_of
from ..area_maps import MOST_DOTS, AreaMap, Layer
from ..colours import ColourScale
from ..frames import Frame
from ..page import Plot
from ..sections import Findings, Section
from ..sweep_picture import draw_family, family_of
from ..wording import describe_configuration, describe_quantity, label_of, name_of
from . import plain
from .study import study_sections

_MOST_CURVES = 6
_FEWEST_ROWS_OF_A_MAP = 5


def in_full(run: Run) -> Findings:
    sections, notes = [*_pictures(run, plain.MOST_PLOTS), plain.every_row(run)], []
    if is_study(run):
        try:
            sections[:0] = study_sections(study_uncertainty(run))
        except InputError as error:
            notes.append(f"`labauto uncertainty` needs more than this report has. {error}")
    return Findings(sections, _extremes(run), notes)


def at_a_glance(run: Run) -> Findings:
    return Findings(
        [*_pictures(run, plain.MOST_LIVE_PLOTS), plain.latest_rows(run)], _extremes(run)
    )


def _pictures(run: Run, most: int) -> Iterator[Section]:
    readings, problem = run.readings(), run.header.problem
    points = problem.space.points(each.reached for each in readings)
    outputs = plain.numeric_columns([each.values for each in readings])
    if grid := family_of(run) if outputs else None:
        plots = [
            Plot(f"{name_of(name)} against {name_of(grid.across)}", wide=True)
            for name in islice(outputs, most)
        ]
        for plot, name in zip(plots, outputs, strict=False):
            with plot.draw((7.2, 3.6)) as axes:
                draw_family(axes, grid, name)
        yield Section("Curves", plain.some_of(len(outputs), most), plots=plots)
    is_thin = grid is not None and grid.curve_count < _FEWEST_ROWS_OF_A_MAP
    if outputs and len(problem.space.axes) == 2 and not is_thin:
        text = f"Interpolated between the readings. {plain.some_of(len(outputs), most)}"
        yield Section(
            "Maps", text, maps=list(_maps(run, points, dict(islice(outputs.items(), most))))
        )
    elif outputs and grid is None:
        pairs = list(product(outputs.items(), zip(problem.space.names, points.T, strict=True)))
        plots = []
        for up, across in pairs[:most]:
            plots.append(
                Plot(f"{name_of(up[0])} against {name_of(across[0])}", wide=len(pairs) == 1)
            )
            with plots[-1].draw((6.4, 3.4) if plots[-1].wide else (4.8, 3.5)) as axes:
                plain.draw_against(axes, across, up, joined=points.shape[1] == 1)
        yield Section("Plots", plain.some_of(len(pairs), most), plots=plots)
    if lists := [name for name, cell in readings[0].values.items() if isinstance(cell, list)]:
        first, last = readings[0].values, readings[-1].values
        shared = [name for name in lists if unit_of(name) and first[name] == last.get(name)]
        along = shared[0] if shared and len(lists) > 1 else None
        lists = [name for name in lists if name != along]
        plots = [_curves(name, along, readings) for name in lists[:most]]
        yield Section("Lists", plain.some_of(len(lists), most), plots=plots)


def _maps(run: Run, points: Floats, outputs: Mapping[str, Floats]) -> Iterator[AreaMap]:
    space, found = run.header.problem.space, map_sweep(run, None, list(outputs))
    for name, values in outputs.items():
        if name not in found.columns:
            continue
        mapped = found.columns[name][:, 0]
        # A modelled level can dip without bound, so the readings set the foot of its scale.
        foot = values if unit_of(name).startswith("dB") else mapped
        scale = ColourScale.of_values(np.concatenate([values, foot, [np.nanmax(mapped)]]))
        scale = ColourScale.of_phase() if is_phase(name) else scale
        layer = Layer.of(found.grid, mapped, scale, label_of(name))
        dots = points if len(points) <= MOST_DOTS else None
        yield AreaMap(name_of(name), space, Frame.around(space), layer=layer, readings=dots)


def _extremes(run: Run) -> dict[str, str]:
    """Give the range of the first output."""
    outputs = plain.numeric_columns([each.values for each in run.readings()])
    return {
        f"{word} {name_of(name)} read": describe_quantity(name, float(f"{extreme(values):.5g}"))
        for name, values in islice(outputs.items(), 1)
        for word, extreme in (("Lowest", np.nanmin), ("Highest", np.nanmax))
    }


def _curves(name: str, along: str | None, readings: Sequence[Reading]) -> Plot:
    """Draw a list-valued output for a few readings, against another list if there is one."""
    chosen = np.unique(np.linspace(0, len(readings) - 1, _MOST_CURVES).round().astype(int))
    plot = Plot(name_of(name), f"At {len(chosen)} of {len(readings):,} points.")
    with plot.draw((4.8, 4.2)) as axes:
        for reading in (readings[index] for index in chosen):
            items = np.array(reading.values.get(name, []), float)
            places = np.array(reading.values[along] if along else range(len(items)), float)
            label = describe_configuration(reading.reached)[:60]
            axes.plot(places, items, ".-" if len(items) < 50 else "-", lw=1.1, label=label)
        axes.set(xlabel=label_of(along or "Item"), ylabel=label_of(name))
        axes.locator_params(axis="x", integer=along is None)
        axes.legend(loc="lower left", bbox_to_anchor=(0, 1), fontsize=8)
    return plot
