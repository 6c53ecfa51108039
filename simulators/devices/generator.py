"""What SCPI signal generators share. They keep the world told of what leaves the connector."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import ClassVar

from labauto.instruments import InstrumentSettings

from ..world import Source, World
from .scpi import Later, Reply, ScpiDevice
from .scpi_settings import Choice, Number, Switch
from .scpi_syntax import Arguments, Refusal, first, unquote

_SETTLING_S = 0.002
_LOADING_S = 0.5


@dataclass
class _Selection:
    """The name of the ARB's waveform."""

    stored: Collection[str] | None = None
    path: str = ""

    @property
    def name(self) -> str:
        return self.path.replace(":", "/").rpartition("/")[2].removesuffix(".wv")

    def reset(self) -> None:
        self.path = ""

    def take(self, arguments: Arguments) -> None:
        chosen = _Selection(path=unquote(first(arguments)))
        if self.stored is not None and chosen.name not in self.stored:
            raise Refusal(-256)
        self.path = chosen.path

    def tell(self, arguments: Arguments) -> str:
        return f'"{self.path}"'


class ScpiGenerator(ScpiDevice):
    """Any waveform is found on it, unless `waveform.stored` is given the names of some."""

    range_hz: ClassVar[tuple[float, float]]
    range_dbm: ClassVar[tuple[float, float]]
    preset_dbm: ClassVar[float]
    clips: ClassVar[bool]
    """Whether a value out of range is clipped rather than ignored. Either way it is an error."""
    arb_node: ClassVar[str]
    arb_file: ClassVar[str]
    period: Number
    width: Number

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.frequency = self.keep(
            "[SOURce1:]FREQuency[:CW|FIXed]", Number(1e9, *self.range_hz, "HZ", clips=self.clips)
        )
        self.level = self.keep(
            "[SOURce1:]POWer[:LEVel][:IMMediate][:AMPLitude]",
            Number(self.preset_dbm, *self.range_dbm, "DBM", clips=self.clips),
            lambda: setattr(self.level, "value", round(self.level.value, 2)),
        )
        self.offset = self.keep(
            "[SOURce1:]POWer[:LEVel][:IMMediate]:OFFSet", Number(0, -100, 100, "DB")
        )
        self.keep_for_good("[SOURce1:]CORRection[:STATe]", Switch())
        self.keep("UNIT:POWer", Choice("DBM"))
        self.output = self.keep("OUTPut1[:STATe]", Switch())
        self.pulsed = self.keep("[SOURce1:]PULM:STATe", Switch())
        self.pulse_source = self.keep("[SOURce1:]PULM:SOURce", Choice("EXTernal", "INTernal"))
        self.waveform = self.keep(f"{self.arb_node}:{self.arb_file}", _Selection(), self._load)
        self.arb = self.keep(f"{self.arb_node}[:STATe]", Switch(), self._need_waveform)
        self._leaving = Source()

    @property
    def rf_on(self) -> bool:
        return self.output.value

    def limit_dbm(self) -> float:
        raise NotImplementedError

    def modulates(self) -> bool:
        return True

    def free_running(self) -> bool:
        return self.pulse_source.value == "INT"

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        try:
            return super().execute(header, arguments)
        finally:
            if not header.endswith("?"):
                self._tell_the_world()

    def _tell_the_world(self) -> None:
        if self._leaving.on and self.world.faults.holds("output-stuck", self.name, self.now):
            self.output.value = True
        duty_cycle = 1.0
        if self.pulsed.value and self.modulates():
            duty_cycle = self.width.value / self.period.value if self.free_running() else 0.0
        leaving = Source(
            on=self.output.value,
            frequency_hz=self.frequency.value,
            level_dbm=min(self.level.value - self.offset.value, self.limit_dbm()),
            duty_cycle=min(duty_cycle, 1.0),
            waveform=self.waveform.name if self.arb.value and self.modulates() else None,
        )
        if leaving != self._leaving:
            self._leaving = leaving
            self.busy_until = max(self.busy_until, self.now + _SETTLING_S)
            self.world.set_source(leaving, self.now)

    def _load(self) -> None:
        self.busy_until = self.now + _LOADING_S

    def _need_waveform(self) -> None:
        if self.arb.value and not self.waveform.path:
            self.arb.value = False
            raise Refusal(-221, "no waveform selected")
