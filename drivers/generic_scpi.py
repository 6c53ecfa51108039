"""Any SCPI instrument, with its commands declared in the sequence file."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import ClassVar, TypeVar

from labauto.errors import InstrumentError
from labauto.instruments import Hookup
from labauto.roles import Control
from labauto.units import convert, name_with

from .scpi.declaration import DeclaredControl, DeclaredGauge, DeclaredSettings, GenericScpiSettings
from .scpi.instrument import ScpiInstrument
from .scpi.templates import fill, identity_pattern

DeclaredT = TypeVar("DeclaredT", bound=DeclaredSettings)


class DeclaredInstrument(ScpiInstrument[DeclaredT]):
    """Identifies, sets up and makes safe as its settings say, one command to a message."""

    compound = False

    def __init__(self, settings: DeclaredT, hookup: Hookup) -> None:
        self.error_queue = settings.error_queue
        self.safe_commands = tuple(step.send for step in settings.safe)
        super().__init__(settings, hookup)

    def identify(self) -> str:
        pattern = identity_pattern(self.settings.identity)
        identity = self.scpi.open(pattern)
        if not pattern.search(identity):
            raise InstrumentError(
                f'{self.name}: {self.settings.address} is "{identity}", which does not contain '
                f'"{self.settings.identity}". Check the address and the identity.'
            )
        return identity

    def set_up(self) -> None:
        for command in self.settings.set_up:
            self.scpi.write(command)

    def enter_safe_state(self) -> None:
        # Every step is taken before any is judged, so that one refusal does not spare the rest.
        self.scpi.write(*self.safe_commands)
        for step in self.settings.safe:
            reply = self.scpi.ask(step.query)
            if _meaning(reply) != _meaning(step.expect):
                raise InstrumentError(
                    f"{self.name} answers {step.query} with {reply[:80]!r}, not {step.expect!r}."
                )


class GenericScpi(DeclaredInstrument[GenericScpiSettings]):
    Settings = GenericScpiSettings
    verification: ClassVar[str] = (
        "Against a simulator that follows the same declaration, so a dry run cannot show that the "
        "commands are right. Not on hardware."
    )

    @property
    def controls(self) -> Mapping[str, Control]:
        controls = {}
        for name, declared in self.settings.controls.items():
            key = name_with(name, declared.bench_unit)
            low, high = (convert(end, declared.unit, declared.bench_unit) for end in declared.ends)
            controls[key] = Control(partial(self._set, key, declared), low, high)
        return controls

    @property
    def gauges(self) -> Mapping[str, Callable[[], float | complex]]:
        return {
            name_with(name, declared.bench_unit): partial(self._read, declared)
            for name, declared in self.settings.gauges.items()
        }

    def _set(self, key: str, declared: DeclaredControl, value: float) -> float:
        self.controls[key].check(f"{self.name}.{key}", value)
        wanted = convert(value, declared.bench_unit, declared.unit)
        command = fill(declared.set, {"value": wanted})
        self.scpi.write(command)
        self.clock.sleep(declared.settle_time)
        reached = self.scpi.number(declared.read_back)
        if not math.isclose(reached, wanted, rel_tol=1e-8, abs_tol=declared.margin):
            raise InstrumentError(
                f"{self.name} was sent {command!r} but reads back {reached:.15g}. "
                "If it rounds, give the control a tolerance."
            )
        return convert(reached, declared.unit, declared.bench_unit)

    def _read(self, declared: DeclaredGauge) -> float:
        if declared.trigger is not None:
            self.scpi.wait(declared.trigger, seconds=declared.duration)
        reply = self.scpi.ask(declared.query, seconds=declared.duration)
        if declared.item is not None and declared.item <= reply.count(",") + 1:
            reply = reply.split(",")[declared.item - 1]
        elif declared.item is not None:
            raise InstrumentError(
                f"{self.name}'s reply {reply[:80]!r} has no item {declared.item}."
            )
        return convert(self.scpi.parse(reply, declared.query), declared.unit, declared.bench_unit)


def _meaning(reply: str) -> float | str:
    word = reply.strip().strip("\"'").upper()
    try:
        return float({"OFF": "0", "ON": "1"}.get(word, word))
    except ValueError:
        return word
