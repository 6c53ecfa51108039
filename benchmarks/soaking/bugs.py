"""Bugs to plant in the process under test, to show that the auditor finds each kind of harm."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from typing import Any
from unittest.mock import patch

from labauto.drivers.gcode.stage import Stage
from labauto.drivers.parts.ranging import Ranging
from labauto.drivers.scpi.values import Scpi
from labauto.procedures.near_field import closing
from labauto.procedures.near_field.procedure import NearField
from labauto.procedures.near_field.reference import SILENT_DB, ReferencePoint
from labauto.procedures.near_field.travel import Travel
from labauto.procedures.sar.levelling import Leveller
from labauto.sequencer.instruments import Instruments
from labauto.sequencer.retrying import Measurer
from labauto.sequencer.reviewing import Reviewer
from labauto.sequencer.signals import Signals
from labauto.store import Run, RunWriter, logs, seals

from .nights import Night


@dataclass(frozen=True)
class Bug:
    what: str
    charge: str
    owner: object
    method: str
    stand_in: Callable[..., Any]
    """It is given the true method, then that method's arguments."""
    shows_in: Callable[[Night], object] = lambda night: True

    def planted(self) -> AbstractContextManager[Any]:
        """Processes that are forked meanwhile have the bug too."""
        true = getattr(self.owner, self.method)
        return patch.object(self.owner, self.method, lambda *a, **k: self.stand_in(true, *a, **k))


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
    return night.kind == "near-field" and not night.is_continuous


def _is_killed(night: Night) -> bool:
    return night.mishaps[0].kind == "SIGKILL" and night.mishaps[0].attempts > 1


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
        lambda _, scan, x, y, angle=None: scan._travel.go_to(x, y),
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
        lambda plan, stage, a, b, speed: plan(stage, a, b | {"x_mm": b["x_mm"] - 1250}, speed),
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
        lambda night: night.mishaps[0].kind == "SIGTERM",
    ),
    Bug(
        "Nothing is retried",
        "gave up",
        Measurer,
        "_persist",
        lambda _, measurer, action, retries=None: action(),
        lambda night: "link-drops" in night.fault_kinds,
    ),
    Bug(
        "An overload goes unnoticed",
        "answer",
        Ranging,
        "judge",
        lambda judge, *arguments: replace(judge(*arguments), is_overloaded=False),
        lambda night: _is_scan(night) and "auto_range" in night.document["instruments"]["receiver"],
    ),
    Bug(
        "A silent device goes unnoticed",
        "answer",
        Reviewer,
        "settle",
        lambda *_, **__: False,
        lambda night: _is_scan(night) and "dut-dies" in night.fault_kinds,
    ),
    Bug(
        "A change of level goes unnoticed",
        "answer",
        ReferencePoint,
        "_largest",
        lambda largest, *arguments: (db := largest(*arguments)) * (abs(db) > SILENT_DB),
        lambda night: _is_scan(night) and "dut-steps" in night.fault_kinds,
    ),
    Bug(
        "Noise is not called noise",
        "answer",
        closing,
        "about_noise",
        lambda *_: [],
        lambda night: night.is_off and _is_scan(night),
    ),
    Bug("A stale log is replayed", "lost", logs, "_wal_fits", lambda *_: True, _is_killed),
    Bug(
        "A copy does not miss its log",
        "lost",
        seals,
        "expects_log",
        lambda *_: False,
        _is_killed,
    ),
)
