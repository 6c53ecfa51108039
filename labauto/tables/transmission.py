"""The S21 of a Touchstone file, through scikit-rf."""

import io
import re
import warnings

import numpy as np

from .._basics.extras import require
from ..errors import InputError, blaming
from ..settings import FileContent
from ..units import format_frequency
from .curves import Curve
from .text import decode

_SUFFIX = re.compile(r"\.(?:s(\d+)p|ts)$", re.IGNORECASE)
_OPTION_LINE = re.compile(rb"(?im)^[ \t]*#[ \t]*[kmg]?hz[ \t]+[syz][ \t]+(?:db|ma|ri)\b")
_NOISE_CELLS = 5


def is_touchstone(file: FileContent) -> bool:
    return bool(_SUFFIX.search(file.name) or _OPTION_LINE.search(file.data[:20_000]))


def read_s21(file: FileContent) -> Curve:
    """Return the level of the transmission from port 1 to port 2, between 50 Ω."""
    suffix = _SUFFIX.search(file.name)
    if suffix and suffix[1] not in (None, "2"):
        raise InputError(f"{file.name} is not a two-port file. Save the S21 as .s2p.")
    text = re.sub(r"!.*", "", decode(file))
    if not re.search(r"(?m)^\s*#", text):
        raise InputError(f'{file.name} states no units. Add a line like "# MHz S DB R 50".')
    with blaming(file.name):
        reader = require("skrf.io.touchstone", "touchstone").Touchstone
    # skrf.Network would try to unpickle the file first.
    stream = io.StringIO(re.sub(r"(?<=\d),(?=\d)", ".", text) if "." not in text else text)
    stream.name = "two-port.s2p"
    damaged = f"{file.name} is not a whole two-port Touchstone file"
    try:
        with warnings.catch_warnings(action="ignore"):
            network = reader(stream)
            frequency_hz, scattering = network.get_sparameter_arrays()
    except Exception as error:  # scikit-rf lets through whatever its parsing raises
        raise InputError(f"{damaged} ({str(error)[:80]}). Save it again.") from None
    if scattering.shape[1:] != (2, 2) or not (frequency_hz > 0).any():
        raise InputError(f"{damaged}. Save it again.")
    # A frequency that falls starts the noise data, so rows out of order would pass for that.
    has_strays = network.noise is not None and network.noise.shape[1] != _NOISE_CELLS
    if has_strays or not (np.diff(frequency_hz) > 0).all():
        raise InputError(f"{file.name}: its frequencies do not rise throughout. Sort its rows.")
    if not np.allclose(network.z0, 50):
        raise InputError(f"{file.name} is not referred to 50 Ω, as levels are. Save it for 50 Ω.")
    frequency_hz, s21 = frequency_hz[frequency_hz > 0], np.abs(scattering[frequency_hz > 0, 1, 0])
    if (void := ~((s21 > 1e-15) & (s21 < 1e15))).any():
        raise InputError(
            f"{file.name} has no S21 at {format_frequency(frequency_hz[void][0])}. "
            "Measure from port 1 to port 2, and save it again."
        )
    return Curve(file.name, frequency_hz, 20 * np.log10(s21), "s21")
