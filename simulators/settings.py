"""The `[simulation]` table, and the world that it describes."""

from typing import Annotated, Any

from pydantic import Field

from labauto._basics import plugins
from labauto._basics.validation import validate
from labauto.errors import InputError, suggest
from labauto.instruments import Rig
from labauto.settings import Settings

from .faults import Fault, Faults
from .timing import Timing
from .world import Placement, World


class SimulationSettings(Settings):
    """The `[simulation]` table. It may also hold one scene's table, such as `board` or `replay`."""

    seed: Annotated[int, Field(ge=0, strict=True)] = 0
    """Seeds the noise and the faults, together with each reading's number."""
    noise: bool = True
    """Whether receivers add noise."""
    reset_on_open: bool = False
    """Whether opening a stage's port reboots its controller, as it does an Arduino Uno."""
    placement: Placement | None = None
    timing: Timing = Timing()
    faults: tuple[Fault, ...] = ()
    """What goes wrong, to test how a run recovers."""


def build_world(rig: Rig) -> World:
    """Validate the rig's `[simulation]` table, and return its world with the scene in it."""
    scenes = plugins.names("scenes")
    known = [*SimulationSettings.model_fields, *scenes]
    for key in rig.simulation:
        if key not in known:
            raise InputError(f"simulation.{key}: There is no such key. {suggest(key, known)}")
    own = {key: value for key, value in rig.simulation.items() if key not in scenes}
    settings = validate(SimulationSettings, own, "simulation", rig.folder)
    _check_victims(settings, rig)

    world = World(rig, seed=settings.seed, noise=settings.noise)
    world.reset_on_open = settings.reset_on_open
    world.placement = settings.placement
    if rig.procedure.get("motion") == "continuous":
        world.timing = settings.timing
    world.faults = Faults(
        settings.faults, seed=settings.seed, now=rig.start_s, resumed_at=rig.resumed_at
    )
    name, table = _choose_scene(rig, scenes)
    scene = plugins.load("scenes", name)
    world.scene = scene(validate(scene.Settings, table, f"simulation.{name}", rig.folder), world)
    return world


def _choose_scene(rig: Rig, scenes: list[str]) -> tuple[str, Any]:
    named = [key for key in rig.simulation if key in scenes]
    if len(named) > 1:
        raise InputError(f"simulation: {' and '.join(named)} are different scenes. Keep one.")
    if named:
        table = rig.simulation[named[0]]
        return named[0], {"file": table} if isinstance(table, str) else table
    if rig.procedure_kind == "near-field":
        return "board", {}
    return rig.procedure_kind if rig.procedure_kind in scenes else "cable", {}


def _check_victims(settings: SimulationSettings, rig: Rig) -> None:
    for number, fault in enumerate(settings.faults, start=1):
        if fault.instrument is not None and fault.instrument not in rig.instruments:
            raise InputError(
                f"simulation.faults[{number}].instrument: There is no instrument called "
                f'"{fault.instrument}". {suggest(fault.instrument, rig.instruments)}'
            )
