import math

import pytest

from labauto.errors import ReadingError
from labauto.simulators.solvers.sphere import radar_cross_section

SPHERES = [
    (6, 2, 1000, 70e6),
    (6, 1, 1000, 115e6),
    (4.5, -0.5, 1000, 50e6),
    (2.1, 0, 100, 30e9),
    (42, 19, 90, 900e6),
    (-8, 1, 20, 5e9),
]


@pytest.mark.parametrize("sphere", [each for each in SPHERES if each[1] >= 0])
def test_the_cross_section_matches_miepython(sphere):
    miepython = pytest.importorskip("miepython")
    permittivity, loss, radius_mm, frequency_hz = sphere
    size = 2 * math.pi * frequency_hz / 299_792_458e3 * radius_mm
    efficiency = miepython.efficiencies_mx(complex(permittivity, -loss) ** 0.5, size)[2]
    expected = efficiency * math.pi * (radius_mm / 1000) ** 2
    assert radar_cross_section(*sphere).outputs["rcs_m2"] == pytest.approx(expected, rel=1e-6)


def test_a_small_sphere_scatters_as_rayleigh_found():
    size = 2 * math.pi * 1e6 / 299_792_458 * 0.01
    expected = 4 * size**4 * abs((5 - 2j) / (8 - 2j)) ** 2 * math.pi * 0.01**2
    assert radar_cross_section(6, 2, 10, 1e6).outputs["rcs_m2"] / expected == pytest.approx(1)


@pytest.mark.parametrize("sphere", SPHERES)
def test_gradients_match_finite_differences(sphere):
    given = dict(zip(("permittivity", "loss", "radius_mm", "frequency_hz"), sphere, strict=True))
    gradients = radar_cross_section(**given).gradients["rcs_m2"]
    for name, value in given.items():
        step = 1e-7 * (abs(value) or 1)
        above, below = (
            radar_cross_section(**given | {name: value + h}).outputs["rcs_m2"]
            for h in (step, -step)
        )
        assert gradients[name] * 2 * step / (above - below) == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize(
    "sphere", [(6, 2, -1, -1e9), (6, 2, 10, 0), (0, 0, 1, 1e9), (6, 2, 1e9, 1e12)]
)
def test_a_sphere_out_of_range_is_a_failed_point(sphere):
    with pytest.raises(ReadingError, match="circumference"):
        radar_cross_section(*sphere)
