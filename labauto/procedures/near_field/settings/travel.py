"""The keys that say where the probe goes."""

from ....settings import Settings
from ....units import Angle, Length, Positive, Range


class Area(Settings):
    """A rectangle in board coordinates."""

    x: Range[Length]
    """Its left and right edges."""
    y: Range[Length]
    """Its near and far edges."""


class KeepOut(Area):
    """Something on the board that the probe must not hit."""

    height: Length
    """The z of its top. The probe measures over it, or travels over it, only if it clears it."""
    name: str | None = None
    """For messages."""


class TravelSettings(Settings):
    area: Area
    """The rectangle to scan."""
    height: Length
    """The z of the probe, above the board's surface."""
    angle: Angle | None = None
    """The probe's orientation. A scanner with a rotary axis turns to it."""
    keep_out: tuple[KeepOut, ...] = ()
    clearance: Positive[Length] = 1.0
    """Kept beside and above every keep-out. Make it more than the probe's radius."""
    safe_height: Length | None = None
    """The z for crossing keep-outs, and for parking. By default, just clear of them all."""
