"""Keeps a night's world alive, in virtual time, while process after process is run against it."""

import csv
import os
import pickle
import random
import re
import select
import signal
import socket
import sqlite3
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

import tomli_w

import labauto
from labauto.errors import LabautoError
from labauto.sequence.resolved import load
from labauto.sequencer.setup import rig_of
from labauto.simulators.wiring import DryWiring

from .auditor import Auditor, Finding
from .copies import Copier
from .nights import Mishap, Night
from .truth import Phantom, Slope
from .worker import LONGEST_MESSAGE, POLL_S, work

_MOST_LAUNCHES = 20
_ADVICE = "procedure.reference.on_drift=warn"
_HUNG_AFTER_S = 120.0
_CATCHABLE = ("SIGINT", "SIGTERM", "SIGHUP")
_PAUSED = re.compile(rb"^Paused\.", re.MULTILINE)
_LASTING = {
    "link-dies": ("cannot be opened", "STILL BE ON"),
    "wrong-instrument": ("SIMULATED-2", "STILL BE ON"),
    "output-stuck": ("STILL BE ON",),
    "dut-dies": ("does not follow", "No signal is", "is silent"),
}
"""The faults that may end a run, and what its message must then say."""


def write_sequence(night: Night, folder: Path) -> Path:
    if night.listed:
        with (folder / "list.csv").open("w", encoding="utf-8", newline="") as file:
            csv.writer(file).writerows([night.listed[0], *(row.values() for row in night.listed)])
    (folder / "night.toml").write_text(tomli_w.dumps(night.document), encoding="utf-8")
    return folder / "night.toml"


def run_night(night: Night, folder: Path, tally: Counter[str]) -> list[Finding]:
    """Run the night and resume it to its end. Count what happened, and return what was wrong."""
    sequence, run = write_sequence(night, folder), folder / "night.run"
    wiring = DryWiring(rig_of(load(sequence)))
    world, chance = wiring.world, random.Random(night.seed)
    world.scene = (
        Phantom(world.scene.settings, world) if night.kind == "sar" else Slope(world, night.is_off)
    )
    for device in wiring.devices.values():
        if hasattr(device, "_scene"):
            device._scene = world.scene
    auditor, mishaps = Auditor(night, wiring, run), iter(night.mishaps)
    copier, advised = Copier(run), 0
    for _ in range(_MOST_LAUNCHES):
        command = ["resume"] if run.exists() else ["run", str(sequence), "--dry-run", "--out"]
        if advised >= 3:  # the device will not go back to its first level
            command += ["--set", _ADVICE]
        launch = _Launch(wiring, auditor, run, next(mishaps, None), tally)
        status = launch.hold([*command, str(run)])
        if status == 0 or auditor.findings:
            break
        advised += _ADVICE in (auditor.state().get("message") or "")
        if status < 0 and run.exists():
            tally["copies of killed runs"] += 1
            if fault := copier.mail(len(auditor.stored)):
                auditor.charge("lost", fault)
        wiring.clock.sleep(chance.choice((0.01, 30.0)))  # a stage may still be moving
    else:
        auditor.charge("gave up", "it never finished")
    wiring.close()
    tally["readings set aside"] += len(auditor.read("SELECT 1 FROM set_aside"))
    tally["failed attempts"] += len(auditor.read("SELECT 1 FROM failed_attempts"))
    if status == 0:
        copier.copy_back()
        try:
            labauto.status(run)
            auditor.judge_launch()
            auditor.judge_night()
        except (LabautoError, sqlite3.Error) as error:
            auditor.charge("lost", str(error))
    tally["scans of noise"] += night.is_off
    tally["continuous scans"] += night.is_continuous
    tally.update(runs=1, readings=len(auditor.stored), moves=auditor.moves)
    tally[f"{night.kind} runs"] += 1
    return auditor.findings


class _Launch:
    """One process, from its fork to its end."""

    def __init__(
        self,
        wiring: DryWiring,
        auditor: Auditor,
        run: Path,
        mishap: Mishap | None,
        tally: Counter[str],
    ) -> None:
        self._wiring, self._auditor, self._run, self._tally = wiring, auditor, run, tally
        self._mishap, self._request = mishap, Path(f"{run}.request")
        self._attempts = self._exchanges = 0
        self._has_fallen = self._has_touched = self._is_pausing = False
        self._said = b""

    def hold(self, arguments: list[str]) -> int:
        self._channel, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        terminal, screen = os.pipe()
        sys.stdout.flush()
        self._pid = os.fork()
        if not self._pid:
            os.close(terminal)
            self._channel.close()
            work(arguments, theirs, screen, self._mishap, self._run)
        theirs.close()
        os.close(screen)
        with self._channel, os.fdopen(terminal, "rb", 0) as self._terminal:
            try:
                self._serve()
            except BaseException:
                os.kill(self._pid, signal.SIGKILL)
                raise
            finally:
                status = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
            self._said += b"" if self._terminal.closed else self._terminal.readall()
        self._close_links()
        if self._has_fallen and self._mishap and self._mishap.kind in _CATCHABLE:
            is_over = self._auditor.state().get("state") == "finished"
            if is_over and status in (130, -getattr(signal, self._mishap.kind)):
                status = 0  # the signal only cut short the printing of the results
        self._judge(status)
        return status

    def _serve(self) -> None:
        heard = time.monotonic()
        while time.monotonic() < heard + _HUNG_AFTER_S:
            watched = [self._channel, *([] if self._terminal.closed else [self._terminal])]
            ready = select.select(watched, [], [], 2 * POLL_S)[0]
            if self._channel in ready:
                with suppress(ConnectionError):
                    if message := self._channel.recv(LONGEST_MESSAGE):
                        self._answer(*pickle.loads(message))
                        heard = time.monotonic()
                        continue
                return
            if ready:
                self._said += self._terminal.read(LONGEST_MESSAGE)
            if self._is_pausing and _PAUSED.search(self._said):
                self._auditor.require_rf_off("in a pause")
                self._tally["pause"] += 1
                self._is_pausing = False
                self._request.unlink()
        raise TimeoutError(f"The run hangs, having said: {self._said.decode()}")

    def _answer(self, number: int, target: str, method: str, *arguments: Any) -> None:
        cue = self._strike(method)
        try:
            answer = self._perform(target, method, *arguments)
        except LabautoError as error:
            answer = error
        self._channel.send(pickle.dumps((number, self._wiring.clock.now(), answer, cue)))

    def _perform(self, target: str, method: str, *arguments: Any) -> Any:
        wiring = self._wiring
        if (
            self._has_fallen
            and self._mishap
            and self._mishap.kind == "SIGKILL"
            and not self._mishap.calls
        ):
            return None
        if target in ("clock", "operator"):
            return getattr(getattr(wiring, target), method)(*arguments)
        if target != "wiring":
            self._has_touched |= method != "close"
            if method == "open" and target == "stage" and not self._attempts:
                self._auditor.require_rf_off("while the stage is connected")
            return getattr(wiring.link(target), method)(*arguments)
        if method == "begin_launch":
            wiring.world.faults.mend(*arguments)
        elif method == "begin_reading":
            (self._auditor.begun,) = arguments
            getattr(wiring.world.scene, "gains_db", {}).pop(self._auditor.begun, None)
            wiring.begin_reading(*arguments)
            self._auditor.has_drifted |= self._auditor.holds("dut-dies", "dut-drifts", "dut-steps")
        return None

    def _strike(self, method: str) -> bool:
        """Cause the mishap if it is due. Return whether the worker counts down to it instead."""
        self._attempts += method == "begin_reading"
        mishap = self._mishap
        if mishap is None or self._attempts < mishap.attempts:
            return False
        if self._has_fallen:
            if mishap.is_repeated and mishap.kind in _CATCHABLE and not mishap.calls:
                os.kill(self._pid, getattr(signal, mishap.kind))
            return False
        self._exchanges += 1
        if self._exchanges <= mishap.exchanges:
            return False
        if mishap.in_motion and self._exchanges < mishap.exchanges + 100:
            if not self._is_moving():
                return False
            self._wiring.clock.sleep(0.05)
        self._has_fallen = True
        if mishap.kind in ("stop", "pause"):
            self._request.write_text(mishap.kind, encoding="utf-8")
            self._is_pausing = mishap.kind == "pause"
            time.sleep(3 * POLL_S)
            return False
        if mishap.kind == "SIGHUP":
            self._terminal.close()
        if mishap.kind.startswith("SIG") and not mishap.calls:
            os.kill(self._pid, getattr(signal, mishap.kind))
            return False
        return True

    def _is_moving(self) -> bool:
        now = self._wiring.clock.now()
        soon, later = (self._wiring.world.pose(now + ahead_s).values() for ahead_s in (0.1, 9.0))
        return max(abs(a - b) for a, b in zip(soon, later, strict=True)) > 0.5

    def _close_links(self) -> None:
        for name in self._wiring.devices:
            self._wiring.link(name).close()

    def _judge(self, status: int) -> None:
        auditor, tally = self._auditor, self._tally
        kind = self._mishap.kind if self._mishap and self._has_fallen else ""
        auditor.judge_launch()
        said = self._said.decode(errors="replace")
        tally["launches"] += 1
        if (kind, status) in (("SIGKILL", -signal.SIGKILL), ("torn write", -signal.SIGXFSZ)):
            tally[kind] += 1
            tally["kills with RF on"] += bool(auditor.live_sources())
            tally["kills in mid-move"] += self._is_moving()
            return
        if status == 2 and kind == "full disk" and not self._has_touched:
            tally[kind] += 1
            return
        if status not in (0, 3):
            auditor.charge("status", f"{status} after {kind or 'no mishap'}: {said[-600:]}")
            return
        state = auditor.state().get("message") or ""
        auditor.require_rf_off(f"after exit {status}", said + state)
        leftovers = [path.name for path in self._run.parent.glob(f"{self._run.name}?*")]
        if leftovers and kind not in ("full disk", "torn write", "stop", "pause"):
            auditor.charge("status", f"{leftovers} are left")
        if status == 0:
            return
        causes = {"SIGINT": "Ctrl-C", "stop": "labauto stop", "full disk": "cannot be"}
        excuses = [text for fault in _LASTING if auditor.holds(fault) for text in _LASTING[fault]]
        excuses += ["dB off"] if auditor.has_drifted else []
        if kind and kind != "pause" and causes.get(kind, kind) in said + state:
            tally[kind] += 1
        elif any(text in said + state for text in excuses):
            tally["lasting faults"] += 1
        else:
            auditor.charge("gave up", f"after {kind or 'no mishap'}: {state or said[-600:]}")
        if "Unexpected" in said + state:
            auditor.charge("status", f"after {kind or 'no mishap'}: {state or said[-600:]}")
