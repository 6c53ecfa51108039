"""What can be clicked on in a scan's report: a map on the board's photo, and a spectrum."""

import base64
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Indices
from ..analysis.scans import Scan
from ..errors import InputError
from ..layouts.photos import open_photo
from ..settings import FileContent
from ..store import Run
from .area_maps import AreaMap
from .frames import WIDTH, Frame, Ruler
from .page import data_uri
from .wording import describe_level, symbol_of

MOST_LEVELS = 1_000_000
"""In all the spectra of one report, each taking under 3 bytes."""
_FEWEST_BINS, _MOST_BINS = 250, 1001
_MOST_STEMS = 40
_RANGE_DB = 120.0
_PHOTO_PIXELS = 1600


@dataclass(frozen=True)
class Backdrop:
    """The board's photo."""

    uri: str
    corners: Floats


@dataclass(frozen=True)
class Spectra:
    """The spectra at some of a scan's positions, with neighbouring bins joined by their peak."""

    rows: Indices
    """Which positions, in rising order."""
    frequency_hz: Floats
    level_db: Floats
    joined: int
    """How many bins make one."""

    def frame(self, level_label: str) -> Frame:
        first, last = float(self.frequency_hz[0]), float(self.frequency_hz[-1])
        spare = (0.06 * (last - first) or 0.1 * last or 1.0) if self.are_stems else 0.0
        top = 5 * float(np.ceil(self.level_db.max() / 5 + 0.2))
        bottom = max(5 * float(np.floor(self.level_db.min() / 5 - 0.2)), top - _RANGE_DB)
        across = Ruler.of_column("Frequency_hz", max(first - spare, 0), last + spare)
        return Frame(across, Ruler(level_label, bottom, top), 0.7 * WIDTH)

    @property
    def are_stems(self) -> bool:
        """Whether they are separate frequencies, between which a line would mean nothing."""
        return len(self.frequency_hz) <= _MOST_STEMS


@dataclass(frozen=True)
class Explorer:
    maps: Sequence[AreaMap]
    photo: Backdrop | None
    scan: Scan
    """At the frequencies of `maps`, and the positions of `spectra`."""
    spectra: Spectra
    chart: Frame | None
    """None where the scan does not state its frequency."""
    first: tuple[int, int]
    """The position and the map that are shown before any click."""
    text: str
    stems_from_zero: bool

    @property
    def foot(self) -> float | None:
        """Where in the chart the stems begin, if the spectrum is drawn as stems."""
        if self.chart is None or not self.spectra.are_stems:
            return None
        level = np.clip(0 if self.stems_from_zero else -np.inf, self.chart.y.low, self.chart.y.high)
        return self.chart.place(np.array([0, level]))[0][1]

    @property
    def unit(self) -> str:
        return symbol_of(self.scan.unit)

    def readout(self, row: int, column: int) -> str:
        bounds = (marks[row, column] for marks in self.scan.bounds())
        return describe_level(f"{self.scan.level_db[row, column]:.2f}", *bounds)

    def trace(self, levels_db: Floats) -> str:
        """Return a spectrum's SVG path. The page's script draws the same for other positions."""
        assert self.chart is not None
        levels_db = np.maximum(levels_db, self.chart.y.low)
        points = np.column_stack([self.spectra.frequency_hz, levels_db])
        if (foot := self.foot) is None:
            return self.chart.line(points)
        return "".join(f"M{x:g} {foot:g}V{y:g}" for x, y in self.chart.place(points))

    def data(self) -> dict[str, object]:
        """Return what the page's script needs. Levels are 16-bit counts of 0.01 dB."""
        frame, chart = self.maps[0].frame, self.chart
        across = chart.x.fraction(self.spectra.frequency_hz) if chart else np.empty(0)
        return {
            "view": [frame.x.low, frame.x.high, frame.y.low, frame.y.high],
            "positions": _packed(self.scan.positions[:, :2], "<f4"),
            "levels": _counts(self.scan.level_db),
            "bounds": _packed(np.dot(np.stack(self.scan.bounds(), axis=-1), (1, 2)), "i1"),
            "wordings": [describe_level("", bool(n & 1), bool(n & 2)) for n in range(4)],
            "spectra": _counts(self.spectra.level_db),
            "across": (WIDTH * across).round(1).tolist(),
            "range": [chart.y.low, chart.y.high] if chart else None,
            "foot": self.foot,
        }


def gather_spectra(run: Run, scan: Scan, numbers: Indices, wanted: Sequence[int]) -> Spectra:
    """Take the full spectra where the run has them, and otherwise the scanned frequencies.

    `numbers` are the records of the scan's positions. The `wanted` positions are never left out.
    """
    stored = run.recall("spectrum_hz")
    frequency_hz = scan.frequency_hz if stored is None else np.array(stored, float)
    order = np.argsort(frequency_hz, kind="stable")
    bins = int(np.clip(MOST_LEVELS // len(scan), _FEWEST_BINS, _MOST_BINS))
    joined = -(-len(order) // bins)
    starts = np.arange(0, len(order), joined)
    rows = np.arange(len(scan))
    if len(rows) > (most := MOST_LEVELS // len(starts)):
        # Not every nth, which can fall in step with a raster's rows.
        rows = np.union1d(np.random.default_rng(0).choice(rows, most, replace=False), wanted)

    def spectrum(row: int) -> Floats:
        if stored is None:
            return scan.level_db[row]
        return np.asarray(run.arrays(int(numbers[row]))["spectrum_db"], float)

    levels = np.array([np.maximum.reduceat(spectrum(row)[order], starts) for row in rows.tolist()])
    centres = np.add.reduceat(frequency_hz[order], starts) / np.diff(starts, append=len(order))
    return Spectra(rows, centres, levels, joined)


def load_backdrop(run: Run) -> Backdrop | None:
    """Return the photo at a size that suits a page, or None if there is none that can be read."""
    if (photo := run.header.photo) is None:
        return None
    try:
        picture = open_photo(FileContent(photo.name, run.inputs()[photo.name]))
    except (KeyError, InputError):
        return None
    picture.thumbnail((_PHOTO_PIXELS, _PHOTO_PIXELS))
    content = io.BytesIO()
    picture.save(content, "JPEG", quality=85)
    corners = np.column_stack([photo.x_mm, photo.y_mm])
    return Backdrop(data_uri(content.getvalue(), "image/jpeg"), corners)


def _counts(levels_db: Floats) -> str:
    return _packed(np.clip(np.round(100 * levels_db), -32768, 32767), "<i2")


def _packed(values: Floats, layout: str) -> str:
    return base64.b64encode(values.astype(layout).tobytes()).decode("ascii")
