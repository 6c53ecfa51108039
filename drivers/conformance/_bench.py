"""The bench on which a driver is checked: its simulator, a known scene, and a watched link."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import numpy as np

from labauto._basics import plugins
from labauto._basics.arrays import Complexes, Floats
from labauto.errors import Interrupted
from labauto.instruments import Hookup, InstrumentSettings, Link, Rig
from labauto.settings import Folder

_NAME = "unit"


class KnownScene:
    """One spectral line, a delay line and a steady power, each of which a check can change."""

    def __init__(self) -> None:
        self.line_hz = 0.0
        self.level_dbm = -40.0

    def signal(self, frequencies_hz: Floats, bandwidth_hz: float, now: float) -> Complexes:
        within = np.abs(frequencies_hz - self.line_hz) <= bandwidth_hz / 2
        return np.where(within, 10 ** (self.level_dbm / 20), 0).astype(complex)

    def s_parameter(self, parameter: str, frequencies_hz: Floats, now: float) -> Complexes:
        delay_s = 1e-9 if parameter == "S21" else 2e-9
        turns = (frequencies_hz * delay_s).astype(complex)
        return 10 ** (self.level_dbm / 20) * np.exp(-2j * np.pi * turns)

    def power_mw(self, meter: str, channel: int, now: float) -> float:
        return 10 ** (self.level_dbm / 10) / channel


class WatchedLink:
    """Counts calls, and raises `Interrupted` in place of one read, as a signal would."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.calls = 0
        self.reads_until_signal: int | None = None

    def open(self) -> None:
        self.calls += 1
        self._link.open()

    def send(self, data: bytes) -> None:
        self.calls += 1
        self._link.send(data)

    def receive(self, timeout_s: float) -> bytes:
        self.calls += 1
        if self.reads_until_signal == 0:
            self.reads_until_signal = None
            raise Interrupted
        if self.reads_until_signal is not None:
            self.reads_until_signal -= 1
        return self._link.receive(timeout_s)

    def close(self) -> None:
        self._link.close()


class Bench:
    """A fresh driver, not yet connected. `fault` strikes once `strike` is called."""

    def __init__(
        self, settings: InstrumentSettings, folder: Folder, fault: str | None = None
    ) -> None:
        faults: list[Mapping[str, object]] = [{"kind": fault, "reading": 1}] if fault else []
        rig = Rig({_NAME: settings}, simulation={"noise": False, "faults": faults}, folder=folder)
        # Through the entry point, because drivers may not import simulators.
        self._wiring = plugins.load("wirings", "dry")(rig)
        self.world, self.clock = self._wiring.world, self._wiring.clock
        self.scene = self.world.scene = KnownScene()
        self.link = WatchedLink(self._wiring.link(_NAME))
        hookup = Hookup(_NAME, self.link, self.clock, self._wiring.operator)
        self.driver: Any = plugins.load("drivers", settings.driver)(settings, hookup)

    @property
    def rf_on(self) -> bool:
        """Whether the world has RF, or the simulator says by `rf_on` that its output is on."""
        device = self._wiring.devices.get(_NAME)
        return bool(self.world.source.on or getattr(device, "rf_on", False))

    def pose(self) -> dict[str, float]:
        self._wiring.begin_reading(self.world.reading_number)  # lets the simulator catch up
        return self.world.pose(self.clock.now())

    def strike(self) -> None:
        self._wiring.begin_reading(1)

    def start(self) -> Any:
        """Do what a run does first, and after any fault. Return the driver."""
        self.driver.connect()
        for step in ("set_up", "home"):
            if hasattr(self.driver, step):
                getattr(self.driver, step)()
        return self.driver

    def close(self) -> None:
        self.driver.close()
        self._wiring.close()


def expect(holds: object, complaint: str) -> None:
    if not holds:
        raise AssertionError(complaint)


def expect_near(found: Any, wanted: Any, tolerance: float, what: str) -> None:
    alike = np.shape(found) == np.shape(wanted)
    near = alike and np.all(np.abs(np.subtract(found, wanted)) <= tolerance)
    expect(near, f"{what} is {found}, where {wanted} is true.")


@contextmanager
def expect_error(kind: type[Exception], what: str) -> Iterator[None]:
    try:
        yield
    except kind:
        return
    raise AssertionError(f"{what} should raise {kind.__name__}, and raised nothing.")
