"""Finds where a board lies: the stage's part in it, and the keys that come of it."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from .._basics.arrays import Floats
from .._basics.frames import LINEAR, Frame
from ..errors import InputError, InstrumentError, blaming
from ..instruments import Hookup, Operator, Prompt, StageSettings, Wiring
from ..models.marks import check_spread, fit_frame, limits_that_fit
from ..roles import Instrument
from ..sequence.document import Document
from ..sequence.editing import merged
from ..sequence.resolved import Sequence, resolve
from .reserving import reserve
from .setup import NoNotebook, Setup, rig_of, wire

_PAUSE_AT_CORNERS_S = 1.5


@runtime_checkable
class _Jogs(Instrument, Protocol):
    """Its positions are the machine's."""

    def forget_board(self) -> None: ...

    def start_jogging(self) -> tuple[dict[str, tuple[float, float]], dict[str, float]]: ...

    def jog(self, target: Mapping[str, float]) -> dict[str, float]: ...


@dataclass(frozen=True)
class Alignment:
    frame: Frame
    limits: Mapping[str, tuple[float, float]]
    table: Document
    """The keys of the scanner's table that change."""
    notes: list[str]


class Aligner:
    """Building it touches nothing."""

    def __init__(self, sequence: Sequence, wiring: Wiring, operator: Operator) -> None:
        self._sequence, self._wiring, self._operator = sequence, wiring, operator
        if sequence.procedure.kind != "near-field":
            raise InputError("procedure.kind: Only a near-field scan has a board to align.")
        unplaced = {
            name: replace(choice, plugin=_without_board(choice.plugin))
            for name, choice in sequence.instruments.items()
        }
        setup = Setup(replace(sequence, instruments=unplaced), wiring, operator, NoNotebook())
        procedure = dict(sequence.procedure.settings)
        stages = {name: it for name, it in setup.drivers.items() if isinstance(it, _Jogs)}
        self.name: str = procedure["scanner"] or next(iter(stages), "")
        if self.name not in stages:
            raise InputError("procedure.scanner: Only a G-code stage can be jogged and aligned.")
        settings = sequence.instruments[self.name].settings
        assert isinstance(settings, StageSettings)
        self._stage, self._settings, self._space = stages[self.name], settings, setup.problem.space
        self._limits = {a: it for a, it in settings.limits.by_name().items() if a in LINEAR}
        self._height_mm: float = procedure["height"]
        (left, near), (right, far) = self._space.low[:2], self._space.high[:2]
        self._corners = np.array([(left, near), (right, near), (right, far), (left, far)])
        self._touched: list[list[float]] = []
        self._wanted: dict[str, float] = {}
        self.travel: dict[str, tuple[float, float]] = {}
        self.position: dict[str, float] = {}

    @property
    def is_simulated(self) -> bool:
        return self._wiring.operator is not None

    def marks(self, given: list[tuple[float, float, float]]) -> Floats:
        """Return the marks given, or else three of the area's corners that are in no keep-out."""
        marks = np.array(given)
        if not given:
            free = [self._corners[i] for i in (0, 1, 3, 2) if self._space.allows(self._corners)[i]]
            if len(free) < 3:
                raise InputError("The area's corners lie in keep-outs. Name others with --mark.")
            marks = np.column_stack([free[:3], np.zeros(3)])
        check_spread(marks, self._corners)
        return marks * (1, 1, "z_mm" in self._limits)

    @contextmanager
    def homed(self) -> Iterator[None]:
        with ExitStack() as stack:
            if not self.is_simulated:
                stack.enter_context(reserve({self.name: self._settings}))
            stack.callback(self._stage.close)
            self._stage.connect()
            try:
                travel, self.position = self._stage.start_jogging()
                self.travel = {axis: travel[axis] for axis in self._limits}
                self._wanted = {axis: self.position[axis] for axis in self._limits}
                yield
            finally:
                with suppress(InstrumentError, OSError):  # what ended it is the thing to report
                    self._stage.make_safe()

    def nudge(self, axis: str, distance_mm: float) -> bool:
        """Move along one of the machine's axes. Say whether the travel allowed all of it."""
        if axis not in self._limits:
            return False
        goal = self._wanted[axis] + distance_mm
        self._move({axis: goal})
        return self._wanted[axis] == goal

    def look(self) -> str | None:
        """Return where a simulated probe truly is on its board, which nobody can see."""
        seer = self._wiring.operator
        return None if seer is None else seer.ask(Prompt("Where is the probe?", "look"))

    def take(self, mark: Floats) -> None:
        """Note that the probe is on the mark, and lift it clear."""
        self._touched.append([self.position.get(axis, 0.0) for axis in LINEAR])
        if "z_mm" in self._limits:
            self.nudge("z_mm", max(self._limits["z_mm"][1] - mark[2], 0.0))

    def fit(self, marks: Floats, tolerance_mm: float) -> Alignment:
        """Use the latest touch of each mark."""
        settings, notes, touched = self._settings, [], np.array(self._touched[-len(marks) :])
        frame = fit_frame(marks, touched, tolerance_mm, settings.mirrored)
        needed = {axis.name: (axis.low, axis.high) for axis in self._space.axes[:2]}
        needed |= {"z_mm": (self._height_mm,) * 2} if "z_mm" in self._limits else {}
        limits = limits_that_fit(frame, self._limits, needed, self.travel)
        table: Document = {}
        if getattr(settings, "manual_home", None) is None:
            table["origin"] = {axis[0]: f"{frame.origin[axis]:z.3f} mm" for axis in limits}
        table["rotation"] = f"{frame.rotation_deg:g} deg"
        if any(frame.tilt_deg) or settings.tilt.x or settings.tilt.y:
            table["tilt"] = {a: f"{it:g} deg" for a, it in zip("xy", frame.tilt_deg, strict=True)}
        if frame.mirrored or settings.mirrored:
            table["mirrored"] = frame.mirrored
        if narrowed := {a: ends for a, ends in limits.items() if ends != self._limits[a]}:
            table["limits"] = {a[0]: [f"{end:zg} mm" for end in it] for a, it in narrowed.items()}
            notes.append("The limits are narrowed, as the machine cannot reach their corners now.")
        if frame.mirrored:
            notes.append("The board is mirrored on the machine. If it is not, marks were swapped.")
        if len(marks) == 2:
            notes.append("Two marks show neither tilt nor mirroring. Watch the outline closely.")
        if abs(turn := frame.rotation_deg - settings.rotation) > 1:
            notes.append(
                f"A probe that reads Hx or Hy must turn with the board, by {turn:.1f}°. "
                "Turn it in its holder, or add that to origin.angle."
            )
        return Alignment(frame, limits, table, notes)

    def changes(self, found: Alignment) -> Document:
        """Return them as a sequence's tables, having checked that the sequence is still valid."""
        changes, before = {"instruments": {self.name: found.table}}, self._sequence
        after = resolve(merged(before.document, changes), before.source, before.folder)
        with blaming("With the board there"):
            Setup(after, self._wiring, self._operator, NoNotebook())
        return changes

    def trace(self, found: Alignment) -> Iterator[Floats]:
        """Go round the area at the top of the limits, and yield each corner on reaching it."""
        top = {"z_mm": found.limits["z_mm"][1]} if "z_mm" in found.limits else {}
        if top:
            self._move(
                {"z_mm": max(found.frame.reach(found.limits)["z_mm"][1], self._wanted["z_mm"])}
            )
        for index, (x, y) in enumerate([*self._corners.tolist(), self._corners[0].tolist()]):
            target = found.frame.on_machine({"x_mm": x, "y_mm": y} | top)
            if not index:
                self._move({axis: target[axis] for axis in LINEAR[:2]})
            self._move(target)
            yield np.array([x, y])
            self._wiring.clock.sleep(_PAUSE_AT_CORNERS_S)

    def _move(self, target: Mapping[str, float]) -> None:
        within = {axis: float(np.clip(at, *self.travel[axis])) for axis, at in target.items()}
        self._wanted |= within
        self.position = {a: at for a, at in self._stage.jog(within).items() if a in self._limits}


@contextmanager
def aligner_of(sequence: Sequence, dry_run: bool, operator: Operator) -> Iterator[Aligner]:
    with ExitStack() as stack:
        with blaming(sequence.source):
            wiring = stack.enter_context(closing(wire(rig_of(sequence), dry_run)))
            aligner = Aligner(sequence, wiring, wiring.operator or operator)
        yield aligner


def _without_board(plugin: Any) -> Any:
    def build(settings: Any, hookup: Hookup) -> Any:
        if isinstance(driver := plugin(settings, hookup), _Jogs):
            driver.forget_board()
        return driver

    return build
