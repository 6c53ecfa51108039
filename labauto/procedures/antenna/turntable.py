"""An antenna on a turntable, facing a probe, with a network analyzer between the two."""

import cmath
import math

import numpy as np

from ...errors import InputError
from ...history import Reading
from ...measuring import Bench
from ...models.antenna.columns import PATTERN, waves_in
from ...planning import Problem
from ...roles import NetworkAnalyzer, Positioner
from ...spaces import Configuration, Space
from ...units import format_frequency
from ..sweep.instruments import InstrumentSweep
from .by_hand import ByHand
from .readings import antenna_reading
from .settings import FREQUENCY_NAMES, OPERATOR, AntennaSettings

_LIGHT_MM_S = 299_792_458e3


class TurnedAntenna:
    """A sweep sets the instruments' parameters and reads the S-parameters; then the table turns."""

    def __init__(self, settings: AntennaSettings, bench: Bench) -> None:
        self._settings, self._clock = settings, bench.clock
        self._table = bench.find(Positioner, settings.turntable, "turntable")
        self._analyzer = bench.find(NetworkAnalyzer, settings.network_analyzer, "network_analyzer")
        names = {id(instrument): name for name, instrument in bench.instruments.items()}
        table, analyzer = names[id(self._table)], names[id(self._analyzer)]
        if settings.distance is None:
            raise InputError('procedure.distance: Say how far away the probe is, like "3 m".')
        self._distance_mm, self._angles = settings.distance, settings.angles.listed()
        self._check_instruments(table, analyzer)

        readings = (f"{analyzer}.{name.lower()}" for name in sorted(set(settings.s_parameters)))
        sweep = settings.as_sweep(f"{analyzer}.frequency", tuple(readings))
        addresses = [*sweep.fixed, *(a for each in sweep.parameters.values() for a in each.set)]
        if {f"{table}.angle", f"{table}.angle_deg"} & set(addresses):
            raise InputError(f"procedure: {table}.angle is set by procedure.angles. Remove it.")
        self._sweep = InstrumentSweep(sweep, bench)
        self._sweep_homes_table = any(each.startswith(f"{table}.") for each in addresses)

        by_hand = {n: each for n, each in settings.parameters.items() if each.set == (OPERATOR,)}
        self._by_hand = ByHand(by_hand, bench.operator)
        axes = dict(zip(sweep.parameters, self._sweep.problem.space.axes, strict=True))
        axes |= self._by_hand.axes
        self.problem = Problem(Space(tuple(axes[name] for name in settings.parameters)))
        taken = ["angle_deg", *self.problem.space.names]
        for name, axis in axes.items():
            if taken.count(axis.name) > 1:
                raise InputError(f"procedure.parameters.{name}: {axis.name} is taken. Rename it.")

    def check(self, configuration: Configuration) -> None:
        self.problem.space.check(configuration)

    def set_up(self) -> None:
        self._by_hand.forget()
        self._sweep.set_up()
        if not self._sweep_homes_table:
            self._table.home()

    def measure(self, configuration: Configuration) -> Reading:
        by_hand = self._by_hand.set(configuration)
        self._table.move_to({"angle_deg": self._angles[0]})
        swept = self._sweep.measure(configuration)
        reached = {**swept.reached, **by_hand}
        frequency_hz = self._settings.frequency or float(reached["frequency_hz"])
        angles, received, transmission = [], [], self._settings.transmission
        for angle in self._angles:
            angles.append(self._table.move_to({"angle_deg": angle})["angle_deg"])
            self._clock.sleep(self._settings.settle_time)
            received.append(self._analyzer.read_parameter([frequency_hz], transmission)[0])
        pattern = np.array(received) / self._path(frequency_hz)
        return antenna_reading(
            {name: reached[name] for name in self.problem.space.names},
            {"angle_deg": angles},
            {PATTERN: pattern} | waves_in(swept.values),
        )

    def _path(self, frequency_hz: float) -> complex:
        """Return what an isotropic antenna would transmit, by Friis's formula."""
        wavelengths = self._distance_mm * frequency_hz / _LIGHT_MM_S
        cycles = wavelengths + self._settings.delay * frequency_hz
        size = 10 ** (self._settings.probe_gain / 20) / (4 * math.pi * wavelengths)
        return cmath.rect(size, -2 * math.pi * cycles)

    def _check_instruments(self, table: str, analyzer: str) -> None:
        low, high = self._table.limits.get("angle_deg", (math.inf, -math.inf))
        if not low <= self._angles[0] <= self._angles[-1] <= high:
            raise InputError(
                f"procedure.angles: {table} may not turn from {self._angles[0]:g} to "
                f"{self._angles[-1]:g} deg. Change them, or instruments.{table}.limits.angle."
            )
        low, high = self._analyzer.frequency_range_hz
        if self._settings.frequency and not low <= self._settings.frequency <= high:
            raise InputError(
                f"procedure.frequency: {analyzer} cannot tune to it. Choose a frequency from "
                f"{format_frequency(low)} to {format_frequency(high)}."
            )
        gauges = getattr(self._analyzer, "gauges", {})
        wanted = [("s_parameters", name) for name in self._settings.s_parameters]
        for key, name in [("transmission", self._settings.transmission), *wanted]:
            if name.lower() not in gauges:
                offered = ", ".join(gauges).upper()
                raise InputError(f"procedure.{key}: {analyzer} has no {name}. It has {offered}.")
        for key, parameter in self._settings.parameters.items():
            if not parameter.set and key not in FREQUENCY_NAMES:
                raise InputError(
                    f"procedure.parameters.{key}: Say what sets it, like "
                    f'set = "{table}.x" or set = "{OPERATOR}".'
                )
