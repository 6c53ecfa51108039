"""An instrument that sweeps a span. Until a sweep ends, its data are those of the one before."""

import math
from typing import ClassVar, Generic, TypeVar

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .scpi import ScpiDevice
from .scpi_settings import Number, Switch
from .scpi_syntax import Arguments, Refusal

DataT = TypeVar("DataT")


class ScpiSweeper(ScpiDevice, Generic[DataT]):
    range_hz: ClassVar[tuple[float, float]]
    points: Number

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

    def sweep_seconds(self) -> float:
        """Return the time from the trigger until the data are there."""
        raise NotImplementedError

    def measure(self) -> DataT:
        """Return the data of a sweep that starts now."""
        raise NotImplementedError

    def blank(self) -> DataT:
        """Return what is shown before any sweep."""
        raise NotImplementedError

    def frequencies_hz(self) -> Floats:
        return np.linspace(self.start.value, self.stop.value, int(self.points.value))

    def trigger(self, sweeps: int = 1) -> None:
        if self.now >= self.busy_until and self._coming is not None:
            self._shown = self._coming
        self._coming = self.measure()
        self.busy_until = self.now + sweeps * self.sweep_seconds()

    def data(self) -> DataT:
        if self.now >= self.busy_until and self._coming is not None:
            self._shown, self._coming = self._coming, None
        elif self.continuous.value and self.now >= self._tuned_at + self.sweep_seconds():
            self._shown = self.measure()
        return self.blank() if self._shown is None else self._shown

    def reset(self) -> None:
        super().reset()
        self._shown = self._coming = None

    def _initiate(self, arguments: Arguments) -> None:
        if self.now < self.busy_until:
            raise Refusal(-213)
        if not self.continuous.value:  # `*OPC?` does not wait for a continuous sweep
            self.trigger()

    def _abort(self) -> None:
        if self.now < self.busy_until:
            self._coming, self.busy_until = None, self.now

    def _keep_frequency(self, node: str, number: Number) -> Number:
        return self.keep(f"[SENSe1:]FREQuency:{node}", number, lambda: self._couple(node))

    def _couple(self, changed: str) -> None:
        """Make the other three of start, stop, centre and span follow the one that was set."""
        low, high = self.range_hz
        start, stop, centre = self.start.value, self.stop.value, self._centre.value
        if changed == "STARt":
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
