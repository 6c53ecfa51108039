"""A SCPI instrument's front end: its command tree, error queue, status and clients."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal, Protocol, TypeAlias, TypeVar

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World
from .scpi_settings import Number
from .scpi_syntax import Arguments, Refusal, block, header_pattern, split_message

NOT_A_NUMBER, OVERLOAD = 9.91e37, 9.9e37
_ERROR_QUEUE_LENGTH = 30
_LONGEST_MESSAGE_BYTES = 1_000_000
_REPLY_S = 0.0005

Reply: TypeAlias = str | bytes | float | None


@dataclass(frozen=True)
class Later:
    """Holds up one client's commands until a time, and then gives the reply."""

    time: float
    reply: Callable[[], Reply] = lambda: None


Handler: TypeAlias = Callable[[Arguments], Reply | Later]


class Setting(Protocol):
    def reset(self) -> None: ...

    def take(self, arguments: Arguments) -> None: ...

    def tell(self, arguments: Arguments) -> Reply: ...


SettingT = TypeVar("SettingT", bound=Setting)


class ScpiDevice:
    """A subclass declares its commands with `on` and `keep`, and finds the time in `now`."""

    port: ClassVar[Literal["socket", "serial"]] = "socket"
    identity: str
    signs_numbers: ClassVar[bool] = False
    """Whether replies look like Keysight's `+1` and `+1.00000000000E+09`."""
    block_ending = b"\n"
    """What follows a binary block. Some instruments send nothing, and some a NUL as well."""

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        self.name = name
        self.world = world
        self.now = -math.inf
        self.busy_until = -math.inf
        """When the work that `*OPC?` waits for is complete."""
        self._tree: list[tuple[str, Handler]] = []
        self._known: dict[str, Handler] = {}
        self._settings: list[Setting] = []
        self._errors: deque[Refusal] = deque()
        self._events = 0
        self._completion_wanted = False
        self.on("*IDN?", lambda _: self.identity)
        self.on("*RST", lambda _: self.reset())
        self.on("*CLS", lambda _: self._clear_status())
        self.on("*WAI", lambda _: Later(self.busy_until))
        self.on("*OPC?", lambda _: Later(self.busy_until, lambda: 1))
        self.on("*OPC", lambda _: setattr(self, "_completion_wanted", True))
        self.on("*ESR?", lambda _: self._read_events())
        self.on("*STB?", lambda _: self._status_byte())
        self.on("SYSTem:ERRor[:NEXT]?", lambda _: self._next_error())
        self._event_mask = self.keep_for_good("*ESE", Number(0, 0, 255))

    def on(self, notation: str, handler: Handler) -> None:
        """Declare a command or a query. It overrides any earlier one."""
        self._tree.insert(0, (notation, handler))

    def keep(
        self, notation: str, setting: SettingT, changed: Callable[[], object] = lambda: None
    ) -> SettingT:
        """Declare a value with its command and its query."""

        def take(arguments: Arguments) -> None:
            try:
                setting.take(arguments)
            except Refusal:
                if isinstance(setting, Number) and setting.clips:
                    changed()
                raise
            if isinstance(setting, Number):
                setting.value = self.clipped(setting.value, setting.unit)
            changed()

        setting.reset()
        self._settings.append(setting)
        self.on(notation, take)
        self.on(f"{notation}?", setting.tell)
        return setting

    def keep_for_good(self, notation: str, setting: SettingT) -> SettingT:
        """Declare a value that outlives a preset."""
        self.keep(notation, setting)
        self._settings.pop()
        return setting

    def clipped(self, value: float, unit: str) -> float:
        """Return a level or a frequency as it is taken, which a fault may lower in silence."""
        lower = {"DBM": value - 3, "HZ": value * 0.99}.get(unit, value)
        struck = lower != value and self.world.faults.strikes("clipped", self.name)
        return lower if struck else value

    @property
    def defers_settings(self) -> bool:
        """Whether a query gets the value from before its message, as it may on an R&S."""
        return self.identity.upper().startswith("ROHDE")

    def reset(self) -> None:
        self.busy_until = self.now
        for setting in self._settings:
            setting.reset()

    def connect(self, now: float) -> "ScpiSession":
        return ScpiSession(self)

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        if header not in self._known:
            matches = (
                h for notation, h in self._tree if header_pattern(notation).fullmatch(header)
            )
            if (handler := next(matches, None)) is None:
                raise Refusal(-113)
            self._known[header] = handler
        return self._known[header](arguments)

    def complain(self, refusal: Refusal) -> None:
        self._events |= 32 if refusal.code > -200 else 16
        if len(self._errors) < _ERROR_QUEUE_LENGTH:
            self._errors.append(refusal)
        else:
            self._errors[-1] = Refusal(-350)

    def spell(self, reply: str | bytes | float) -> bytes:
        if isinstance(reply, bytes):
            return reply
        if isinstance(reply, str):
            return reply.encode("latin-1", "replace")
        if not self.signs_numbers:
            return f"{reply:.15G}".encode()
        whole = abs(reply) < 1e6 and reply == round(reply)
        return (f"{round(reply):+d}" if whole else f"{reply:+.11E}").encode()

    def spell_array(self, values: Floats, bits: int, *, little_endian: bool) -> bytes:
        """Return a binary block of floats, or with no `bits` a list in ASCII."""
        if not bits:
            return ",".join(map("{:+.11E}".format, values.tolist())).encode()
        return block(values.astype(f"{'<' if little_endian else '>'}f{bits // 8}").tobytes())

    def _next_error(self) -> str:
        if not self._errors:
            return f'{self.spell(0).decode()},"No error"'
        error = self._errors.popleft()
        return f'{error.code},"{error.text}"'

    def _clear_status(self) -> None:
        self._errors.clear()
        self._events, self._completion_wanted = 0, False

    def _pending_events(self) -> int:
        if self._completion_wanted and self.now >= self.busy_until:
            self._events, self._completion_wanted = self._events | 1, False
        return self._events

    def _read_events(self) -> int:
        events, self._events = self._pending_events(), 0
        return events

    def _status_byte(self) -> int:
        summary = self._pending_events() & int(self._event_mask.value)
        return (4 if self._errors else 0) | (32 if summary else 0)


class ScpiSession:
    """One client. Its messages are carried out in order, each waiting for the one before."""

    def __init__(self, device: ScpiDevice, greeting: bytes = b"") -> None:
        self._device = device
        self._greeting = greeting
        self._partial = b""
        self._messages: deque[bytes] = deque()
        self._work: Iterator[float] | None = None
        self._wake = -math.inf
        self._replies: deque[tuple[float, bytes]] = deque()

    def feed(self, data: bytes, now: float) -> None:
        self._advance(now)
        *messages, partial = (self._partial + data).split(b"\n")
        self._partial = partial[:_LONGEST_MESSAGE_BYTES]
        self._messages += messages
        if self._work is None:
            self._wake = now
            self._advance(now)

    def due(self) -> float | None:
        if self._replies:
            return self._replies[0][0]
        return None if self._work is None else self._wake

    def drain(self, now: float) -> bytes:
        self._advance(now)
        output = b""
        while self._replies and self._replies[0][0] <= now:
            output += self._replies.popleft()[1]
        return output

    def _advance(self, now: float) -> None:
        while self._wake <= now and (self._work is not None or self._messages):
            self._device.now = max(self._device.now, self._wake)
            if self._work is None:
                self._work = self._carry_out(self._messages.popleft().decode("latin-1"))
            if (wake := next(self._work, None)) is None:
                self._work = None
            else:
                self._wake = wake

    def _carry_out(self, message: str) -> Iterator[float]:
        """Execute one message, yielding each time that it has to wait for."""
        device, replies = self._device, []
        commands = split_message(message)
        for header, arguments in _queries_first(commands) if device.defers_settings else commands:
            try:
                reply = device.execute(header, arguments)
                if isinstance(reply, Later):
                    if reply.time > device.now:
                        yield reply.time
                    reply = reply.reply()
            except Refusal as refusal:
                device.complain(refusal)
                if refusal.code > -200:  # the parser gives up on the rest of the message
                    break
                continue
            if reply is not None:
                replies.append(device.spell(reply))
        if replies:
            ending = device.block_ending if replies[-1].startswith(b"#") else b"\n"
            line, self._greeting = self._greeting + b";".join(replies) + ending, b""
            self._replies.append((self._wake + _REPLY_S, line))


def _queries_first(commands: Sequence[tuple[str, Arguments]]) -> Sequence[tuple[str, Arguments]]:
    """Put off each setting that its own message asks for, unless the message waits for it."""
    headers = {header for header, _ in commands}
    if headers & {"*WAI", "*OPC?"}:
        return commands
    return sorted(commands, key=lambda command: f"{command[0]}?" in headers)
