"""Radio channels by shooting and bouncing rays, with image theory as the check.

Lengths are in metres. A result is the complex gain from one antenna's terminals to the other's, so
`abs(gain) ** 2` is received over transmitted power. `trace` and `Coverage` need the extra `rays`.
"""

from ._antennas import Antenna
from ._images import image_theory
from ._mesh_files import read_mesh
from ._surfaces import ABSORBER, Box, Material, Mesh
from ._tracing import Coverage, trace

__all__ = [
    "ABSORBER",
    "Antenna",
    "Box",
    "Coverage",
    "Material",
    "Mesh",
    "image_theory",
    "read_mesh",
    "trace",
]
