"""An instrument that sweeps a span. Until a sweep ends, its data are those of the one before."""

import math
from typing import ClassVar, Generic, TypeVar

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .scpi import Later, Reply, ScpiDevice
from .scpi_settings import Number, Switch
from .scpi_syntax import Arguments, Refusal

DataT = TypeVar("DataT")
_PROCESSING_S = 0.003


class ScpiSweeper(ScpiDevice, Generic[DataT]):
    range_hz: ClassVar[tuple[float, float]]
    arming_s: ClassVar[float]
    keeps_zero_span: ClassVar[bool] = False
    """Whether start and stop move together in zero span."""
    points: Number
    bandwidth: Number

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        low, high = self.range_hz
        self.start = self._keep_frequency("STARt", Number(low, low, high, "HZ"))
        self.stop = self._keep_frequency("STOP", Number(high, low, high, "HZ"))
        self._centre = self._keep_frequency("CENTer", Number((low + high) / 2, low, high, "HZ"))
        self._span = self._keep_frequency("SPAN", Number(high - low, 0, high - low, "HZ"))
        self.continuous = self.keep("INITiate1:CONTinuous", Switch(True))
        self.on("INITiate1[:IMMediate]", self._initiate)
        self.on("ABORt", lambda _: self._abort())
        self._shown: DataT | None = None
        self._coming: DataT | None = None
        self._tuned_at = -math.inf
        self._recording: tuple[float, float] | None = None
        """The start and length of a trace against time. The probe's way is known only later."""

    def sweep_seconds(self) -> float:
        """Return the time from the trigger until the data are there."""
        raise NotImplementedError

    def measure(self, start_s: float, times_s: Floats | None = None) -> DataT:
        """Return the data of a sweep. Its points see the field at `times_s`, or at its start."""
        raise NotImplementedError

    def blank(self) -> DataT:
        """Return what is shown before any sweep."""
        raise NotImplementedError

    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start.value, self.stop.value, int(self.points.value))

    def trigger(self, sweeps: int = 1) -> None:
        if self.now >= self.busy_until and self._coming is not None:
            self._shown = self._coming
        self.busy_until = self.now + sweeps * self.sweep_seconds()
        if (timing := self.world.timing) is None or np.ptp(self.frequencies_hz()):
            self._coming = self.measure(self.now)
            return
        delay_s = timing.draw_delay_s(self.world.random(f"{self.name} trigger"))
        self._coming = None
        self._recording = self.now + self.arming_s + delay_s, self.sweep_seconds() - self.arming_s
        self.busy_until += delay_s + _PROCESSING_S

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        if not header.endswith("?"):  # it may change a setting that the trace was taken with
            self._develop()
        return super().execute(header, arguments)

    def data(self) -> DataT:
        self._develop()
        if self.now >= self.busy_until and self._coming is not None:
            self._shown, self._coming = self._coming, None
        elif self.continuous.value and self.now >= self._tuned_at + self.sweep_seconds():
            self._shown = self.measure(self.now)
        return self.blank() if self._shown is None else self._shown

    def reset(self) -> None:
        super().reset()
        self._shown = self._coming = self._recording = None

    def _develop(self) -> None:
        if self._recording is None or self.world.timing is None or self.now < self.busy_until:
            return
        (start_s, seconds), self._recording = self._recording, None
        points, lag_s = int(self.points.value), self.world.timing.filter_lag
        middles_s = start_s + seconds * (np.arange(points) + 0.5) / points
        self._coming = self.measure(start_s, middles_s - lag_s - 0.5 / self.bandwidth.value)

    def _initiate(self, arguments: Arguments) -> None:
        if self.now < self.busy_until:
            raise Refusal(-213)
        if not self.continuous.value:  # `*OPC?` does not wait for a continuous sweep
            self.trigger()

    def _abort(self) -> None:
        if self.now < self.busy_until:
            self._coming, self._recording, self.busy_until = None, None, self.now

    def _keep_frequency(self, node: str, number: Number) -> Number:
        return self.keep(f"[SENSe1:]FREQuency:{node}", number, lambda: self._couple(node))

    def _couple(self, changed: str) -> None:
        """Make the other three of start, stop, centre and span follow the one that was set."""
        low, high = self.range_hz
        start, stop, centre = self.start.value, self.stop.value, self._centre.value
        if self.keeps_zero_span and changed in ("STARt", "STOP") and not self._span.value:
            start = stop = start if changed == "STARt" else stop
        elif changed == "STARt":
            stop = max(start, stop)
        elif changed == "STOP":
            start = min(start, stop)
        else:
            half = self._span.value / 2
            if changed == "SPAN":
                centre = min(max(centre, low + half), high - half)
            half = min(half, centre - low, high - centre)
            start, stop = centre - half, centre + half
        self.start.value, self.stop.value = start, stop
        self._centre.value, self._span.value = (start + stop) / 2, stop - start
        self._tuned_at = self.now
