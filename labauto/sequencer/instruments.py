"""The instruments as a group: connecting them, knowing them again, and making them safe."""

import traceback
from collections.abc import Mapping
from contextlib import suppress

from ..errors import InstrumentError, LabautoError
from ..roles import Analyzer, Instrument, Positioner, PowerMeter, SarSystem, Solver

_WITHOUT_RF = (Positioner, Analyzer, PowerMeter, SarSystem, Solver)


class Instruments:
    def __init__(
        self,
        drivers: Mapping[str, Instrument],
        identities: Mapping[str, str] | None = None,
        replaced: bool = False,
    ) -> None:
        """`identities` are from earlier in the run. If `replaced`, each may change once."""
        self._unknown = set(drivers) if replaced else set(drivers) - set(identities or ())
        self.identities = dict(identities or {})
        self.sources = [name for name, it in drivers.items() if not isinstance(it, _WITHOUT_RF)]
        """Those that give RF, or might for all we know. They are always seen to first."""
        self._drivers = {name: drivers[name] for name in [*self.sources, *drivers]}
        self._connected: set[str] = set()
        self._spared: set[str] = set()
        """Positioners that stay connected through another instrument's fault. Connecting voids
        the position, and finding it again may take an operator, who is asleep."""

    def connect(self, *, make_safe: bool = True) -> None:
        """Connect the instruments afresh. One that fails does not leave the next one unsafe."""
        errors = []
        for name, instrument in self._drivers.items():
            if name in self._spared:
                continue
            try:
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
        warnings = {}
        self._spared.clear()
        for name, instrument in self._drivers.items():
            if (error := self._make_safe(name)) is None:
                is_innocent = fault is not None and not _came_through(instrument, fault)
                if is_innocent and isinstance(instrument, Positioner) and name in self._connected:
                    self._spared.add(name)
            elif name in self.sources:
                warnings[name] = f'RF MAY STILL BE ON. Turn "{name}" off by hand. {error}'
            else:
                warnings[name] = f'"{name}" did not confirm that it is at rest. {error}'
        return warnings

    def turn_off(self, source: str) -> bool:
        """Make one source safe, and say whether it has confirmed that."""
        return self._make_safe(source) is None

    def close(self) -> None:
        self._connected.clear()
        for instrument in self._drivers.values():
            with suppress(Exception):  # a driver's bug must not hide how the run ended
                instrument.close()

    def _connect(self, name: str) -> None:
        self._connected.discard(name)
        identity = self._drivers[name].connect()
        if name in self._unknown:
            self._unknown.remove(name)
            self.identities[name] = identity
        elif identity != self.identities[name]:
            self._drivers[name].close()
            raise InstrumentError(
                f'{name}: Its address is now answered by "{identity}", not by '
                f'"{self.identities[name]}". Check the cables and addresses. If it was replaced '
                "on purpose, resume with --new-instruments."
            )
        self._connected.add(name)

    def _make_safe(self, name: str) -> Exception | None:
        """Try the link as it is, and for a source a fresh one too. Return what went wrong."""
        failure = None
        if name not in self.identities:  # the run has never reached it, so has done nothing to it
            return None
        for afresh in (False, True):
            if not (name in self.sources if afresh else name in self._connected):
                continue
            try:
                if afresh:
                    self._connect(name)
                self._drivers[name].make_safe()
            except Exception as error:  # even a driver's bug must not spare the other instruments
                failure = error
            else:
                return None
        return failure


def _came_through(instrument: Instrument, error: BaseException | None) -> bool:
    """Tell whether an error, or one that led to it, was raised within a method of this driver."""
    while error is not None:
        frames = traceback.walk_tb(error.__traceback__)
        if any(frame.f_locals.get("self") is instrument for frame, _ in frames):
            return True
        error = error.__cause__ or error.__context__
    return False
