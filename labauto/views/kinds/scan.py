"""A near-field scan, whether measured, imported or derived."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..._basics.arrays import Floats, Indices
from ...analysis.scans import DIFFERENCE, Scan, read_scan
from ...store import Header, Run
from ...units import format_duration
from ..area_maps import MOST_DOTS, AreaMap
from ..colours import RANGE_DB
from ..explorer import Explorer, gather_spectra, load_backdrop
from ..frames import Frame, Ruler
from ..page import ACCENT, CAUTION, Plot
from ..raster_time import estimate_rasters
from ..scan_maps import ScanMaps, level_label
from ..sections import Findings, Section, Table
from ..wording import describe_frequency, symbol_of

_MOST_MAPS, _MOST_LIVE_MAPS = 12, 5
_BLANK = " Blank areas are too far from any reading."


@dataclass(frozen=True)
class _Turns:
    numbers: Indices
    """The record of each position."""
    bench_seconds: Floats
    failed: list[list[float]]


def in_full(run: Run) -> Findings:
    scan, header = read_scan(run), run.header
    turns, maps = _turns(run, len(scan)), ScanMaps(scan, header, _MOST_MAPS, pixels_along=200)
    levels, notes = maps.levels(), []
    explorer = _explorer(run, scan, maps, levels, turns)
    if header.photo and not explorer.photo:
        notes.append(f"The photo {header.photo.name} cannot be read. Use PNG or JPEG.")
    sections = [
        _hot_spots(maps, header),
        Section("Maps", _about_levels(scan, maps, header), maps=levels),
        *([Section("Phase", maps=phases)] if (phases := maps.phases()) else ()),
        Section("Uncertainty", _about_uncertainty(maps), maps=maps.uncertainties()),
        *_survey(run, scan),
        Section("Positions", facts=_extent(scan, header), maps=[_path(scan, header, turns)]),
        *_against_rasters(run, scan, turns),
    ]
    return Findings(sections, _peak(maps, header), notes, explorer=explorer)


def at_a_glance(run: Run) -> Findings:
    scan, header = read_scan(run), run.header
    maps = ScanMaps(scan, header, _MOST_LIVE_MAPS, pixels_along=140)
    panels = [*maps.levels(), _path(scan, header, _turns(run, len(scan)))]
    text = f"From {len(scan):,} points.{_selection(scan, maps)}{_BLANK * maps.is_partial}"
    spots = replace(_hot_spots(maps, header), text="", aside=True)
    return Findings([Section("Maps", text, maps=panels), spots], _peak(maps, header))


def _turns(run: Run, positions: int) -> _Turns:
    numbers: list[int] = []
    seconds, failed = [], []
    for number, record in enumerate(run.records):
        if record.reading is None:
            failed.append(record.asked)
        elif len(numbers) < positions:  # the run may have gone on since the scan was read
            numbers.append(number)
            seconds.append(record.bench_seconds)
    places = run.header.problem.space.points(failed).tolist()
    return _Turns(np.array(numbers), np.array(seconds), places)


def _peak(maps: ScanMaps, header: Header) -> dict[str, str]:
    scan, (row, column) = maps.scan, maps.peak
    level, frequency_hz = scan.level_db[row, column], scan.frequency_hz[column]
    where = f", {describe_frequency(frequency_hz)}" * bool(frequency_hz >= 0)
    if header.kind == DIFFERENCE:
        return {f"Largest change{where}": f"{level:+z.1f} dB"}
    return {f"Peak{where}": f"{level:z.1f} {symbol_of(scan.unit)}"}


def _hot_spots(maps: ScanMaps, header: Header) -> Section:
    is_change = header.kind == DIFFERENCE
    ranked = sorted(
        filter(None, maps.spots),
        key=lambda spots: -max(abs(s.level_db) if is_change else s.level_db for s in spots),
    )
    rows = [
        (
            describe_frequency(spot.frequency_hz),
            mark,
            f"{spot.x_mm:z.2f}",
            f"{spot.y_mm:z.2f}",
            f"{spot.level_db:{'+' * is_change}z.1f}",
        )
        for spots in ranked
        for mark, spot in enumerate(spots, 1)
    ]
    last = ("Change" if is_change else "Level", symbol_of(maps.scan.unit))
    table = Table([("Frequency", ""), ("Mark", ""), ("x", "mm"), ("y", "mm"), last], rows)
    if is_change:
        return Section("Largest changes", "After less before: below zero is quieter.", table=table)
    text = "The separate peaks at each mapped frequency. These are readings, not modelled values."
    return Section("Hot spots", text, table=table)


def _about_levels(scan: Scan, maps: ScanMaps, header: Header) -> str:
    colours = (
        f"Each map has its own scale, from its highest reading down by {RANGE_DB:g} dB at most."
    )
    if header.kind == DIFFERENCE:
        colours = "Blue is quieter and red is louder."
    hatching = " Keep-outs are hatched." * bool(header.problem.space.keep_outs)
    how = "Interpolated linearly" if maps.is_dense else "Modelled"
    return (
        f"{how} between the readings.{_selection(scan, maps)} {colours}{hatching}"
        f"{_BLANK * maps.is_partial}"
    )


def _about_uncertainty(maps: ScanMaps) -> str:
    source = "It is the model's own estimate."
    if maps.is_dense:
        source = "It comes from predicting each half of the readings from the other, and errs high."
    return (
        f"How far one standard deviation of the map's error would raise the level. {source} "
        "It leaves out the calibration of the probe and the receiver."
    )


def _selection(scan: Scan, maps: ScanMaps) -> str:
    mapped, scanned = len(maps.scan.frequency_hz), len(scan.frequency_hz)
    return f" The strongest {mapped} of {scanned:,} frequencies are mapped." * (mapped < scanned)


def _path(scan: Scan, header: Header, turns: _Turns) -> AreaMap:
    space, points = header.problem.space, scan.positions[:, :2]
    return AreaMap(
        "Readings" if header.origin else "The probe's path",
        space,
        Frame.around(space),
        caption="Crosses mark failed points." * bool(turns.failed),
        path=None if header.origin else points,
        readings=points if header.origin or len(points) <= MOST_DOTS else None,
        failed=turns.failed,
    )


def _extent(scan: Scan, header: Header) -> dict[str, str]:
    def span(low: float, high: float) -> str:
        ends = dict.fromkeys(f"{round(each, 3):zg}" for each in (low, high))
        return f"{' to '.join(ends)} mm"

    heights = scan.positions[:, 2]
    x, y = (span(axis.low, axis.high) for axis in header.problem.space.axes)
    facts = {"Area": f"x from {x}, y from {y}"}
    facts["Height"] = "not stated" if np.isnan(heights).any() else span(min(heights), max(heights))
    if not header.origin:
        travel_mm = np.linalg.norm(np.diff(scan.positions[:, :2], axis=0), axis=1).sum()
        facts["Path"] = f"{travel_mm / 1000:.2f} m, in straight lines from reading to reading"
    return facts


def _explorer(
    run: Run, scan: Scan, maps: ScanMaps, levels: list[AreaMap], turns: _Turns
) -> Explorer:
    peaks = maps.scan.level_db.argmax(axis=0).tolist()
    spectra = gather_spectra(run, scan, turns.numbers, [maps.peak[0], *peaks])
    photo = load_backdrop(run)
    frame = Frame.around(run.header.problem.space, photo.corners if photo else None)
    text = "Grey is the highest level of any position."
    if len(spectra.rows) < len(scan):
        text = f"It holds {len(spectra.rows):,} of {len(scan):,} positions. Grey is their highest."
    if spectra.joined > 1:
        text += f" Each bin is the highest of {spectra.joined} neighbours."
    is_stated = np.isfinite(spectra.frequency_hz).all()
    return Explorer(
        maps=[replace(each, frame=frame) for each in levels],
        photo=photo,
        scan=maps.scan.at_positions(spectra.rows),
        spectra=spectra,
        chart=spectra.frame(level_label(run.header, scan.unit)) if is_stated else None,
        first=(int(np.searchsorted(spectra.rows, maps.peak[0])), maps.peak[1]),
        text=text,
        stems_from_zero=run.header.kind == DIFFERENCE,
    )


def _survey(run: Run, scan: Scan) -> Iterator[Section]:
    if (held := run.recall("survey")) is None:
        return
    frequency_hz = np.array(held["frequency_hz"])
    across = Ruler.of_column("Frequency_hz", frequency_hz[0], frequency_hz[-1])
    plot = Plot("Max-hold over the board", "Dashed lines mark the frequencies that it picked.")
    with plot.draw() as axes:
        for picked in scan.frequency_hz:
            axes.axvline(picked / across.divisor, color=CAUTION, ls="--", lw=0.7)
        axes.plot(frequency_hz / across.divisor, held["level_db"], color=ACCENT, lw=0.9)
        axes.set(xlabel=across.label, ylabel=level_label(run.header, scan.unit))
    yield Section("Survey", plots=[plot])


def _against_rasters(run: Run, scan: Scan, turns: _Turns) -> Iterator[Section]:
    if run.header.settings.get("planner", {}).get("kind") == "raster":
        return
    rasters = estimate_rasters(run.header.problem, scan.positions[:, :2], turns.bench_seconds)
    if not rasters:
        return
    status = run.status()
    spent = status.bench_seconds
    name = "This scan" if status.state == "finished" else "This scan so far"
    rows = [(name, f"{len(scan):,}", format_duration(spent), "")] + [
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
