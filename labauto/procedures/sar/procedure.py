"""One row of a SAR list: mount, move, level, measure, check, compare with the target."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Protocol, runtime_checkable

import numpy as np

from ...errors import InputError, ReadingError
from ...history import Cell, Reading, Record
from ...measuring import Bench, Review
from ...planning import Problem
from ...roles import Generator, Positioner, SarSystem, Waveform
from ...sar.catalogue import load_catalogue
from ...sar.certificates import as_catalogue, find_dipole, read_certificate
from ...sar.exposure import REPEATS, Exposure, mpe_db, order_for_mounting, resolve
from ...sar.lists import read_list
from ...settings import FileContent
from ...spaces import Configuration, Space
from .coupler import Coupler
from .levelling import Leveller
from .placing import Placer
from .repeating import Repeater, Shot
from .settings import SarSettings
from .signals import Signal, Signals


@runtime_checkable
class _ReadsSeveralMasses(Protocol):
    """A SAR system without this is asked once for each mass, while RF stays on."""

    def read_sars(self, configuration: Configuration, masses_g: Sequence[float]) -> list[float]: ...


class SarMeasurement:
    Settings = SarSettings

    def __init__(self, settings: SarSettings, bench: Bench) -> None:
        self._settings = settings
        own = settings.certificate
        self._catalogue = as_catalogue(own) if own else load_catalogue(settings.catalogue)
        self._dipoles = read_certificate(own) if own else []
        self._masses_g, self._notebook = settings.masses_g, bench.notebook
        self._generator = bench.find(Generator, settings.generator, "generator")
        self._system = bench.find(SarSystem, settings.system, "system")
        self._coupler = Coupler(settings, bench)
        self._placer = Placer(
            bench.find(Positioner, settings.positioner, "positioner"), bench.operator
        )
        self._signals = Signals(settings, self._catalogue, self._generator, self._coupler)
        self._leveller = Leveller(settings, self._generator, self._coupler, bench.clock)
        self._records = 0
        self._is_mid_row = False
        """Whether a fault broke off the last row. A pause only ever comes between two rows."""
        self._untried: dict[Signal, None] = {}
        """Those checked against the driver's word only, and not yet against the generator's."""

    @property
    def problem(self) -> Problem:
        return Problem(Space(), read_list=self._read_list, objection=self._objection)

    def check(self, configuration: Configuration) -> None:
        if objection := self._objection(configuration):
            raise InputError(f"planner: {objection}")
        self._admit(resolve(configuration, self._catalogue))

    def set_up(self) -> None:
        if not self._is_mid_row:
            self._placer.forget_mounting()  # a pause is when people touch the bench
        self._generator.set_up()
        self._try_signals()
        self._coupler.set_up()
        self._placer.home()

    def measure(self, configuration: Configuration) -> Reading:
        self._is_mid_row = True
        try:
            reading = self._measure(resolve(configuration, self._catalogue))
        except ReadingError:
            self._is_mid_row = False
            raise
        self._is_mid_row = False
        return reading

    def note(self, number: int, record: Record, before: Reading | None) -> None:
        self._records = max(self._records, number + 1)

    def review(self, ending: bool) -> Review:
        """An outlier is measured again within its own turn, so nothing is ever set aside."""
        return Review()

    def _measure(self, exposure: Exposure) -> Reading:
        signal = self._signals.of(exposure)
        self._generator.set_output(False)  # the prompts promise it, whoever has touched the panel
        reached = exposure.configuration | self._placer.place(exposure)
        shoot = partial(self._shoot, exposure, signal)
        settings, masses = self._settings, self._masses_g
        uncertainties = [settings.uncertainty_at(signal.frequency_hz, mass) for mass in masses]
        limits_db = [self._limit_db(exposure, each) for each in uncertainties]
        outliers_db = [settings.remeasure_above or each for each in limits_db]
        repeater = Repeater(outliers_db, settings.repeatability, self._notebook)
        shots = repeater.take(shoot, _describe(exposure.configuration), self._records)
        shot = repeater.standing(shots)
        nearest = int(np.argmax(np.abs(shot.deviations_db) - limits_db))
        values: dict[str, Cell] = {}
        for mass, sar, uncertainty in zip(masses, shot.sars_w_per_kg, uncertainties, strict=True):
            values |= {f"sar{mass}g": sar, f"u{mass}g": uncertainty}
        values |= {
            "deviation_db": shot.deviations_db[nearest],
            "mpe_db": limits_db[nearest],
            "forward_power_dbm": shot.forward_power_dbm,
            "drift_db": shot.drift_db,
        }
        for index, mass in enumerate(masses):
            names = [name + f"{mass}g" * (len(masses) > 1) for name in REPEATS]
            repeated = [each.sars_w_per_kg[index] for each in shots] if len(shots) > 1 else []
            values |= dict.fromkeys(names) | dict(zip(names, repeated, strict=False))
        if self._coupler.reflected is not None:
            values["return_loss_db"] = shot.return_loss_db
        return Reading(reached, values, np.array(shot.deviations_db))

    def _limit_db(self, exposure: Exposure, uncertainty: float) -> float:
        if self._dipoles:
            return 10 * math.log10(1 + find_dipole(exposure.configuration, self._dipoles).tolerance)
        return mpe_db(uncertainty, self._catalogue)

    def _read_list(self, file: FileContent) -> list[Configuration]:
        exposures = read_list(file, self._catalogue, self._admit)
        return [each.configuration for each in order_for_mounting(exposures)]

    def _objection(self, configuration: Configuration) -> str | None:
        try:
            exposure = resolve(configuration, self._catalogue)
            self._signals.of(exposure)
            self._placer.target(exposure)
        except InputError as error:
            return f"{_describe(configuration)} cannot be measured. {error}"
        return None

    def _admit(self, exposure: Exposure) -> Exposure:
        self._untried[self._signals.of(exposure)] = None
        self._placer.target(exposure)
        return exposure

    def _try_signals(self) -> None:
        """Find a missing option or waveform now, with RF off, and not hours into the list."""
        for signal in self._untried:
            self._signals.check_reach(signal)
        for modulation in dict.fromkeys(signal.modulation for signal in self._untried):
            try:
                self._generator.set_modulation(modulation)
            except InputError as error:
                if not isinstance(modulation, Waveform):
                    raise
                raise InputError(
                    f'procedure.waveforms: The generator cannot play "{modulation.name}". '
                    f"Load it, or give the name that it has there.\n{error}"
                ) from error
        self._untried.clear()

    def _shoot(self, exposure: Exposure, signal: Signal) -> Shot:
        with self._leveller.applying(signal) as before_dbm:
            return_loss_db = self._leveller.return_loss_db(signal, before_dbm)
            sars = self._read_sars(exposure.configuration)
            drift_db = self._leveller.forward_dbm(signal) - before_dbm
        if not abs(drift_db) <= self._settings.max_drift:
            raise ReadingError(
                f"The forward power drifted by {drift_db:+.2f} dB during the measurement, beyond "
                f"max_drift, {self._settings.max_drift:g} dB. Let the amplifier warm up."
            )
        for sar in sars:
            if not 0 < sar < math.inf:
                raise ReadingError(f"The SAR system read {sar:g} W/kg. Check it, and the antenna.")
        if sars[0] < sars[-1]:
            raise ReadingError(
                f"The SAR system read less over 1 g than over 10 g: {sars[0]:g} and {sars[-1]:g} "
                "W/kg. Check that the two are not swapped."
            )
        sars = [sar * 10 ** ((exposure.power_dbm - before_dbm - drift_db / 2) / 10) for sar in sars]
        deviations_db = list(map(exposure.deviation_db, sars, self._masses_g))
        return Shot(sars, deviations_db, before_dbm, drift_db, return_loss_db)

    def _read_sars(self, configuration: Configuration) -> list[float]:
        if len(self._masses_g) > 1 and isinstance(self._system, _ReadsSeveralMasses):
            return self._system.read_sars(configuration, self._masses_g)
        return [self._system.read_sar(configuration, mass) for mass in self._masses_g]


def _describe(row: Configuration) -> str:
    shown = {name: f"{it:g}" if isinstance(it, float) else it for name, it in row.items()}
    try:
        return (
            "{antenna} at {distance} mm, {modulation}, {power} dBm, ({x}, {y}) mm, {angle} deg"
        ).format_map(shown)
    except KeyError:
        return ", ".join(f"{name} = {value}" for name, value in shown.items()) or "nothing"
