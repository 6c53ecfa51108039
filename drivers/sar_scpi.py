"""A SAR system with a remote interface, its commands declared in the sequence file.

No vendor publishes a protocol. The default commands are labauto's own invention, which its
simulator speaks, and which a lab's bridge to its vendor's software can adopt.
"""

from collections.abc import Sequence
from typing import Annotated, ClassVar

from pydantic import AfterValidator, Field

from labauto.errors import InputError
from labauto.instruments import Hookup
from labauto.settings import InstrumentText
from labauto.spaces import Configuration
from labauto.units import Duration, NotNegative

from .generic_scpi import DeclaredInstrument
from .sar.requests import W_PER_KG, SarUnit
from .scpi.declaration import DeclaredSettings
from .scpi.templates import CommandTemplate, QueryTemplate, allow_fields, fields, fill

_COLUMN_OF_FIELD = {
    "antenna": "antenna",
    "frequency_mhz": "frequency",
    "power_dbm": "power",
    "modulation": "modulation",
    "par_db": "par",
    "bandwidth_mhz": "bandwidth",
    "distance_mm": "distance",
    "angle_deg": "angle",
    "x_mm": "x",
    "y_mm": "y",
}
_COMMANDS = ("configure", "trigger", "query")


def _has_known_fields(template: str) -> str:
    named = fields(allow_fields(template, [*_COLUMN_OF_FIELD, "frequency_hz", "mass_g"]))
    if len(set(named)) < len(named):
        raise InputError(f"{template!r} has a field twice. Use each once in a command.")
    return template


_Command = Annotated[CommandTemplate, AfterValidator(_has_known_fields)]
_Query = Annotated[QueryTemplate, AfterValidator(_has_known_fields)]


class SarScpiSettings(DeclaredSettings):
    """A SAR system, declared by its commands. The defaults are labauto's own, not a vendor's."""

    identity: InstrumentText = Field("SAR", min_length=1)
    """A text that the reply to `*IDN?` must contain, such as the model. `*` stands for anything."""
    configure: tuple[_Command, ...] = (
        "CONF:ANT {antenna}",
        "CONF:FREQ {frequency_hz}",
        "CONF:MOD {modulation}",
        "CONF:MASS {mass_g}",
    )
    """Sent before each measurement. The fields are `antenna`, `frequency_hz`, `frequency_mhz`,
    `power_dbm`, `modulation`, `par_db`, `bandwidth_mhz`, `distance_mm`, `angle_deg`, `x_mm`,
    `y_mm` and `mass_g`."""
    trigger: tuple[_Command, ...] = ("INIT",)
    """What starts a measurement, whose end `*OPC?` waits for. Empty if `query` does it all."""
    query: _Query = "FETC:SAR?"
    """Returns the peak spatial-average SAR at the power applied, as one number. If it alone
    has `mass_g`, one measurement gives both masses."""
    unit: SarUnit = "W/kg"
    """The unit of that number."""
    duration: NotNegative[Duration] = 10.0
    """About how long a measurement takes."""


class SarScpi(DeclaredInstrument[SarScpiSettings]):
    Settings = SarScpiSettings
    verification: ClassVar[str] = (
        "Against a simulator that follows the same templates. No vendor publishes a protocol: the "
        "default commands are labauto's own invention. Not on hardware."
    )

    def __init__(self, settings: SarScpiSettings, hookup: Hookup) -> None:
        super().__init__(settings, hookup)
        self._is_set_up = False

    def connect(self) -> str:
        self._is_set_up = False
        identity = super().connect()
        usual = SarScpiSettings.model_fields
        if all(getattr(self.settings, key) == usual[key].default for key in _COMMANDS):
            return f"{identity} (using labauto's own commands, not a vendor's)"
        return identity

    def read_sar(self, configuration: Configuration, mass_g: float) -> float:
        return self.read_sars(configuration, [mass_g])[0]

    def read_sars(self, configuration: Configuration, masses_g: Sequence[float]) -> list[float]:
        settings = self.settings
        if len(masses_g) > 1 and not self._fetches_by_mass():
            return [self.read_sar(configuration, each) for each in masses_g]
        values = {field: configuration[column] for field, column in _COLUMN_OF_FIELD.items()}
        values |= {"frequency_hz": float(configuration["frequency"]) * 1e6, "mass_g": masses_g[0]}
        if not self._is_set_up:
            self.set_up()
            self._is_set_up = True
        for template in settings.configure:
            self.scpi.write(fill(template, values))
        for template in settings.trigger:
            self.scpi.wait(fill(template, values), seconds=settings.duration)
        seconds = 0.0 if settings.trigger else settings.duration
        queries = (fill(settings.query, values | {"mass_g": each}) for each in masses_g)
        return [self.scpi.number(it, seconds=seconds) * W_PER_KG[settings.unit] for it in queries]

    def _fetches_by_mass(self) -> bool:
        before = (*self.settings.configure, *self.settings.trigger)
        return "mass_g" in fields(self.settings.query) and not any(
            "mass_g" in fields(it) for it in before
        )
