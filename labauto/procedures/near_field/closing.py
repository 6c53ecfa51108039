"""The warnings with which a scan ends."""

from collections.abc import Sequence

from ..._basics.arrays import Floats, Mask
from ...models.accuracy import WIDEST_GAP, widest_gap_mm
from ...models.noise import NO_SIGNAL
from ...spaces import Space
from ...units import format_frequency


def about_noise(frequencies_hz: Floats, is_noise: Mask) -> list[str]:
    if is_noise.all():
        return [NO_SIGNAL]
    silent = ", ".join(map(format_frequency, frequencies_hz[is_noise]))
    return [f"There is no signal at {silent}: only noise, or one level everywhere."] * bool(silent)


def about_bursts(intermittent_hz: Sequence[float]) -> list[str]:
    return [
        f"The emission at {', '.join(map(format_frequency, intermittent_hz))} is intermittent, so "
        "its map has false dips, and its hot spots may be misplaced and too low. Scan again with "
        'procedure.hold at its period or more, like "1 s".'
    ] * bool(intermittent_hz)


def about_a_lost_overload(fall_db: float, tolerance_db: float) -> list[str]:
    return [
        f"A place that overloaded at first now reads at least {fall_db:.1f} dB less: the device "
        "has fallen silent or changed mode, so the map mixes levels. Scan again."
    ] * (fall_db > tolerance_db)


def about_gaps(points: Floats, space: Space, height_mm: float) -> list[str]:
    gap_mm, most_mm = widest_gap_mm(points, space), WIDEST_GAP * height_mm
    return [
        f"Parts of the area are {gap_mm:.1f} mm from any reading. At this height, a source "
        f"more than {most_mm:g} mm away can be missed, or read far too low. Take more points."
    ] * (gap_mm > most_mm)
