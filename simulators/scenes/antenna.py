"""A Yagi-Uda antenna on the turntable and port 1, and a matched probe on port 2."""

from typing import Any, Literal

import numpy as np

from labauto import units
from labauto._basics.arrays import Complexes, Floats
from labauto.errors import InputError
from labauto.instruments import Prompt
from labauto.settings import Settings
from labauto.units import Length, Positive

from ..physics.constants import LIGHT_MM_S
from ..physics.dipoles import Dipoles
from ..world import World

_WAVELENGTHS = {
    "length": 0.46,
    "reflector": 0.50,
    "director": 0.42,
    "reflector_spacing": 0.20,
    "director_spacing": 0.20,
    "radius": 0.003,
}
_ADJUST_S = 30.0


class AntennaSettings(Settings):
    """The `[simulation.antenna]` table. A dimension that is left out suits the middle of the
    band. A parameter with a dimension's name changes it, if the operator or a stage sets it."""

    elements: Literal[1, 2, 3] = 3
    """A dipole; with a reflector; or with a director as well."""
    length: Positive[Length] | None = None
    """The length of the driven dipole."""
    reflector: Positive[Length] | None = None
    """Its length."""
    director: Positive[Length] | None = None
    """Its length."""
    reflector_spacing: Positive[Length] | None = None
    """Behind the dipole."""
    director_spacing: Positive[Length] | None = None
    """Ahead of the dipole."""
    radius: Positive[Length] | None = None
    """The radius of the wires."""


class AntennaScene:
    """The range is as the procedure describes it: its distance, delay and probe."""

    Settings = AntennaSettings

    def __init__(self, settings: AntennaSettings, world: World) -> None:
        self._world, self._elements, procedure = world, settings.elements, world.rig.procedure
        parameters = {units.stem_of(n): it for n, it in procedure.get("parameters", {}).items()}
        centre_hz = procedure.get("frequency") or _centre_hz(parameters.get("frequency"))
        self._sizes_mm = {
            name: getattr(settings, name) or share * LIGHT_MM_S / centre_hz
            for name, share in _WAVELENGTHS.items()
        }
        self._driven = {
            name: f"{axis}_mm"
            for name, parameter in parameters.items()
            for address in parameter.set
            if (axis := units.stem_of(address.rpartition(".")[2])) in ("x", "y", "z")
        }
        self._distance_mm: float = procedure.get("distance") or 3000.0
        self._delay_s = self._distance_mm / LIGHT_MM_S + procedure.get("delay", 0.0)
        self._probe = 10 ** (procedure.get("probe_gain", 0.0) / 20)

    def perform(self, prompt: Prompt, now: float) -> tuple[float, str] | None:
        if prompt.action != "adjust":
            return None
        self._sizes_mm |= {units.stem_of(name): float(at) for name, at in prompt.values.items()}
        return _ADJUST_S, ""

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        if parameter == "S22":
            return np.zeros(len(frequencies_hz), complex)
        pose = self._world.pose(now)
        antenna = self._antenna(self._sizes_mm | {n: pose[a] for n, a in self._driven.items()})
        responses = [antenna.respond(hz, np.array([pose["angle_deg"]])) for hz in frequencies_hz]
        if parameter == "S11":
            return np.array([reflection for _, reflection in responses])
        spreading = LIGHT_MM_S / (4 * np.pi * self._distance_mm * frequencies_hz)
        path = self._probe * spreading * np.exp(-2j * np.pi * frequencies_hz * self._delay_s)
        return (
            np.hstack([pattern for pattern, _ in responses]) * path * self._world.faults.gain(now)
        )

    def _antenna(self, sizes_mm: dict[str, float]) -> Dipoles:
        lengths = [sizes_mm[name] for name in ("length", "reflector", "director")]
        positions = [0.0, -sizes_mm["reflector_spacing"], sizes_mm["director_spacing"]]
        return Dipoles(lengths[: self._elements], positions[: self._elements], sizes_mm["radius"])


def _centre_hz(parameter: Any) -> float:
    if parameter is None:
        return 1e9
    quantities = parameter.range or parameter.values or [parameter.mean]
    try:
        return float(np.mean([units.parse(each, "Hz") for each in quantities])) or 1e9
    except InputError:  # the procedure refuses it, and names the key
        return 1e9
