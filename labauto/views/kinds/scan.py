"""A near-field scan, whether measured, imported or derived."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...analysis.comparison import comparison_of, sides_of
from ...analysis.emissions import sources_of
from ...analysis.run_layouts import LayoutChoice
from ...analysis.scan_result import ScanResult
from ...analysis.scans import SWEPT
from ...analysis.tuning import RunView
from ...store import Run
from ...units import format_duration
from ..area_maps import MOST_DOTS, AreaMap, Layer
from ..board_overlay import overlay_of
from ..colours import RANGE_DB, ColourScale, level_label, level_scale
from ..emissions import ABOUT_CHANGES, changes_table, describe_change, sources_table
from ..explorer import Explorer, gather_spectra, load_backdrop
from ..frames import Frame, Ruler
from ..page import ACCENT, CAUTION, Plot
from ..raster_time import estimate_rasters
from ..sections import Findings, Section, Table
from ..wording import describe_bounds, describe_frequency, describe_level, symbol_of

_MOST_LIVE_MAPS = 5


def in_full(run: Run, layout: LayoutChoice = None) -> Findings:
    result = ScanResult(run, layout)
    notes = [each for each in result.warnings if each not in result.status.warnings]
    shown = sorted(result.strongest)
    levels = [_level_map(result, column) for column in shown]
    explorer = _explorer(result, shown, levels)
    if run.header.photo and not explorer.photo:
        notes.append(f"The photo {run.header.photo.name} cannot be read. Use PNG or JPEG.")
    sections = [
        *(_before_and_after(result, shown) if result.is_difference else _emissions(result)),
        _hot_spots(result, result.strongest),
        Section("Maps", _about_levels(result, shown), maps=levels),
        *_phases(result, shown),
        _uncertainties(result, shown),
        *_survey(result),
        Section("Positions", facts=_extent(result), maps=[_path(result)]),
        *_against_rasters(result),
    ]
    return Findings(sections, _peak(result), notes, explorer=explorer)


def at_a_glance(run: Run) -> Findings:
    result = ScanResult(run)
    shown = result.strongest[:_MOST_LIVE_MAPS]
    panels = [*(_level_map(result, column) for column in sorted(shown)), _path(result)]
    text = f"From {len(result.points):,} points.{_left_out(result, shown)}"
    # The names of parts and nets need the page's whole width.
    has_names = any(spot.source for column in shown for spot in result.hot_spots_at(column))
    spots = replace(_hot_spots(result, shown), text="", aside=not has_names)
    return Findings([Section("Maps", text, maps=panels), spots], _peak(result))


def _map(result: ScanResult, column: int, name: str, scale: ColourScale, label: str) -> AreaMap:
    picture, title = (
        result.picture(column),
        describe_frequency(result.readings.frequency_hz[column]),
    )
    ignored = None if picture.nodes.ignored is None else picture.nodes.ignored[:, 0]
    layer = Layer.of(picture.grid, picture.nodes.columns()[name][:, 0], scale, label, ignored)
    frame, raised = Frame.around(result.space), result.header.problem.raised
    return AreaMap(title, result.space, frame, layer=layer, raised=raised)


def _level_map(result: ScanResult, column: int, *others: ScanResult) -> AreaMap:
    scale = level_scale(result, column, *others)
    plain = _map(result, column, "level_db", scale, level_label(result))
    spots = [(each.x_mm, each.y_mm) for each in result.hot_spots_at(column)]
    if overlay := overlay_of(result):
        labels = overlay.labels({each.part for each in result.hot_spots_at(column)})
        plain = replace(plain, overlay=overlay, labels=labels)
    low, high = (result.points[marks[:, column]].tolist() for marks in result.readings.bounds())
    caption = describe_bounds(bool(low), bool(high))
    return replace(plain, caption=caption, at_least=low, at_most=high, spots=spots)


def _emissions(result: ScanResult) -> Iterator[Section]:
    """Where a scan has only the frequencies that the user named, its hot spots say it all."""
    has_sweeps = any(result.run.recall(key) for key in ("survey", "spectrum_hz"))
    if (has_sweeps or len(result.readings.frequency_hz) > SWEPT) and not isinstance(
        result.run, RunView
    ):
        found = sources_of(result)
        text = "Harmonics are grouped. An ambient signal is the same everywhere."
        if found.emissions:
            yield Section("Emissions", text, table=replace(sources_table(found), numeric=False))


def _before_and_after(result: ScanResult, shown: list[int]) -> Iterator[Section]:
    if (comparison := comparison_of(result.run)) is None:
        return
    yield Section(
        "Peaks before and after", ABOUT_CHANGES, table=changes_table(comparison), leads=True
    )
    sides = sides_of(result)
    maps = [
        replace(plain := _level_map(side, column, *sides.values()), title=f"{name}, {plain.title}")
        for column in shown
        for name, side in sides.items()
    ]
    yield Section("Maps before and after", "Each pair has one scale.", maps=maps, leads=True)


def _phases(result: ScanResult, shown: list[int]) -> Iterator[Section]:
    if result.readings.phase_deg is not None:
        scale = ColourScale.of_phase()
        yield Section(
            "Phase", maps=[_map(result, i, "phase_deg", scale, "Phase (°)") for i in shown]
        )


def _uncertainties(result: ScanResult, shown: list[int]) -> Section:
    maps, source = [], "It is the model's own estimate."
    for column in shown:
        # In a null the uncertainty in dB has no bound, and would use up all the colours.
        usual = np.quantile(result.picture(column).nodes.columns()["uncertainty_db"], 0.98)
        scale = ColourScale.of_values(np.array([0, usual]))
        maps.append(_map(result, column, "uncertainty_db", scale, "Uncertainty (dB)"))
    if any(map(result.interpolation.is_linear, shown)):
        source = "It is a high estimate, from predicting each half of the readings from the other."
    text = (
        f"How far one standard deviation of the map's error would raise the level. {source} "
        "It leaves out the calibration of the probe and the receiver."
    )
    return Section("Uncertainty", text, maps=maps)


def _peak(result: ScanResult) -> dict[str, str]:
    scan, (row, column) = result.readings, result.peak
    level, frequency_hz = scan.level_db[row, column], scan.frequency_hz[column]
    where = f", {describe_frequency(frequency_hz)}" * bool(frequency_hz >= 0)
    at_least, at_most = scan.bounds()
    if result.is_difference and (comparison := comparison_of(result.run)):
        if (largest := comparison.largest) is None:
            return {"Largest change of a peak": "cannot be told"}
        where = f", {describe_frequency(largest.frequency_hz)}" * (largest.frequency_hz >= 0)
        return {f"Largest change of a peak{where}": describe_change(largest)}
    if result.is_difference:
        bounds = at_least[row, column], at_most[row, column]
        return {f"Largest change{where}": describe_level(f"{level:+z.1f} dB", *bounds)}
    if not result.has_signal[column]:
        return {"Peak": "no signal"}
    peak = f"{level:z.1f} {symbol_of(scan.unit)}"
    return {
        f"Peak{where}": describe_level(peak, bool(at_least[:, column].any()), at_most[row, column])
    }


def _hot_spots(result: ScanResult, columns: list[int]) -> Section:
    is_change = result.is_difference
    marked = [each for column in columns for each in enumerate(result.hot_spots_at(column), 1)]
    is_named = any(spot.source for _, spot in marked)
    rows = [
        (
            describe_frequency(spot.frequency_hz),
            mark,
            f"{spot.x_mm:z.2f}",
            f"{spot.y_mm:z.2f}",
            describe_level(f"{spot.level_db:{'+' * is_change}z.1f}", spot.at_least, spot.at_most),
            *[spot.source] * is_named,
        )
        for mark, spot in sorted(marked, key=lambda each: not each[1].at_least)
    ]
    last = ("Change" if is_change else "Level", symbol_of(result.readings.unit))
    headings = [("Frequency", ""), ("Mark", ""), ("x", "mm"), ("y", "mm"), last]
    table = Table(headings + [("Likeliest source", "")] * is_named, rows, numeric=not is_named)
    if is_change:
        text = "Where the field is strong, outside nulls and noise. Below zero is quieter."
        return Section("Largest changes", text, table=table)
    text = "One for each source, at each mapped frequency. These are readings, not modelled values."
    return Section("Hot spots", text, table=table)


def _about_levels(result: ScanResult, shown: list[int]) -> str:
    colours = (
        f"Each map has its own scale, from its highest reading down by {RANGE_DB:g} dB at most."
    )
    if result.is_difference:
        colours = "Blue is quieter and red is louder. Nulls, noise and weak fields are grey."
    hatching = " Keep-outs are hatched." * bool(result.space.keep_outs)
    hatching += " Striped areas were read higher." * bool(result.header.problem.raised)
    how = "Interpolated linearly" if any(map(result.interpolation.is_linear, shown)) else "Modelled"
    return f"{how} between the readings. {colours}{hatching}{_left_out(result, shown)}"


def _left_out(result: ScanResult, shown: list[int]) -> str:
    scanned = len(result.readings.frequency_hz)
    some = f" The strongest {len(shown)} of {scanned:,} frequencies are mapped."
    blank = " Blank areas are too far from any reading."
    return some * (len(shown) < scanned) + blank * result.support.is_partial


def _path(result: ScanResult) -> AreaMap:
    points, origin = result.points, result.header.origin
    return AreaMap(
        "Readings" if origin else "The probe's path",
        result.space,
        Frame.around(result.space),
        caption="Crosses mark failed points." * bool(len(result.failed)),
        path=None if origin else points,
        readings=points if origin or len(points) <= MOST_DOTS else None,
        failed=result.failed.tolist(),
    )


def _extent(result: ScanResult) -> dict[str, str]:
    def span(low: float, high: float) -> str:
        ends = dict.fromkeys(f"{round(each, 3):zg}" for each in (low, high))
        return f"{' to '.join(ends)} mm"

    heights = result.readings.positions[:, 2]
    x, y = (span(axis.low, axis.high) for axis in result.space.axes)
    facts = {"Area": f"x from {x}, y from {y}"}
    facts["Height"] = "not stated" if np.isnan(heights).any() else span(min(heights), max(heights))
    if not result.header.origin:
        travel_mm = np.linalg.norm(np.diff(result.points, axis=0), axis=1).sum()
        facts["Path"] = f"{travel_mm / 1000:.2f} m, in straight lines from reading to reading"
    return facts


def _explorer(result: ScanResult, shown: list[int], levels: list[AreaMap]) -> Explorer:
    run, scan, (row, column) = result.run, result.readings, result.peak
    mapped = scan.at_frequencies(shown)
    spectra = gather_spectra(run, scan, result.numbers, [row, *mapped.level_db.argmax(axis=0)])
    photo = load_backdrop(run)
    frame = Frame.around(run.header.problem.space, photo.corners if photo else None)
    text = "Grey is the highest level of any position."
    if len(spectra.rows) < len(scan):
        text = f"It holds {len(spectra.rows):,} of {len(scan):,} positions. Grey is their highest."
    if spectra.joined > 1:
        text += f" Each bin is the highest of {spectra.joined} neighbours."
    is_stated = np.isfinite(spectra.frequency_hz).all()
    return Explorer(
        maps=[
            replace(each, frame=frame, overlay=None if photo else each.overlay) for each in levels
        ],
        photo=photo,
        scan=mapped.at_positions(spectra.rows),
        spectra=spectra,
        chart=spectra.frame(level_label(result)) if is_stated else None,
        first=(int(np.searchsorted(spectra.rows, row)), shown.index(column)),
        text=text,
        stems_from_zero=result.is_difference,
    )


def _survey(result: ScanResult) -> Iterator[Section]:
    if (held := result.run.recall("survey")) is None:
        return
    frequency_hz = np.array(held["frequency_hz"])
    across = Ruler.of_column("Frequency_hz", frequency_hz[0], frequency_hz[-1])
    plot = Plot("Max-hold over the board", "Dashed lines mark the frequencies that it picked.")
    with plot.draw() as axes:
        for picked in result.readings.frequency_hz:
            axes.axvline(picked / across.divisor, color=CAUTION, ls="--", lw=0.7)
        axes.plot(frequency_hz / across.divisor, held["level_db"], color=ACCENT, lw=0.9)
        axes.set(xlabel=across.label, ylabel=level_label(result))
    yield Section("Survey", plots=[plot])


def _against_rasters(result: ScanResult) -> Iterator[Section]:
    if result.header.settings.get("planner", {}).get("kind") == "raster":
        return
    if not (
        rasters := estimate_rasters(result.header.problem, result.points, result.bench_seconds)
    ):
        return
    status = result.status
    spent = status.bench_seconds
    name = "This scan" if status.state == "finished" else "This scan so far"
    rows = [(name, f"{len(result.points):,}", format_duration(spent), "")] + [
        (
            f"Raster at {each.step_mm:g} mm, {each.why}",
            f"{each.points:,}",
            f"about {format_duration(each.seconds)}",
            f"{each.seconds / spent:.1f} ×",
        )
        for each in rasters
    ]
    text = (
        "The rasters' times are estimates: their points, at this scan's speed and its typical "
        "time per point. They were not measured, and their maps may be better or worse than this "
        "one. A tenth of this scan's points have a neighbour within its close spacing."
    )
    headings = [("Plan", ""), ("Points", ""), ("Bench time", ""), ("Ratio", "")]
    yield Section("Bench time against a raster's", text, table=Table(headings, rows, numeric=False))
