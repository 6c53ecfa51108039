"""The radar cross-section of a dielectric sphere, with its gradients."""

import math

from labauto.errors import ReadingError
from labauto.roles import Solution

from ..physics.constants import LIGHT_M_S
from ..physics.mie import backscatter

_WAVELENGTHS_INSIDE = (1e-7, 1e5)


def radar_cross_section(
    permittivity: float, loss: float, radius_mm: float, frequency_hz: float
) -> Solution:
    """Return the monostatic `rcs_m2` for the relative permittivity `permittivity` - j `loss`."""
    radius_m = radius_mm / 1000
    size = 2 * math.pi * frequency_hz / LIGHT_M_S * radius_m
    inside, (fewest, most) = size * math.hypot(permittivity, loss) ** 0.5, _WAVELENGTHS_INSIDE
    if radius_m <= 0 or not fewest < min(size, inside) <= max(size, inside) < most:
        raise ReadingError(
            f"The sphere's circumference must be {fewest:g} to {most:g} wavelengths, "
            "inside and out. Check the radius, the frequency and the permittivity."
        )
    echo, area_m2 = backscatter(permittivity, loss, size), math.pi * radius_m**2
    gradients = {
        "permittivity": area_m2 * echo.by_permittivity,
        "loss": area_m2 * echo.by_loss,
        "radius_mm": area_m2 * (2 * echo.efficiency + size * echo.by_size) / radius_mm,
        "frequency_hz": area_m2 * size * echo.by_size / frequency_hz,
    }
    return Solution({"rcs_m2": area_m2 * echo.efficiency}, {"rcs_m2": gradients})
