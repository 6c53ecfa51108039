"""An instrument that has exactly the commands that the sequence declares for it."""

import re
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any, cast

from labauto.instruments import InstrumentSettings
from labauto.units import convert, parse

from ..world import World
from .scpi import NOT_A_NUMBER, OVERLOAD, Later, Reply, ScpiDevice
from .scpi_syntax import Arguments, Refusal, quantity, split_message

TemplateHandler = Callable[[Mapping[str, str]], Reply | Later]
"""Takes the text that stood in each field, by the field's name."""


class DeclaredDevice(ScpiDevice):
    """Follows the `identity`, `set_up`, `safe` and `error_queue` of its table."""

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.table = cast(Any, settings)  # its model belongs to the driver
        self.identity = f"Declared,{self.table.identity.replace('*', 'x')},SIMULATED,0"
        self._templates: list[tuple[re.Pattern[str], TemplateHandler]] = []
        self._unsafe: set[str] = set()
        if not self.table.error_queue:
            self.on("SYSTem:ERRor[:NEXT]?", lambda _: None)
        for command in self.table.set_up:
            self.declare(command, lambda _: self._come_alive())
        for step in self.table.safe:
            self.declare(step.send, partial(self._make_safe, step.query))
            self.declare(step.query, partial(self._tell_if_safe, step.query, step.expect))

    @property
    def rf_on(self) -> bool:
        """Whether it has been set up since it was last made safe."""
        return bool(self._unsafe)

    def declare(self, template: str, handler: TemplateHandler) -> None:
        """Add a command with `{name}` for each value. The latest to give a reply is heard."""
        text = _spelt(*split_message(template)[0])
        parts = re.split(r"\{(\w+)\}", text)
        parts[::2] = map(re.escape, parts[::2])
        parts[1::2] = [f"(?P<{field.lower()}>[^,]+)" for field in parts[1::2]]
        self._templates.insert(0, (re.compile("".join(parts), re.IGNORECASE), handler))

    def execute(self, header: str, arguments: Arguments) -> Reply | Later:
        is_safe = any(
            split_message(step.send) == ((header, arguments),) for step in self.table.safe
        )
        if is_safe and self.world.faults.holds("output-stuck", self.name, self.now):
            return None
        text = _spelt(header, arguments)
        matches = [(h, found) for form, h in self._templates if (found := form.fullmatch(text))]
        if not matches:
            return super().execute(header, arguments)
        # Declarations may overlap, as when the safe step "VOLT 0" is also a control's command.
        for handler, found in matches:
            if (reply := handler(found.groupdict())) is not None:
                return reply
        return None

    def _come_alive(self) -> None:
        self._unsafe = {step.query for step in self.table.safe}

    def _make_safe(self, query: str, fields: Mapping[str, str]) -> None:
        self._unsafe.discard(query)

    def _tell_if_safe(self, query: str, expected: str, fields: Mapping[str, str]) -> str:
        other = "0" if expected.upper().lstrip("+") in ("1", "ON") else "1"
        return other if query in self._unsafe else expected


class GenericScpi(DeclaredDevice):
    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        super().__init__(name, settings, world)
        self.values: dict[str, float] = {}
        """Each control's, in the instrument's unit."""
        for gauge in self.table.gauges.values():
            self.declare(gauge.query, partial(self._read, gauge))
            if gauge.trigger is not None:
                self.declare(gauge.trigger, partial(self._trigger, gauge.duration))
        for key, control in self.table.controls.items():
            self.values[key] = min(max(0.0, control.ends[0]), control.ends[1])
            self.declare(control.set, partial(self._set, key))
            self.declare(control.read_back, partial(self._tell, key))

    def _set(self, key: str, fields: Mapping[str, str]) -> None:
        control = self.table.controls[key]
        try:
            value = quantity(fields["value"], control.unit.upper())
        except Refusal:
            if any(fields["value"] in command for command in self.table.set_up):
                return  # such as "VOLT MIN"
            raise
        if self.world.faults.strikes("clipped", self.name):
            value -= 2 * control.margin + (control.ends[1] - control.ends[0]) / 100
        self.values[key] = value

    def _tell(self, key: str, fields: Mapping[str, str]) -> float:
        return self.values[key]

    def _trigger(self, seconds: float, fields: Mapping[str, str]) -> None:
        self.busy_until = self.now + seconds

    def _read(self, gauge: Any, fields: Mapping[str, str]) -> Later:
        if self.now < self.busy_until:
            raise Refusal(-230)
        value = 0.0
        if gauge.simulated in self.values:
            unit = self.table.controls[gauge.simulated].unit
            value = convert(self.values[gauge.simulated], unit, gauge.unit)
        elif gauge.simulated is not None:
            value = parse(gauge.simulated, gauge.unit)
        if self.world.faults.strikes("overload", self.name):
            value = OVERLOAD
        elif self.world.faults.strikes("nan", self.name):
            value = NOT_A_NUMBER
        reply = "0," * ((gauge.item or 1) - 1) + f"{value:.15G}"
        return Later(self.now + (0 if gauge.trigger else gauge.duration), lambda: reply)


def _spelt(header: str, arguments: Arguments) -> str:
    return f"{header} {','.join(arguments)}"
