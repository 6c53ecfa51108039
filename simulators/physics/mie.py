"""Backscatter of a homogeneous sphere by the Mie series (Bohren and Huffman 1983, chapter 4).

The series is differentiated term by term, so the gradients are as exact as the value.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import spherical_jn, spherical_yn

from labauto._basics.arrays import Complexes


@dataclass(frozen=True)
class Backscatter:
    efficiency: float
    """The monostatic radar cross-section over the sphere's own, pi r²."""
    by_permittivity: float
    by_loss: float
    by_size: float


def backscatter(permittivity: float, loss: float, size: float) -> Backscatter:
    """Solve for the relative permittivity `permittivity` - j `loss`, where `size` is k r."""
    index = np.sqrt(complex(permittivity, loss))  # the source's time convention is exp(-iwt)
    inside = index * size
    orders = np.arange(1, math.ceil(size + 4 * size ** (1 / 3)) + 8)
    angular = orders * (orders + 1)

    # The Riccati-Bessel functions outside, with their first and second derivatives.
    bessel, bessel_slope = (spherical_jn(orders, size, slope) for slope in (False, True))
    neumann, neumann_slope = (spherical_yn(orders, size, slope) for slope in (False, True))
    psi, psi_slope = size * bessel, bessel + size * bessel_slope
    xi, xi_slope = psi + 1j * size * neumann, psi_slope + 1j * (neumann + size * neumann_slope)
    curvature = angular / size**2 - 1

    ratio = _logarithmic_derivative(inside, len(orders))
    ratio_slope = angular / inside**2 - 1 - ratio**2
    # Each row's admittance gives one family of coefficients: a_n, then b_n.
    admittance = np.array([ratio / index, ratio * index])
    by_index = np.array(
        [size * ratio_slope / index - ratio / index**2, ratio + inside * ratio_slope]
    )
    by_size = np.array([ratio_slope, index**2 * ratio_slope])
    below = admittance * xi - xi_slope
    coefficients = (admittance * psi - psi_slope) / below
    by_admittance = -1j / below**2  # the Wronskian of psi and xi is i

    signs = np.outer([1, -1], (2 * orders + 1) * (-1.0) ** orders)
    total = np.sum(signs * coefficients)
    total_by_permittivity = np.sum(signs * by_admittance * by_index) / (2 * index)
    total_by_size = np.sum(signs * by_admittance * (by_size + admittance**2 - curvature))
    efficiency, lever = abs(total) ** 2 / size**2, 2 * np.conj(total) / size**2
    return Backscatter(
        float(efficiency),
        float((lever * total_by_permittivity).real),
        float((lever * total_by_permittivity * 1j).real),
        float((lever * total_by_size).real - 2 * efficiency / size),
    )


def _logarithmic_derivative(argument: complex, count: int) -> Complexes:
    """Return psi'/psi for orders 1 to `count`, by the recurrence that is stable: downwards."""
    top = max(count, math.ceil(abs(argument) + 8 * abs(argument) ** (1 / 3))) + 16
    ratios = np.zeros(top + 1, complex)
    for order in range(top, 1, -1):
        ratios[order - 1] = order / argument - 1 / (ratios[order] + order / argument)
    return ratios[1 : count + 1]
