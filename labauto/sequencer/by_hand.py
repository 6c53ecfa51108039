"""Connected instruments for a script to drive as it likes. They are made safe on the way out."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, closing, contextmanager
from typing import Any

from ..clock import Clock
from ..errors import SafetyError, blaming, suggest
from ..instruments import Operator
from ..measuring import Adapted, Bench, Closes
from ..sequence.document import Overrides, SequenceLike
from ..sequence.objects import dry_run_warnings
from ..sequence.resolved import load
from .guardian import Guardian
from .instruments import Instruments
from .prompting import TerminalOperator
from .reserving import reserve
from .retrying import WAITS_TO_TURN_RF_OFF_S
from .setup import NoNotebook, build_drivers, rig_of, wire
from .signals import Signals


class _Drivers(dict[str, Any]):
    def __missing__(self, name: str) -> Any:
        raise KeyError(f'There is no instrument called "{name}". {suggest(str(name), self)}')


@contextmanager
def open_bench(
    sequence: SequenceLike,
    *,
    dry_run: bool = False,
    overrides: Overrides | None = None,
    operator: Operator | None = None,
) -> Iterator[Mapping[str, Any]]:
    """Give the drivers of a sequence or a bench file by name, connected and set up.

    However the block ends, each is made safe. Raises `SafetyError` if RF may still be on.
    """
    loaded = load(sequence, overrides, needs_procedure=False)
    rig, notebook = rig_of(loaded), NoNotebook()
    with Signals(held=True) as signals, ExitStack() as stack:
        with blaming(loaded.source):
            for warning in dry_run_warnings(loaded.document) if dry_run else ():
                notebook.log("warning", warning)
            wiring = stack.enter_context(closing(wire(rig, dry_run)))
            person = wiring.operator or operator or TerminalOperator()
            drivers = build_drivers(loaded, wiring, person, notebook)
            if loaded.procedure.kind:  # a scan tells its stage where homing may not go
                bench = Bench(drivers, wiring.clock, person, notebook)
                procedure = loaded.procedure.plugin(loaded.procedure.settings, bench)
                if isinstance(procedure, Closes):
                    stack.callback(procedure.close)
            if not dry_run:
                stack.enter_context(reserve(rig.instruments))
        instruments = Instruments(drivers, settings=rig.instruments, dry_run=dry_run)
        if instruments.sources and not dry_run:
            guardian = stack.enter_context(closing(Guardian(loaded, instruments.sources)))
            instruments.on_identified = guardian.guard
        stack.enter_context(closing(instruments))
        try:
            with signals.allowed_in_a_script():
                instruments.connect()
                for driver in drivers.values():
                    if set_up := getattr(driver, "set_up", None):
                        set_up()
                yield _Drivers(
                    (name, it.object if isinstance(it, Adapted) else it)
                    for name, it in drivers.items()
                )
        finally:
            _make_safe(instruments, wiring.clock)


def _make_safe(instruments: Instruments, clock: Clock) -> None:
    warnings = instruments.make_safe()
    unsafe = {name: warnings.pop(name) for name in instruments.sources if name in warnings}
    for warning in warnings.values():
        NoNotebook().log("warning", warning)
    for wait_s in WAITS_TO_TURN_RF_OFF_S:
        if unsafe:
            clock.sleep(wait_s)
            unsafe = instruments.make_these_safe(unsafe)
    if unsafe:
        raise SafetyError("\n".join(unsafe.values()))
