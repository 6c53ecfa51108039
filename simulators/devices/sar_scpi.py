"""A SAR system that has exactly the commands that its table declares. They are no vendor's."""

from collections.abc import Mapping

from labauto.instruments import InstrumentSettings

from ..scenes.sar import SarScene
from ..world import World
from .generic_scpi import DeclaredDevice
from .scpi import NOT_A_NUMBER, OVERLOAD, Later
from .scpi_syntax import Refusal, quantity

_NUMBERS = {
    "frequency_hz": ("frequency", 1e-6),
    "frequency_mhz": ("frequency", 1.0),
    "mass_g": ("mass_g", 1.0),
}


class SarScpi(DeclaredDevice):
    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self._scene = world.scene if isinstance(world.scene, SarScene) else None
        self._measuring_s = self._scene.settings.measuring_time if self._scene else 0.0
        self._told: dict[str, float | str] = {}
        self._results: dict[float, float] = {}
        """By averaging mass. A result that the query does not choose is under 0."""
        for template in self.table.configure:
            self.declare(template, self._configure)
        for template in self.table.trigger[:-1]:
            self.declare(template, self._configure)
        for template in self.table.trigger[-1:]:
            self.declare(template, self._trigger)
        self.declare(self.table.query, self._fetch)

    def _configure(self, fields: Mapping[str, str]) -> None:
        for field, text in fields.items():
            if field in _NUMBERS:
                name, scale = _NUMBERS[field]
                self._told[name] = quantity(text, "") * scale
            else:
                self._told[field] = text.strip("\"'")

    def _trigger(self, fields: Mapping[str, str]) -> None:
        self._configure(fields)
        if self._scene is None:
            self._results = dict.fromkeys((0.0, 1.0, 10.0), 0.0)
        elif self.table.trigger and "{mass_g" in self.table.query:
            sars = self._scene.read_sars(self._told, (1, 10), self.now)
            self._results = dict(zip((1.0, 10.0), sars, strict=True))
        else:
            self._results = {0.0: self._scene.read_sar(self._told, self.now)}
        self.busy_until = self.now + self._measuring_s

    def _fetch(self, fields: Mapping[str, str]) -> Later:
        if not self.table.trigger:
            self._trigger(fields)
        elif self.now < self.busy_until:
            raise Refusal(-230)
        mass_g = quantity(fields["mass_g"], "") if "mass_g" in fields else 0.0
        if (result := self._results.get(mass_g, self._results.get(0.0))) is None:
            raise Refusal(-230)
        value = result * (1000 if self.table.unit == "mW/kg" else 1)
        if self.world.faults.strikes("overload", self.name):
            value = OVERLOAD
        elif self.world.faults.strikes("nan", self.name):
            value = NOT_A_NUMBER
        return Later(max(self.now, self.busy_until), lambda: f"{value:.6E}")
