"""The simulated operator, who takes time to do what a prompt asks."""

from labauto.errors import InputError
from labauto.instruments import Prompt

from .scene import Attended
from .world import World

_MOVE_S = 20.0
_CONFIRM_S = 5.0
_LOOK_S = 0.1


class SimulatedOperator:
    def __init__(self, world: World) -> None:
        self._world = world
        self._placed: dict[str, float] = {}
        world.movers.append(lambda now: self._placed)

    def perform(self, prompt: Prompt, now: float, *, question: bool) -> tuple[float, str]:
        """Do what is asked. Return the seconds that it takes, and the answer to a question."""
        scene = self._world.scene
        if isinstance(scene, Attended) and (done := scene.perform(prompt, now)) is not None:
            return done
        if prompt.action == "look":
            pose = self._world.pose(now + _LOOK_S)
            return _LOOK_S, ", ".join(f"{axis} = {pose[f'{axis}_mm']:z.2f} mm" for axis in "xyz")
        if question:
            raise InputError(
                f'The simulated operator cannot answer "{prompt.text}". '
                "Choose a scene under [simulation] that suits the procedure."
            )
        if prompt.action == "move":
            self._placed |= {axis: float(value) for axis, value in prompt.values.items()}
            return _MOVE_S, ""
        if prompt.action == "place":
            self._world.placers[str(prompt.values["instrument"])](prompt.values, now)
            return _MOVE_S, ""
        return _CONFIRM_S, ""
