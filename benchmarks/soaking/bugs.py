"""Bugs to plant in the process under test, to show that the auditor finds each kind of harm."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from labauto.drivers.gcode.stage import Stage
from labauto.drivers.scpi.values import Scpi
from labauto.procedures.near_field.procedure import NearField
from labauto.procedures.near_field.travel import Travel
from labauto.procedures.sar.levelling import Leveller
from labauto.sequencer.instruments import Instruments
from labauto.sequencer.retrying import Measurer
from labauto.sequencer.signals import Signals
from labauto.store import Run, RunWriter

from .nights import Night


@dataclass(frozen=True)
class Bug:
    what: str
    charge: str
    owner: type
    method: str
    stand_in: Callable[..., Any]
    """It is given the true method, then that method's arguments."""
    shows_in: Callable[[Night], object] = lambda night: True

    def __call__(self) -> None:
        true = getattr(self.owner, self.method)
        setattr(self.owner, self.method, lambda *args, **kw: self.stand_in(true, *args, **kw))


def _lose_the_last_reading(reopen: Any, writer: RunWriter) -> Run:
    run = reopen(writer)
    writer._write("DELETE FROM readings WHERE number = ?", writer.turns - 1)
    writer.turns = len(run.records)
    return run


def _repeat_the_last_point(unmeasured: Any, run: Run) -> Any:
    number, batch = unmeasured(run)
    return number, [*(record.asked for record in run.records[-1:]), *batch]


def _give_the_previous_trace(block: Any, scpi: Any, *arguments: Any) -> Any:
    fresh = block(scpi, *arguments)
    stale, scpi.last_block = getattr(scpi, "last_block", fresh), fresh
    return stale


def _is_scan(night: Night) -> bool:
    return night.kind == "near-field"


BUGS = (
    Bug("A resume drops a reading", "lost", RunWriter, "reopen", _lose_the_last_reading),
    Bug(
        "A resume repeats a point",
        "doubled",
        Run,
        "unmeasured",
        _repeat_the_last_point,
        lambda night: night.listed,
    ),
    Bug(
        "Replies are one behind",
        "wrong",
        Scpi,
        "block",
        _give_the_previous_trace,
        lambda night: night.drivers & {"rs-znb", "keysight-pna"},
    ),
    Bug(
        "The probe is not left to settle",
        "wrong",
        NearField,
        "_visit",
        lambda _, scan, x, y: scan._travel.go_to(x, y),
        _is_scan,
    ),
    Bug(
        "The position is not confirmed",
        "wrong",
        Stage,
        "_confirm",
        lambda *_: None,
        lambda night: _is_scan(night) and "stops-short" in night.fault_kinds,
    ),
    Bug(
        "Moves go 5 mm too far",
        "limits",
        Stage,
        "_plan",
        lambda plan, stage, start, end: plan(stage, start, end | {"x_mm": end["x_mm"] - 1250}),
        lambda night: _is_scan(night) and "marlin" not in night.drivers,
    ),
    Bug("The probe is not lifted", "keep-out", Travel, "_is_blocked", lambda *_: False, _is_scan),
    Bug(
        "Levelling starts from the top",
        "power",
        Leveller,
        "_first_level_dbm",
        lambda _, leveller, signal: leveller._generator.level_range_dbm[1],
        lambda night: night.kind == "sar",
    ),
    Bug(
        "Nothing is made safe",
        "rf",
        Instruments,
        "make_safe",
        lambda *_: {},
        lambda night: night.drivers & {"rs-znb", "keysight-pna"},
    ),
    Bug(
        "Signals are not caught",
        "status",
        Signals,
        "__enter__",
        lambda _, signals: signals,
        lambda night: night.blows[0].kind == "SIGTERM",
    ),
    Bug(
        "Nothing is retried",
        "gave up",
        Measurer,
        "_persist",
        lambda _, measurer, action, retries=None: action(),
        lambda night: "link-drops" in night.fault_kinds,
    ),
)
