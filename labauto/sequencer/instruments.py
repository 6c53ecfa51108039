"""The instruments as a group: connecting them, knowing them again, and making them safe."""

import threading
import traceback
from collections.abc import Callable, Iterable, Mapping
from functools import partial

from ..errors import InstrumentError, LabautoError, explain
from ..instruments import InstrumentSettings, WiredSettings
from ..measuring import Adapted
from ..roles import (
    Analyzer,
    Generator,
    Instrument,
    NetworkAnalyzer,
    Positioner,
    PowerMeter,
    SarSystem,
    Solver,
)
from ..store.entries import RF_IN_DOUBT
from .errands import Errand, failure_of

_WITHOUT_RF = (Positioner, Analyzer, PowerMeter, SarSystem, Solver)
_PATIENCE_S = 10.0
_TIMEOUTS_TO_MAKE_SAFE = 6
"""Over the link as it is and then over a fresh one, a driver may sit out this many."""


def is_source(driver: Instrument) -> bool:
    """Tell whether it gives RF, or might for all we know."""
    if isinstance(driver, Adapted):
        return driver.is_source
    return isinstance(driver, Generator | NetworkAnalyzer) or not isinstance(driver, _WITHOUT_RF)


def rf_warning(name: str, cause: str) -> str:
    return f'{RF_IN_DOUBT}. Turn "{name}" off by hand. {cause}'


class Instruments:
    """They are made safe all at once, so that no driver can hold up another."""

    def __init__(
        self,
        drivers: Mapping[str, Instrument],
        identities: Mapping[str, str] | None = None,
        replaced: bool = False,
        *,
        settings: Mapping[str, InstrumentSettings] | None = None,
        dry_run: bool = False,
    ) -> None:
        """`identities` are from earlier in the run. If `replaced`, each may change once."""
        self._unknown = set(drivers) if replaced else set(drivers) - set(identities or ())
        self.identities = dict(identities or {})
        self.on_identified: Callable[[Mapping[str, str]], None] = lambda identities: None
        self.sources = [name for name, driver in drivers.items() if is_source(driver)]
        self._drivers = {name: drivers[name] for name in [*self.sources, *drivers]}
        self._timeouts_s = {
            name: each.timeout
            for name, each in (settings or {}).items()
            if isinstance(each, WiredSettings)
        }
        self._in_turn = set(self._timeouts_s if dry_run else ())
        """Those that share a virtual clock, which only one thread can keep."""
        self._errands: dict[str, Errand] = {}
        self._starting = threading.Lock()
        self._connected: set[str] = set()
        self._spared: set[str] = set()
        """Positioners that stay connected through another instrument's fault. Connecting voids
        the position, and finding it again may take an operator, who is asleep."""

    def connect(self, *, make_safe: bool = True) -> None:
        """Connect afresh, sources first. One that fails does not leave the next one unsafe."""
        errors = []
        for name, instrument in self._drivers.items():
            if name in self._spared:
                continue
            try:
                if self._is_busy(name):
                    raise InstrumentError(f"{name}: Its driver has not returned from making safe.")
                self._connect(name)
                if make_safe:
                    instrument.make_safe()
            except (LabautoError, OSError) as error:
                self._connected.discard(name)
                errors.append(error)
        for failure in errors:
            if len(errors) == 1 or not isinstance(failure, InstrumentError | OSError):
                raise failure
        if errors:
            raise InstrumentError("\n".join(map(str, errors))) from errors[0]

    def make_safe(self, fault: Exception | None = None) -> dict[str, str]:
        """Make safe all that can be reached, and return a warning for each of the others.

        `fault` is what went wrong, if another attempt is to follow.
        """
        self._spared.clear()
        warnings = self.make_these_safe(self._drivers)
        for name, driver in self._drivers.items():
            is_at_rest = name in self._connected and name not in warnings
            is_innocent = fault is not None and not _came_through(driver, fault)
            if is_at_rest and is_innocent and isinstance(driver, Positioner):
                self._spared.add(name)
        return warnings

    def make_these_safe(self, names: Iterable[str]) -> dict[str, str]:
        """Return a warning for each that does not confirm it. Any thread may ask."""
        # One that the run has never reached has had nothing done to it.
        reached = [name for name in names if name in self.identities]
        return {
            name: rf_warning(name, explain(error))
            if name in self.sources
            else f'"{name}" did not confirm that it is at rest. {explain(error)}'
            for name, error in self._at_once(self._make_safe, reached).items()
            if error is not None
        }

    def close(self) -> None:
        """A driver's bug must not hide how the run ended, so failures are passed over."""
        self._connected.clear()
        idle = [name for name in self._drivers if not self._is_busy(name)]
        self._at_once(lambda name: self._drivers[name].close(), idle)

    def _at_once(
        self, action: Callable[[str], None], names: list[str]
    ) -> dict[str, BaseException | None]:
        """Do it to each, and return what went wrong. A call that is still going is waited for."""
        calls = {name: partial(action, name) for name in names}
        with self._starting:
            for name, call in calls.items():
                if name not in self._in_turn and not self._is_busy(name):
                    patience_s = _TIMEOUTS_TO_MAKE_SAFE * self._timeouts_s.get(name, 0.0)
                    self._errands[name] = Errand(call, _PATIENCE_S + patience_s)
            errands = {name: self._errands[name] for name in names if name not in self._in_turn}
        failures = {name: failure_of(calls[name]) for name in names if name in self._in_turn}
        for errand in errands.values():
            errand.wait()
        return failures | {name: errand.second_try() for name, errand in errands.items()}

    def _is_busy(self, name: str) -> bool:
        return name in self._errands and not self._errands[name].ended.is_set()

    def _connect(self, name: str) -> None:
        self._connected.discard(name)
        identity = self._drivers[name].connect()
        if name in self._unknown:
            self._unknown.remove(name)
            self.identities[name] = identity
            self.on_identified(self.identities)
        elif identity != self.identities[name]:
            self._drivers[name].close()
            raise InstrumentError(
                f'{name}: Its address is now answered by "{identity}", not by '
                f'"{self.identities[name]}". Check the cables and addresses. If it was replaced '
                "on purpose, resume with --new-instruments."
            )
        self._connected.add(name)

    def _make_safe(self, name: str) -> None:
        """Try the link as it is, and for a source a fresh one too."""
        driver = self._drivers[name]
        if name not in self.sources:
            if name in self._connected:
                driver.make_safe()
        elif name not in self._connected or failure_of(driver.make_safe):
            self._connect(name)
            driver.make_safe()


def _came_through(instrument: Instrument, error: BaseException | None) -> bool:
    """Tell whether an error, or one that led to it, was raised within a method of this driver."""
    while error is not None:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_locals.get("self") is instrument for frame, _ in frames):
            return True
        error = error.__cause__ or error.__context__
    return False
