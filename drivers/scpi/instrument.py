"""What every SCPI driver does alike: identify the instrument, make it safe, and let it go."""

import re
from contextlib import suppress
from dataclasses import dataclass
from typing import ClassVar, Generic, TypeVar

from labauto.errors import InstrumentError, LabautoError
from labauto.instruments import Hookup, WiredSettings

from ..links import is_message_bus
from ..parts.notices import Notices
from .values import Scpi

SettingsT = TypeVar("SettingsT", bound=WiredSettings)


@dataclass(frozen=True)
class Leftover:
    """A setting that falsifies levels, and that a preset may leave as the last user had it."""

    header: str
    what: str
    """As the user knows it, such as "external gain"."""
    neutral: bool | float | str = False
    outlives_preset: bool = False
    """Whether it is known to. The user is then warned if the instrument will not tell."""


class ScpiInstrument(Generic[SettingsT]):
    models: ClassVar[str]
    """A pattern for the start of the identity's model field. Makers' names vary too much."""
    compound: bool = True
    """Whether the instrument takes several commands in one message."""
    error_queue: bool = True
    """Whether it is known to answer `SYST:ERR?`."""
    safe_commands: tuple[str, ...] = ()
    """What turns RF off. An instrument with none is always safe."""

    def __init__(self, settings: SettingsT, hookup: Hookup) -> None:
        self.settings = settings
        self.name = hookup.name
        self.clock = hookup.clock
        self.scpi = Scpi(
            hookup,
            settings.timeout,
            compound=self.compound,
            error_queue=self.error_queue,
            message_bus=is_message_bus(settings.address),
        )
        self.model = ""
        self._identity: str | None = None
        self._link_is_ours = False
        self.warn = Notices(hookup.name, hookup.warn).warn

    def connect(self) -> str:
        identity = self._reach()
        self.learn_limits()
        return identity

    def make_safe(self) -> None:
        if not self.safe_commands:
            return
        if self.scpi.in_step:
            with suppress(LabautoError):
                self.enter_safe_state()
                return
        if self._link_is_ours:
            # Reconnecting takes time and may fail, while the old link may still carry commands.
            self.scpi.blurt(*self.safe_commands)
        try:
            self._reach()
            self.enter_safe_state()
        except LabautoError as error:
            raise InstrumentError(
                f"{self.name} could not be made safe, and its output may still be on. "
                f"Turn it off by hand. {error}"
            ) from error

    def close(self) -> None:
        self._link_is_ours = False
        self.scpi.close()

    def identify(self) -> str:
        """Open the link, and return the identity if it is one that this driver is for."""
        identity = self.scpi.open()
        self.model = identity.split(",")[1].upper()
        if not re.match(self.models, self.model):
            raise self.stranger(identity)
        return identity

    def learn_limits(self) -> None:
        """Ask what this model can do, changing nothing."""

    def enter_safe_state(self) -> None:
        """Send the safe commands, and confirm them by query."""
        self.scpi.switch("OUTP", False)

    def clear_leftovers(self, *leftovers: Leftover) -> None:
        """Read each, and clear any that is set. The user is told, and may have meant it."""
        for leftover in leftovers:
            header, what = leftover.header, leftover.what
            found = self.scpi.ask_if_known(f"{header}?")
            if found is None and leftover.outlives_preset:
                self.warn(f"does not report its {what} ({header}?). Check that none is in use.")
            elif found is not None and not self._is_neutral(found, leftover):
                self.make_neutral(leftover)
                self.warn(
                    f"was found with its {what} in use ({header} {found}). That is now off, so "
                    "levels are those at the connector. Give any correction in the sequence."
                )

    def make_neutral(self, leftover: Leftover) -> None:
        if isinstance(leftover.neutral, bool):
            self.scpi.switch(leftover.header, leftover.neutral)
        elif isinstance(leftover.neutral, str):
            self.scpi.choose(leftover.header, leftover.neutral)
        else:
            self.scpi.set(leftover.header, leftover.neutral)

    def wait_until_clear(self, condition: str, mask: int, seconds: float) -> None:
        """Poll a status register, where `*OPC?` cannot be relied on to wait."""
        deadline = self.clock.now() + 2 * seconds + self.settings.timeout
        while int(self.scpi.number(condition)) & mask:
            if self.clock.now() > deadline:
                raise InstrumentError(f"{self.name} did not finish its measurement in time.")
            self.clock.sleep(max(seconds / 10, 0.005))

    def stranger(self, identity: str) -> InstrumentError:
        return InstrumentError(
            f'{self.name}: {self.settings.address} is "{identity}", which the driver '
            f'"{self.settings.driver}" is not for. Check the address and the driver.'
        )

    def _is_neutral(self, reply: str, leftover: Leftover) -> bool:
        if isinstance(leftover.neutral, bool):
            return self.scpi.means(reply, leftover.neutral)
        if isinstance(leftover.neutral, str):
            return reply.upper().startswith(leftover.neutral)
        return self.scpi.parse(reply, f"{leftover.header}?") == leftover.neutral

    def _reach(self) -> str:
        self._link_is_ours = False
        identity = self.identify()
        if self._identity not in (None, identity):
            raise InstrumentError(
                f'{self.name}: {self.settings.address} was "{self._identity}" and is now '
                f'"{identity}". Check the cables and the address.'
            )
        self._identity = identity
        self._link_is_ours = True
        self.scpi.fall_in_step()
        return identity
