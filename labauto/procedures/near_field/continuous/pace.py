"""How fast a line can be read, and whether by traces or by reading after reading."""

import math
from collections.abc import Sequence

from ....planning import LineCost
from ....roles import Positioner, Receiver, TraceReceiver
from ..settings import NearFieldSettings
from .timing import Timing

_SAMPLES_PER_HEIGHT = 4.0
_READINGS_PER_HEIGHT = 2.5
_USUAL_HEIGHT_MM = 1.0
"""Stands in where the height is counted from the top of something, and so is zero or less."""
_TALKING_S = 0.03
_TRIGGERING_S = 0.025
"""Allowed for each sweep to start and to be heard of. A trace pays it once, and readings often."""
_BETWEEN_READINGS = 1.1
"""The stage is asked for its position in between."""
_SLOWING_STEP = 1.25
_JITTER_SHARE, _SLOWED_SHARE = 0.7, 0.35
"""Of the tolerance: the jitter that is too much, and what slower readings bring it down to."""
_LIGHT_MM_S = 299_792_458e3


class Pace:
    def __init__(
        self,
        settings: NearFieldSettings,
        scanner: Positioner,
        receiver: Receiver,
        frequencies_hz: Sequence[float],
        top_speed_mm_s: float,
    ) -> None:
        height_mm = settings.height if settings.height > 0 else _USUAL_HEIGHT_MM
        self.height_mm = min(height_mm, _LIGHT_MM_S / max(frequencies_hz) / 2)
        """Or half a wavelength, where that is less: the size of the field's finest detail."""
        self.tolerance_mm = max(0.03 * self.height_mm, 0.04)
        """The standard deviation of a sample's position, which costs 2 to 4 % of the level."""
        self._top_mm_s, self._count = top_speed_mm_s, len(frequencies_hz)
        # Every pass starts and stops, and the step to the next line does too.
        start_s = scanner.travel_seconds(1000.0) - 1000.0 / top_speed_mm_s
        settle_s = settings.settle_time * ("settle_time" in settings.model_fields_set)
        pass_s = max(start_s, 0.0) + settle_s + _TALKING_S
        extra_s = _TRIGGERING_S * isinstance(receiver, TraceReceiver)
        round_s = sum(receiver.reading_seconds([hz]) + extra_s for hz in frequencies_hz)
        round_s *= settings.averages
        gap_mm = self.height_mm / _READINGS_PER_HEIGHT
        speed = min(top_speed_mm_s, gap_mm / (_BETWEEN_READINGS * round_s))
        self.cost = LineCost(speed, pass_s + 2 * round_s, 1, gap_mm)
        self.has_traces = False
        if isinstance(receiver, TraceReceiver):
            spacing_mm = self.height_mm / _SAMPLES_PER_HEIGHT
            speed = min(top_speed_mm_s, spacing_mm / receiver.sample_seconds) / settings.averages
            traces = LineCost(speed, pass_s + _TALKING_S / self._count, self._count, spacing_mm)
            side_mm = max(high - low for low, high in (settings.area.x, settings.area.y))
            # Traces miss nothing in between, so readings have to be clearly quicker.
            if traces.seconds(side_mm) <= 1.2 * self.cost.seconds(side_mm):
                self.cost, self.has_traces = traces, True

    @property
    def shortest_s(self) -> float:
        """How long a sample lasts at full speed."""
        return self.cost.spacing_mm / self.cost.speed_mm_s

    def speed_mm_s(self, timing: Timing, sample_s: float = 0.0) -> float:
        """Return the speed that the jitter allows, for samples that last at least `sample_s`."""
        speed = self.cost.speed_mm_s
        if not self.has_traces:
            round_s = _BETWEEN_READINGS * self._count * (timing.bracket_s + 2 * timing.jitter_s)
            speed = min(self._top_mm_s, self.cost.spacing_mm / max(round_s, 1e-9))
        if sample_s:
            speed = min(speed, self.cost.spacing_mm / sample_s)
        share = speed * timing.jitter_s / self.tolerance_mm
        excess = share / _SLOWED_SHARE if share > _JITTER_SHARE and not self.has_traces else 1.0
        return round(speed / _SLOWING_STEP ** math.ceil(math.log(excess, _SLOWING_STEP)), 3)

    def must_return(self, timing: Timing, speed_mm_s: float) -> bool:
        """Tell whether a trace's start is so unsure that it has to hold the way back as well."""
        is_unknown = not timing.bracket_s and timing.is_due
        is_large = speed_mm_s * timing.jitter_s > _JITTER_SHARE * self.tolerance_mm
        return self.has_traces and (is_unknown or is_large)
