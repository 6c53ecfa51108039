"""The instruments as a group: connecting them, knowing them again, and making them safe."""

from collections.abc import Mapping

from ..errors import InstrumentError, LabautoError
from ..roles import Analyzer, Instrument, Positioner, PowerMeter, SarSystem, Solver

_WITHOUT_RF = (Positioner, Analyzer, PowerMeter, SarSystem, Solver)


class Station:
    def __init__(
        self,
        instruments: Mapping[str, Instrument],
        identities: Mapping[str, str] | None = None,
        replaced: bool = False,
    ) -> None:
        """`identities` are from earlier in the run. If `replaced`, each may change once."""
        self._unknown = set(instruments) if replaced else set(instruments) - set(identities or ())
        self.identities = dict(identities or {})
        self.sources = [name for name, it in instruments.items() if not isinstance(it, _WITHOUT_RF)]
        """Those that give RF, or might for all we know. They are always seen to first."""
        self._instruments = {name: instruments[name] for name in [*self.sources, *instruments]}
        self._connected: set[str] = set()

    def connect(self, *, make_safe: bool = True) -> None:
        """Connect every instrument afresh. One that fails does not leave the next one unsafe."""
        errors = []
        for name, instrument in self._instruments.items():
            try:
                self._connect(name)
                if make_safe:
                    instrument.make_safe()
            except (LabautoError, OSError) as error:
                errors.append(error)
        if len(errors) > 1 and all(isinstance(e, InstrumentError | OSError) for e in errors):
            raise InstrumentError("\n".join(map(str, errors))) from errors[0]
        if errors:
            raise next((e for e in errors if not isinstance(e, InstrumentError)), errors[0])

    def make_safe(self) -> dict[str, str]:
        """Make safe all that can be reached, and return a warning for each of the others."""
        warnings = {}
        for name in self._instruments:
            if (error := self._make_safe(name)) is None:
                continue
            if name in self.sources:
                warnings[name] = f'RF MAY STILL BE ON. Turn "{name}" off by hand. {error}'
            else:
                warnings[name] = f'"{name}" did not confirm that it is at rest. {error}'
        return warnings

    def close(self) -> None:
        self._connected.clear()
        for instrument in self._instruments.values():
            instrument.close()

    def _connect(self, name: str) -> None:
        self._connected.discard(name)
        identity = self._instruments[name].connect()
        if name in self._unknown:
            self._unknown.remove(name)
            self.identities[name] = identity
        elif identity != self.identities[name]:
            self._instruments[name].close()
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
                self._instruments[name].make_safe()
            except Exception as error:  # even a driver's bug must not spare the other instruments
                failure = error
            else:
                return None
        return failure
