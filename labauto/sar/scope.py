"""What a validation claims: the ranges that its training sample spans, as far as tested."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, TypeAlias

from .exposure import AXES, Exposure, points_of

Span: TypeAlias = tuple[float, float]


@dataclass(frozen=True)
class Scope:
    """The lowest and the highest of each quantity. A source has its own range within the powers."""

    frequency_mhz: Span
    power_dbm: Span
    par_db: Span
    bandwidth_mhz: Span
    distance_mm: Span
    angle_deg: Span
    x_mm: Span
    y_mm: Span
    max_peak_power_dbm: float
    antennas: tuple[str, ...]
    signals: tuple[str, ...]

    def summary(self) -> dict[str, object]:
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
        }

    def in_words(self) -> dict[str, str]:
        area = f"x {_span(self.x_mm, 'mm')}, y {_span(self.y_mm, 'mm')}"
        peaks = f"with peaks up to {self.max_peak_power_dbm:g} dBm"
        return {
            "Frequency": _span(self.frequency_mhz, "MHz"),
            "Area": area if any(self.x_mm + self.y_mm) else "the centre only (a scanning system)",
            "Forward power": f"{_span(self.power_dbm, 'dBm')}, {peaks}",
            "PAR": _span(self.par_db, "dB"),
            "Bandwidth": _span(self.bandwidth_mhz, "MHz"),
            "Distance": _span(self.distance_mm, "mm"),
            "Angle": _span(self.angle_deg, "deg"),
            "Antennas": ", ".join(self.antennas),
            "Signals": ", ".join(self.signals),
        }

    def __str__(self) -> str:
        words = self.in_words()
        return f"{words['Frequency']}; {_span(self.power_dbm, 'dBm')}; {words['Area']}"


def scope_of(exposures: Sequence[Exposure]) -> Scope:
    points = points_of(exposures)
    places = slice(AXES.index("angle"), None)
    points[:, places] = points[:, places].round(1) + 0.0  # a stage stops on a whole motor step
    by_frequency = sorted(exposures, key=lambda it: (it.source.frequency_mhz, it.source.antenna))
    spans: list[Any] = list(
        zip(points.min(axis=0).tolist(), points.max(axis=0).tolist(), strict=True)
    )
    spans += [
        round(max(each.power_dbm + each.par_db for each in exposures), 6),
        tuple(dict.fromkeys(each.source.antenna for each in by_frequency)),
        tuple(sorted({each.modulation for each in exposures}, key=lambda it: (len(it), it))),
    ]
    return Scope(*spans)


def confirmed_scope(training: Sequence[Exposure], test: Sequence[Exposure]) -> Scope:
    """Leave out the frequencies beyond those tested.

    A list is measured by rising frequency, so a test that is cut short loses a whole band, and
    with few rows that cannot be told from chance.
    """
    tested = [each.source.frequency_mhz for each in test]
    low, high = min(tested, default=0), max(tested, default=0)
    return scope_of([it for it in training if low <= it.source.frequency_mhz <= high] or training)


def _span(ends: Span, unit: str) -> str:
    low, high = ends
    return f"{low:,g} {unit} only" if low == high else f"{low:,g} to {high:,g} {unit}"
