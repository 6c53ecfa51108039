"""Wire antennas in free space, by the method of moments of NEC-2. Needs the `nec` extra."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from labauto._basics.extras import require
from labauto.errors import ReadingError
from labauto.roles import Solution

from ..physics.constants import FREE_SPACE_OHM, LIGHT_MM_S

PyNEC = require("PyNEC", "nec")

_LONGEST_SEGMENT = 0.2
"""Of a wavelength. NEC-2's manual advises half of this; beyond it, results mean little."""


@dataclass(frozen=True)
class Wire:
    """Straight and lossless. Wires whose ends meet are joined."""

    start_mm: tuple[float, float, float]
    end_mm: tuple[float, float, float]
    radius_mm: float
    segments: int = 21
    """Keep it the same at all points, or the response has steps that no model can follow."""


def solve(
    wires: Sequence[Wire], frequency_hz: float, reference_ohm: float = 50.0, step_deg: float = 5.0
) -> Solution:
    """Feed the middle of the first wire, and return its S11 and a cut in the x-y plane.

    The pattern is the field along that plane, from x towards y. Its squared magnitude is the
    realised gain in that polarisation.
    """
    _check(wires, frequency_hz)
    if not (reference_ohm > 0 and 0.01 <= step_deg <= 180):
        raise ReadingError("reference_ohm must be above zero, and step_deg from 0.01 to 180.")
    angles_deg = step_deg * np.arange(math.ceil(360 / step_deg - 1e-9))
    context = PyNEC.nec_context()
    try:
        geometry = context.get_geometry()
        for tag, wire in enumerate(wires, start=1):
            sizes_m = [mm / 1000 for mm in (*wire.start_mm, *wire.end_mm, wire.radius_mm)]
            geometry.wire(tag, wire.segments, *sizes_m, 1.0, 1.0)
        context.geometry_complete(0)
        context.ex_card(0, 1, wires[0].segments // 2 + 1, 0, 1.0, 0, 0, 0, 0, 0)
        context.fr_card(0, 1, frequency_hz / 1e6, 0)
        context.rp_card(0, 1, len(angles_deg), 0, 0, 0, 0, 90.0, 0.0, 0.0, step_deg, 0.0, 0.0)
    except RuntimeError as error:
        raise ReadingError(f"NEC-2 refused the model ({error}). Do two wires overlap?") from None
    impedance = complex(context.get_input_parameters(0).get_impedance()[0])
    # The field is for 1 V at the feed. A unit wave from the reference impedance gives this voltage.
    volts = 2 * math.sqrt(reference_ohm) * impedance / (impedance + reference_ohm)
    field = np.array(context.get_radiation_pattern(0).get_e_phi()).ravel()
    outputs = {
        "angle_deg": angles_deg,
        "pattern": field * volts * math.sqrt(4 * math.pi / FREE_SPACE_OHM),
        "s11": (impedance - reference_ohm) / (impedance + reference_ohm),
        "reference_ohm": reference_ohm,
    }
    return Solution(outputs)


def yagi(
    frequency_hz: float,
    length_mm: float,
    radius_mm: float = 1.0,
    reflector_mm: float = 0.0,
    reflector_spacing_mm: float = 0.0,
    director_mm: float = 0.0,
    director_spacing_mm: float = 0.0,
    reference_ohm: float = 50.0,
) -> Solution:
    """Solve a dipole along y, with a reflector towards -x and a director towards +x if given."""
    others = [(reflector_mm, -reflector_spacing_mm), (director_mm, director_spacing_mm)]
    elements = [(length_mm, 0.0), *(each for each in others if each[0])]
    if any(abs(x) <= 2 * radius_mm for _, x in elements[1:]):
        raise ReadingError("An element touches the dipole. Give it a larger spacing.")
    wires = [Wire((x, -length / 2, 0), (x, length / 2, 0), radius_mm) for length, x in elements]
    return solve(wires, frequency_hz, reference_ohm)


def _check(wires: Sequence[Wire], frequency_hz: float) -> None:
    if not wires or wires[0].segments % 2 == 0 or frequency_hz <= 0:
        raise ReadingError("Give a frequency above zero, and a first wire of odd segments to feed.")
    for number, wire in enumerate(wires, start=1):
        segment_mm = math.dist(wire.start_mm, wire.end_mm) / max(wire.segments, 1)
        if wire.segments < 1 or not 0 < 2 * wire.radius_mm <= segment_mm:
            raise ReadingError(f"Wire {number} needs segments at least as long as they are thick.")
        if segment_mm > _LONGEST_SEGMENT * LIGHT_MM_S / frequency_hz:
            raise ReadingError(
                f"The segments of wire {number} are over {_LONGEST_SEGMENT:g} wavelengths long. "
                "Use more of them."
            )
