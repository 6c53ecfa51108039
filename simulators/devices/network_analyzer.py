"""What SCPI network analyzers share: a source, named traces and complex data on channel 1."""

import math
from typing import ClassVar

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .receiving import PARAMETERS, scattered
from .scpi import NOT_A_NUMBER, OVERLOAD, Later, Reply
from .scpi_settings import Choice, DataFormat, Number, Switch, series
from .scpi_sweeper import ScpiSweeper
from .scpi_syntax import Arguments, Refusal, first, unquote

_NOISE_DBM_PER_HZ = -130.0
_LEAST_MAGNITUDE = 1e-10
_RAW = 0.7j
"""What the cables do to data that are not corrected."""


class ScpiNetworkAnalyzer(ScpiSweeper[dict[str, Complexes]]):
    first_trace: ClassVar[tuple[str, str]]
    """The name and the parameter of the trace that a preset leaves."""
    single_frequency: ClassVar[str]
    """The type of sweep that stays at one frequency."""
    byte_order: Choice

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.points = self.keep("[SENSe1:]SWEep:POINts", Number(201, 1, 100_001))
        self._cw = self.keep("[SENSe1:]FREQuency:CW|FIXed", Number(1e9, *self.range_hz, "HZ"))
        self._type = self.keep("[SENSe1:]SWEep:TYPE", Choice("LINear", self.single_frequency))
        self.bandwidth = self.keep(
            "[SENSe1:]BANDwidth|BWIDth[:RESolution]",
            Number(1e4, 1, 1e6, "HZ", series((1, 1.5, 2, 3, 5, 7), 1, 1e6)),
        )
        self.power = self.keep(
            "SOURce1:POWer1[:LEVel][:IMMediate][:AMPLitude]", Number(-10, -60, 13, "DBM")
        )
        # Unlike a real one it starts with its source off, so that RF is on only if asked for.
        self.output = self.keep("OUTPut1[:STATe]", Switch(), self._switch_output)
        self._was_on = False
        self.correction = self.keep_for_good("[SENSe1:]CORRection[:STATe]", Switch(True))
        self.calibrated_hz = self.range_hz
        self.keep("[SENSe1:]AVERage[:STATe]", Switch())
        self.keep("[SENSe1:]AVERage:COUNt", Number(1, 1, 65_536))
        self.format = self.keep("FORMat[:DATA]", DataFormat())
        self.display = self.keep(
            "CALCulate1:FORMat", Choice("MLOGarithmic", "MLINear", "POLar", "COMPlex")
        )
        self.traces = dict([self.first_trace])
        self.selected = self.first_trace[0]
        self.on("[SENSe1:]AVERage:CLEar", lambda _: None)
        self._least_time = self.keep("[SENSe1:]SWEep:TIME", Number(0, 0, 86_400, "S"))
        self.on("[SENSe1:]SWEep:TIME?", lambda _: self._measuring_s())
        self.on("CALCulate1:PARameter:DELete[:NAME]", self._delete)
        self.on("CALCulate1:PARameter:DELete:ALL", lambda _: self.traces.clear())
        self.on("CALCulate1:PARameter:SELect", self._select)
        self.on("CALCulate1:DATA?", self._data)

    @property
    def rf_on(self) -> bool:
        return self.output.value

    def reset(self) -> None:
        super().reset()
        self.traces, self.selected = dict([self.first_trace]), self.first_trace[0]
        self.output.value = self._was_on = True  # as on real ones, a preset turns the source on

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        """A stimulus that leaves the calibration turns the correction off, and it stays off."""
        reply = super().execute(header, arguments)
        if self.calibrated_hz != self.range_hz:
            swept_hz, (low, high) = self.frequencies_hz(), self.calibrated_hz
            self.correction.value &= bool(low <= swept_hz.min() <= swept_hz.max() <= high)
        return reply

    def define(self, arguments: Arguments) -> None:
        trace, parameter = unquote(first(arguments)), unquote(first(arguments[1:])).upper()
        if parameter not in PARAMETERS:
            raise Refusal(-224)
        self.traces[trace] = parameter

    def catalogue(self) -> str:
        return ",".join(f"{trace},{parameter}" for trace, parameter in self.traces.items())

    def send(self, values: Floats) -> bytes:
        little_endian = self.byte_order.value == "SWAP"
        return self.spell_array(values, self.format.bits, little_endian=little_endian)

    def frequencies_hz(self) -> Floats:
        if self._type.value == "LIN":
            return super().frequencies_hz()
        return np.full(int(self.points.value), self._cw.value)

    def sweep_seconds(self) -> float:
        return self.arming_s + self._measuring_s()

    def blank(self) -> dict[str, Complexes]:
        return {}

    def measure(self, start_s: float, times_s: Floats | None = None) -> dict[str, Complexes]:
        if not self.output.value:
            return {}
        floor = math.sqrt(self.bandwidth.value) * 10 ** (
            (_NOISE_DBM_PER_HZ - self.power.value) / 20
        )
        wanted, frequencies_hz = dict.fromkeys(self.traces.values()), self.frequencies_hz()
        data = scattered(
            self.world, self.name, start_s, wanted, frequencies_hz, floor=floor, times_s=times_s
        )
        if not self.correction.value:
            data = {parameter: _RAW * values for parameter, values in data.items()}
        if self.world.faults.strikes("overload", self.name):
            return {parameter: np.full_like(data[parameter], OVERLOAD) for parameter in data}
        if self.world.faults.strikes("nan", self.name):
            return {parameter: np.full_like(data[parameter], NOT_A_NUMBER) for parameter in data}
        return data

    def complex_data(self, trace: str) -> Complexes:
        if trace not in self.traces:
            raise Refusal(-221, "no such measurement")
        return self.data().get(self.traces[trace], np.zeros(int(self.points.value), complex))

    def _measuring_s(self) -> float:
        return max(self._least_time.value, self.points.value / self.bandwidth.value)

    def _delete(self, arguments: Arguments) -> None:
        if self.traces.pop(unquote(first(arguments)), None) is None:
            raise Refusal(-224)

    def _switch_output(self) -> None:
        if self._was_on and self.world.faults.holds("output-stuck", self.name, self.now):
            self.output.value = True
        self._was_on = self.output.value

    def _select(self, arguments: Arguments) -> None:
        if unquote(first(arguments)) not in self.traces:
            raise Refusal(-224)
        self.selected = unquote(arguments[0])

    def _data(self, arguments: Arguments) -> bytes:
        kind, values = first(arguments).upper(), self.complex_data(self.selected)
        if kind not in ("SDAT", "SDATA", "FDAT", "FDATA"):
            raise Refusal(-224)
        if kind.startswith("S") or self.display.value in ("POL", "COMP"):
            return self.send(values.view(float))
        magnitude = np.maximum(np.abs(values), _LEAST_MAGNITUDE)
        return self.send(magnitude if self.display.value == "MLIN" else 20 * np.log10(magnitude))
