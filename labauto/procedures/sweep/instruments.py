"""A sweep of instruments: parameters bound to their settings, and any of their readings."""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from ... import units
from ...errors import InputError, blaming, suggest
from ...history import Reading
from ...measuring import Adapted, Bench
from ...planning import Problem
from ...roles import Control, Generator, Instrument, Positioner, PowerMeter, Receiver
from ...spaces import Axis, Configuration, Space
from .columns import real_columns, response_of
from .settings import Parameter, Quantity, SweepSettings, shared_unit

_METER_CHANNELS = {"power2_dbm": 2}
"""Any other reading of a power meter is its first channel's."""


@dataclass(frozen=True)
class _Knob:
    """One control of one instrument."""

    instrument: str
    name: str


class InstrumentSweep:
    def __init__(self, settings: SweepSettings, bench: Bench) -> None:
        for key in ("workers", "scheduler"):
            if getattr(settings, key) is not None:
                raise InputError(f"procedure.{key}: Only a solver works in parallel. Remove it.")
        self._bench, self._settle_s = bench, settings.settle_time
        self._objects = [it for it in bench.instruments.values() if isinstance(it, Adapted)]
        self._bound: dict[str, list[_Knob]] = {}
        axes = [self._bind(name, parameter) for name, parameter in settings.parameters.items()]
        self.problem = Problem(Space(tuple(axes)))
        self._fixed = dict(self._fix(address, value) for address, value in settings.fixed.items())
        self._read = self._find_readings(settings.readings)
        self._reached = dict.fromkeys(self._bound, math.nan)
        for owner, _ in self._read.values():
            if isinstance(instrument := bench.instruments[owner], Adapted):
                instrument.follow(self._reached)
        knobs = [*self._fixed, *(knob for bound in self._bound.values() for knob in bound)]
        self._generators = _check_knobs(knobs, bench.instruments)
        _check_tuning([owner for owner, _ in self._read.values()], knobs, bench.instruments)
        self._positioners = {
            name: it for name, it in bench.instruments.items() if isinstance(it, Positioner)
        }
        self._moved = {knob.instrument for knob in knobs} & self._positioners.keys()
        self._set: dict[_Knob, tuple[float, float]] = {}
        """What was last asked of each knob, and what it reached."""
        self._is_radiating = False

    def check(self, configuration: Configuration) -> None:
        self.problem.space.check(configuration)

    def set_up(self) -> None:
        self._set.clear()
        self._is_radiating = False
        instruments = self._bench.instruments
        for instrument in instruments.values():
            if set_up := getattr(instrument, "set_up", None):
                set_up()
        for name, instrument in instruments.items():
            # Only with a generator of ours is it known that no RF reaches the sensor now.
            if isinstance(instrument, PowerMeter) and self._generators:
                read = [gauge for owner, gauge in self._read.values() if owner == name]
                for channel in sorted({_METER_CHANNELS.get(gauge, 1) for gauge in read}):
                    instrument.zero(channel)
            if name in self._moved:
                self._positioners[name].home()

    def measure(self, configuration: Configuration) -> Reading:
        wanted = self._fixed | {
            knob: float(configuration[name])
            for name, bound in self._bound.items()
            for knob in bound
        }
        self._apply({k: v for k, v in wanted.items() if k not in self._set or self._set[k][0] != v})
        if not self._is_radiating:
            for generator in self._generators:
                generator.set_output(True)
            for each in self._objects:
                each.turn_on()
            self._is_radiating = True
        self._bench.clock.sleep(self._settle_s)
        for name, bound in self._bound.items():
            self._reached[name] = self._set[bound[0]][1] if bound else float(configuration[name])
        results = {
            column: np.asarray(_gauges(self._bench.instruments[owner])[name]())
            for column, (owner, name) in self._read.items()
        }
        values = {name: float(value) for name, value in real_columns(results).items()}
        return Reading(dict(self._reached), values, response_of(results))

    def _apply(self, changes: Mapping[_Knob, float]) -> None:
        """Lower levels first and raise them last, so that neither point gets the other's power."""
        levels = [knob for knob in changes if units.unit_of(knob.name) == "dBm"]
        falling = [k for k in levels if k in self._set and changes[k] < self._set[k][0]]
        rising = [knob for knob in levels if knob not in falling]
        others = [k for k in changes if k not in levels and k.instrument not in self._moved]
        self._turn(falling, changes)
        self._move(changes)
        self._turn(others + rising, changes)

    def _turn(self, knobs: list[_Knob], changes: Mapping[_Knob, float]) -> None:
        for knob in knobs:
            self._set[knob] = (changes[knob], self._control(knob).set(changes[knob]))

    def _move(self, changes: Mapping[_Knob, float]) -> None:
        for name in sorted(self._moved):
            target = {knob.name: at for knob, at in changes.items() if knob.instrument == name}
            level = {axis: at for axis, at in target.items() if axis != "z_mm"}
            is_at_home = not any(knob.instrument == name for knob in self._set)
            if is_at_home and level and level != target:  # come down only once over the spot
                self._positioners[name].move_to(level)
            if target:
                position = self._positioners[name].move_to(target)
                self._set |= {_Knob(name, a): (at, position[a]) for a, at in target.items()}

    def _bind(self, name: str, parameter: Parameter) -> Axis:
        with blaming(f"procedure.parameters.{name}"):
            knobs = [self._find_knob(address) for address in parameter.set]
            if not (knobs or any(name in each.arguments for each in self._objects)):
                raise InputError('Say what it drives, like set = "generator.frequency".')
            with self._unit_explained(knobs):
                axis = parameter.axis(name, shared_unit([knob.name for knob in knobs] or [name]))
            if axis.name in self._bound:
                raise InputError(f"Another parameter is also called {axis.name}. Rename one.")
            for knob in knobs:
                for end in (axis.low, axis.high):
                    self._control(knob).check(f"{knob.instrument}.{knob.name}", end)
        self._bound[axis.name] = knobs
        return axis

    def _fix(self, address: str, quantity: Quantity) -> tuple[_Knob, float]:
        with blaming(f"procedure.fixed.{address}"):
            knob = self._find_knob(address)
            with self._unit_explained([knob]):
                value = units.parse(quantity, units.unit_of(knob.name))
            self._control(knob).check(knob.name, value)
        return knob, value

    @contextmanager
    def _unit_explained(self, knobs: list[_Knob]) -> Iterator[None]:
        """A user's object may not say in which unit it works."""
        try:
            yield
        except InputError as error:
            owners = [self._bench.instruments[knob.instrument] for knob in knobs]
            if any(it not in self._objects for it in owners) or "bare number" not in str(error):
                raise
            raise InputError(
                "Its unit is not known. End its name with the unit that your code works in, "
                "such as _hz, _dbm, _v or _mm. For any other unit, give bare numbers."
            ) from error

    def _control(self, knob: _Knob) -> Control:
        return _controls(self._bench.instruments[knob.instrument])[knob.name]

    def _find_knob(self, address: str) -> _Knob:
        return _Knob(*_look_up(address, self._bench.instruments, _controls))

    def _find_readings(self, addresses: tuple[str, ...]) -> dict[str, tuple[str, str]]:
        """Return each column's instrument and gauge."""
        with blaming("procedure.readings"):
            if not addresses:
                raise InputError('Say what to read, like readings = ["meter.power"].')
            found = [_look_up(address, self._bench.instruments, _gauges) for address in addresses]
        taken = [*self._bound, *(name for _, name in found)]
        return {
            name if taken.count(name) == 1 else f"{owner}_{name}": (owner, name)
            for owner, name in found
        }


def _controls(instrument: Instrument) -> Mapping[str, Control]:
    return getattr(instrument, "controls", {})


def _gauges(instrument: Instrument) -> Mapping[str, Callable[[], float | complex]]:
    return getattr(instrument, "gauges", {})


def _look_up(
    address: str,
    instruments: Mapping[str, Instrument],
    offers: Callable[[Instrument], Mapping[str, object]],
) -> tuple[str, str]:
    """Return the instrument and the full name that an address such as "meter.power" means."""
    owner, _, name = address.partition(".")
    if isinstance(instrument := instruments.get(owner), Adapted):
        return owner, instrument.expose(name, offers is _controls)
    found = [(owner, name) for owner, it in instruments.items() for name in offers(it)]
    short = {f"{owner}.{units.stem_of(name)}": (owner, name) for owner, name in found}
    known = short | {f"{owner}.{name}": (owner, name) for owner, name in found}
    if address not in known:
        raise InputError(f'No instrument offers "{address}". {suggest(address, short)}')
    return known[address]


def _check_knobs(knobs: list[_Knob], instruments: Mapping[str, Instrument]) -> list[Generator]:
    """Refuse a setting made twice, or a generator left to chance. Return those to turn on."""
    for knob in knobs:
        if knobs.count(knob) > 1:
            raise InputError(f"procedure: {knob.instrument}.{knob.name} is set twice. Remove one.")
    generators = []
    for name, instrument in instruments.items():
        if isinstance(instrument, Generator) and any(knob.instrument == name for knob in knobs):
            for setting in ("frequency_hz", "level_dbm"):
                if _Knob(name, setting) not in knobs:
                    raise InputError(
                        f"procedure.fixed: The RF comes on only at a known frequency and level. "
                        f'Add "{name}.{units.stem_of(setting)}".'
                    )
            generators.append(instrument)
    return generators


def _check_tuning(
    read: list[str], knobs: list[_Knob], instruments: Mapping[str, Instrument]
) -> None:
    """Refuse to read a meter or a receiver that is never told the frequency."""
    for name in read:
        instrument = instruments[name]
        if (
            isinstance(instrument, PowerMeter | Receiver)
            and "frequency_hz" in _controls(instrument)
            and _Knob(name, "frequency_hz") not in knobs
        ):
            raise InputError(
                f'procedure.readings: {name} has no frequency to read at. Add "{name}.frequency" '
                "to a parameter's set, or to procedure.fixed."
            )
