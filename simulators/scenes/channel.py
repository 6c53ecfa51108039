"""A radio channel: the generator feeds one antenna, and the positioner carries the other."""

from functools import lru_cache
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from labauto._basics.arrays import Complexes, Floats
from labauto.errors import InputError, blaming
from labauto.settings import InputFile, Settings
from labauto.units import Conductivity, Length, NotNegative, Positive

from ..physics import rays
from ..world import World
from .lines import carrier

_M_PER_MM = 1e-3
_AXES = {"x": (1.0, 0.0, 0.0), "y": (0.0, 1.0, 0.0), "z": (0.0, 0.0, 1.0)}


class MaterialSettings(Settings):
    """What a surface is made of. Nothing passes through it."""

    permittivity: Annotated[float, Field(ge=1, strict=True)]
    """Relative to a vacuum. With 1 and no conductivity, the surface is a perfect absorber."""
    conductivity: NotNegative[Conductivity] = 0.0
    """For a metal, "1e7 S/m" will do."""


class BoxSettings(Settings):
    """A room or tunnel, with one corner at the origin."""

    width: Positive[Length]
    """Along x."""
    height: Positive[Length]
    """Along y."""
    length: Positive[Length]
    """Along z."""
    open_ends: bool = False
    """Whether it is a tunnel, whose two ends absorb."""


class AntennaSettings(Settings):
    """One end of the link."""

    position: tuple[Length, Length, Length]
    """Its x, y and z. For the receiver, where it is when the positioner is at zero."""
    pattern: Literal["isotropic", "short-dipole", "dipole"] = "isotropic"
    """A `dipole` is half a wave long; a `short-dipole` is Hertzian."""
    polarisation: Literal["x", "y", "z"]
    """The axis that the antenna lies along."""


class ChannelSettings(Settings):
    """The `[simulation.channel]` table. With neither `box` nor `mesh`, it is free space."""

    transmitter: AntennaSettings
    """Fed by the generator."""
    receiver: AntennaSettings
    """Carried by the positioner, and joined to every meter and analyzer."""
    box: BoxSettings | None = None
    """A room or tunnel, from its dimensions."""
    mesh: InputFile | None = None
    """An OBJ or STL file."""
    mesh_unit: Literal["m", "cm", "mm", "in", "ft"] | None = None
    """The unit of the mesh's coordinates, which neither format records."""
    material: MaterialSettings | None = None
    """The material of the box, or of the mesh's faces that `materials` does not name."""
    materials: dict[str, MaterialSettings] = Field(default_factory=dict)
    """By the names after `usemtl` in an OBJ file, or after `solid` in a text STL file."""
    rays: Annotated[int, Field(ge=12, le=100_000_000, strict=True)] = 100_000
    """How many to launch. A surface that no ray meets reflects nothing."""
    reflections: Annotated[int, Field(ge=0, le=1_000, strict=True)] = 10
    """The most on any one path. Long tunnels and metal rooms need tens."""

    @model_validator(mode="after")
    def _describes_one_place(self) -> Self:
        if self.box and self.mesh:
            raise InputError("There is both a box and a mesh. Keep one.")
        if self.box and not self.material:
            raise InputError("The box has no material. Add material = { permittivity = 5 }.")
        if self.mesh and not self.mesh_unit:
            raise InputError('A mesh file does not record its unit. Add mesh_unit = "m" or "mm".')
        if not self.mesh and (self.materials or self.mesh_unit):
            raise InputError("materials and mesh_unit go with a mesh. Add one, or remove them.")
        if self.material and not (self.box or self.mesh):
            raise InputError("There is a material but no surface. Add a box or a mesh.")
        return self


class ChannelScene:
    """Traces once, when it is built, so that no simulated instrument is late with a reply."""

    Settings = ChannelSettings

    def __init__(self, settings: ChannelSettings, world: World) -> None:
        self._world = world
        self._receiver_mm = np.array(settings.receiver.position)
        transmitter_m = np.array(settings.transmitter.position) * _M_PER_MM
        with blaming("simulation.channel"):
            surroundings = _surroundings(settings)
            coverage = rays.Coverage(
                surroundings,
                transmitter_m,
                transmit=_antenna(settings.transmitter),
                receive=_antenna(settings.receiver),
                rays=settings.rays,
                reflections=settings.reflections,
            )
        self._gain = lru_cache(maxsize=16)(coverage.gain)
        # Any place inside will do to compile the last of the tracer.
        middle_m = np.divide(surroundings.size_m, 2) if isinstance(surroundings, rays.Box) else 0.0
        coverage.gain(transmitter_m + np.where(transmitter_m < middle_m, 1e-4, -1e-4), 1e9)

    def power_mw(self, meter: str, channel: int, now: float) -> float:
        source = self._world.source
        return source.average_mw * abs(self._transmission(now)) ** 2 if source.on else 0.0

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        trace = carrier(self._world.source, frequencies_hz, bandwidth_hz)
        return trace * self._transmission(now) if trace.any() else trace

    def _transmission(self, now: float) -> complex:
        pose = self._world.pose(now)
        place_m = (self._receiver_mm + np.array([pose[f"{axis}_mm"] for axis in "xyz"])) * _M_PER_MM
        gain = self._gain(tuple(place_m.tolist()), self._world.source.frequency_hz)
        return complex(gain) * self._world.faults.gain(now)


def _surroundings(settings: ChannelSettings) -> rays.Box | rays.Mesh:
    material = _material(settings.material) if settings.material else None
    if (box := settings.box) and material:
        width, height, length = (side * _M_PER_MM for side in (box.width, box.height, box.length))
        return rays.Box(width, height, length, material, box.open_ends)
    if settings.mesh and settings.mesh_unit:
        named = {name: _material(each) for name, each in settings.materials.items()}
        return rays.read_mesh(settings.mesh, material, named=named, unit=settings.mesh_unit)
    return rays.Mesh()


def _material(settings: MaterialSettings) -> rays.Material:
    return rays.Material(settings.permittivity, settings.conductivity)


def _antenna(settings: AntennaSettings) -> rays.Antenna:
    return rays.Antenna(settings.pattern, _AXES[settings.polarisation])
