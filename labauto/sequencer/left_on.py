"""Turns off the RF that a dead run left on. It needs only the run's `[instruments]` tables."""

import time
from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from ..errors import InstrumentError, explain
from ..instruments import Hookup, InstrumentSettings, Prompt, Rig
from ..roles import Instrument
from ..sequence.document import Overrides, override
from ..sequence.given import names_an_object
from ..sequence.resolved import choose_driver
from ..settings import Folder
from ..store import Run
from ..store.entries import RF_IN_DOUBT, RF_SEEN_TO
from ..store.upkeep import add_event
from .errands import Errand, failure_of
from .instruments import Instruments, is_source, rf_warning
from .reserving import borrow
from .setup import wire

_PATIENCE_S = 180.0
"""A last resort. Waiting for a turn and making safe each have a deadline of their own."""
_OUT_OF_REACH = "It was a Python object, which ended with its script."


class _Nobody:
    def ask(self, prompt: Prompt) -> NoReturn:
        raise InstrumentError(f'It needs an operator: "{prompt.text}"')

    confirm = ask


@dataclass(frozen=True)
class _Source:
    settings: InstrumentSettings
    driver: Instrument


class Sources:
    """Drivers for the sources alone. Each is built by itself, so that no other can fail it."""

    def __init__(self, tables: Mapping[str, Mapping[str, Any]], folder: Folder) -> None:
        self._sources: dict[str, _Source] = {}
        self.unbuilt: dict[str, str] = {}
        """Why not, by instrument. For all we know, these are sources too."""
        self._objects = [name for name, it in tables.items() if names_an_object(it.get("driver"))]
        for name, table in tables.items():
            if name in self._objects:
                continue
            if error := failure_of(partial(self._build, name, dict(table), folder)):
                self.unbuilt[name] = explain(error)

    def turn_off(self, identities: Mapping[str, str], waits_s: Iterable[float] = ()) -> str:
        """Turn off those that the run had reached, and return a line about each.

        Any that is not confirmed off is tried again after each of `waits_s`.
        """
        lines = {name: rf_warning(name, why) for name, why in self.unbuilt.items()}
        lines |= {name: rf_warning(name, _OUT_OF_REACH) for name in self._objects}
        left = [name for name in self._sources if name in identities]
        waits_s = (0.0, *waits_s)
        errands = {
            name: Errand(partial(self._insist, name, identities, waits_s, lines), _PATIENCE_S)
            for name in left
        }
        for name, errand in errands.items():
            if error := errand.wait():
                lines[name] = rf_warning(name, explain(error))
        return "\n".join(lines[name] for name in identities if name in lines)

    def _build(self, name: str, table: dict[str, Any], folder: Folder) -> None:
        chosen = choose_driver(name, table, folder)
        wiring = wire(Rig({name: chosen.settings}), dry_run=False)
        hookup = Hookup(name, wiring.link(name), wiring.clock, _Nobody())
        if is_source(driver := chosen.plugin(chosen.settings, hookup)):
            self._sources[name] = _Source(chosen.settings, driver)

    def _insist(
        self,
        name: str,
        identities: Mapping[str, str],
        waits_s: Iterable[float],
        lines: dict[str, str],
    ) -> None:
        source = self._sources[name]
        alone = Instruments({name: source.driver}, identities, settings={name: source.settings})
        for wait_s in waits_s:
            time.sleep(wait_s)
            with borrow(source.settings) as is_free:
                if not is_free:
                    lines[name] = f'"{name}" is left to the run that is now using it.'
                    continue
                with closing(alone):
                    warnings = alone.make_safe()
            lines[name] = warnings.get(name, f'"{name}" has been made safe.')
            if not warnings:
                return


def turn_off_after(run: Run, overrides: Overrides | None = None) -> str:
    """If the run died or left RF in doubt, turn its sources off. Return a line about each.

    `overrides` may give new addresses.
    """
    status, header = run.status(), run.header
    is_in_doubt = run.was_killed() or RF_IN_DOUBT in (status.message or "")
    if header.dry_run or status.state != "interrupted" or not is_in_doubt:
        return ""
    moves = {
        key: value
        for key, value in (overrides or {}).items()
        if key.startswith("instruments.") and key.endswith(".address") and value
    }
    documents = [header.sequence]
    failure_of(lambda: documents.append(override(header.sequence, moves)))
    tables, folder = documents[-1].get("instruments", {}), Folder(Path(header.folder), run.inputs())
    tables = {
        name: table
        for name, table in tables.items()
        if name in run.sources or not names_an_object(table.get("driver"))
    }
    if report := Sources(tables, folder).turn_off(run.identities):
        add_event(run.path, RF_SEEN_TO, report)
    return report
