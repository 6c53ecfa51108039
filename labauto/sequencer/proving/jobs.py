"""Proving a driver, and replaying the transcript of that."""

from collections.abc import Collection
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from importlib.metadata import version
from pathlib import Path
from typing import Any, Literal

from ..._basics import plugins
from ..._basics.validation import validate
from ...clock import Clock, VirtualClock
from ...errors import InputError, Interrupted, LabautoError, blaming, explain, suggest
from ...instruments import Hookup, InstrumentSettings, Operator, Prompt, Rig, WiredSettings, Wiring
from ...sequence.document import Overrides, SequenceLike, read_document, source_of
from ...sequence.resolved import resolve
from ...settings import Folder
from ..prompting import TerminalOperator
from ..reserving import reserve
from ..setup import Setup, rig_of, wire
from ..signals import Signals
from .differences import differences
from .exercises import Exercise, exercises
from .transcript import FORMAT, Player, Recorder, TranscriptFile, read_transcript

_WARNINGS = {
    "motion": "{} is about to home, and then to move a little at its top height. Take the probe "
    "off, or make sure that its way is clear.",
    "rf": "{} is about to turn its output on. Make sure that it is terminated, and that any "
    "amplifier after it is off.",
}
_SLOWER, _NOTICEABLE_S = 2.0, 0.2
_Outcome = Literal["passed", "failed", "skipped"]


@dataclass(frozen=True)
class ProofStep:
    name: str
    outcome: _Outcome
    result: Any = None
    """What was read, or else why the step failed or was skipped."""
    seconds: float = 0.0


@dataclass(frozen=True)
class Proof:
    instrument: str
    driver: str
    passed: bool
    """Whether no step failed. Some may have been skipped."""
    simulated: bool
    steps: tuple[ProofStep, ...]
    differences: tuple[str, ...]
    """From the simulator or, in a replay, from the transcript."""
    warnings: tuple[str, ...]
    transcript: Path


def prove(
    sequence: SequenceLike,
    instrument: str,
    out: str | Path,
    *,
    motion: bool = False,
    rf: bool = False,
    dry_run: bool = False,
    overrides: Overrides | None = None,
    operator: Operator | None = None,
) -> Proof:
    """Exercise one instrument of a sequence or a bench file, and write a transcript to `out`.

    Nothing moves without `motion`, and no output comes on without `rf`. The operator confirms both.
    """
    allowed = [risk for risk, is_allowed in (("motion", motion), ("rf", rf)) if is_allowed]
    notes, path = _Notes(), source_of(sequence)
    document, folder = read_document(sequence, overrides or {}), Folder(path.resolve().parent)
    whole = resolve(document, path, folder) if "procedure" in document else None
    with ExitStack() as stack:
        with blaming(path):
            table = _table_of(document.get("instruments"), instrument)
            settings = _settings_of(instrument, table, whole.folder if whole else folder)
            rig = rig_of(whole) if whole else Rig({instrument: settings}, folder=folder)
            wiring = stack.enter_context(closing(wire(rig, dry_run)))
            person = wiring.operator or operator or TerminalOperator()
            link = Recorder(wiring.link(instrument), wiring.clock, lambda entry: file.write(entry))
            if whole:  # its procedure tells a stage of the keep-outs
                setup = Setup(
                    whole, wiring, person, notes, tap=lambda n, it: link if n == instrument else it
                )
                driver = setup.drivers[instrument]
            else:
                driver = _build(
                    settings, Hookup(instrument, link, wiring.clock, person, notes.warn)
                )
            if not dry_run:
                stack.enter_context(reserve({instrument: settings}))
        file = stack.enter_context(closing(TranscriptFile(Path(out))))
        heading = {"transcript": FORMAT, "labauto": version("labauto"), "name": instrument}
        file.write(heading | {"table": table, "allowed": allowed})
        notes.warnings.clear()  # the procedure's
        with Signals(held=True) as signals:
            steps = _Trial(instrument, driver, link, wiring.clock, person, allowed).run(signals)
        found = _against_the_simulator(instrument, settings, link, steps)
        file.write({"differences": found, "warnings": notes.warnings})
    warnings = (*notes.warnings, *filter(None, [file.failure]))
    passed = all(step.outcome != "failed" for step in steps)
    simulated = wiring.operator is not None or "SIMULATED" in str(steps[0].result)
    return Proof(
        instrument, settings.driver, passed, simulated, steps, tuple(found), warnings, Path(out)
    )


def replay_proof(transcript: str | Path) -> Proof:
    """Run today's driver against a transcript. It passes if every step gives what it gave then."""
    path, clock, notes = Path(transcript), VirtualClock(), _Notes()
    heading, exchanges, recorded = read_transcript(path)
    name, link = str(heading["name"]), Player(exchanges, clock)
    with blaming(path):
        settings = _settings_of(name, heading["table"], Folder(path.parent))
    driver = _build(settings, Hookup(name, link, clock, _Agreeing(), notes.warn))
    steps = _Trial(name, driver, link, clock, _Agreeing(), heading["allowed"]).run()
    before = {step["step"]: step["result"] for step in recorded if step["outcome"] == "passed"}
    found = tuple(
        f'"{step.name}" gave {before[step.name]}, and now gives {step.result}.'
        for step in steps
        if step.outcome != "failed" and before.get(step.name, step.result) != step.result
    )
    passed = not found and all(step.outcome != "failed" for step in steps)
    simulated = "SIMULATED" in str(recorded[0]["result"])
    return Proof(
        name, settings.driver, passed, simulated, steps, found, tuple(notes.warnings), path
    )


@dataclass
class _Trial:
    """Ends at the first failure, and however it ends makes the instrument safe."""

    name: str
    driver: Any
    link: Recorder | Player
    clock: Clock
    operator: Operator
    allowed: Collection[str]
    steps: list[ProofStep] = field(default_factory=list)

    def run(self, signals: Signals | None = None) -> tuple[ProofStep, ...]:
        with closing(self.driver):
            try:
                signals.allowed_in(self._exercise) if signals else self._exercise()
            except Interrupted as error:
                self._note(ProofStep(self.link.step or "connect", "failed", str(error)))
            finally:
                if self.steps and self.steps[0].outcome == "passed":
                    self._take(Exercise("make safe at the end", self.driver.make_safe))
        return tuple(self.steps)

    def _exercise(self) -> None:
        confirmed: set[str | None] = {None}
        for exercise in exercises(self.driver):
            self.link.step = exercise.name
            if exercise.risk and exercise.risk not in self.allowed:
                self._note(ProofStep(exercise.name, "skipped", f"It needs --{exercise.risk}."))
                continue
            if exercise.risk not in confirmed:
                self.operator.confirm(Prompt(_WARNINGS[str(exercise.risk)].format(self.name)))
                confirmed.add(exercise.risk)
            if not self._take(exercise):
                return

    def _take(self, exercise: Exercise) -> bool:
        self.link.step, began_s = exercise.name, self.clock.now()
        outcome: _Outcome = "passed"
        try:
            result = exercise.do()
        except Exception as error:  # a driver's bug is what a proof is there to find
            outcome, result = "failed", explain(error)
            if exercise.is_option and isinstance(error, LabautoError):
                outcome, result = "skipped", f"It may lack that option. {result}"
        self._note(ProofStep(exercise.name, outcome, result, self.clock.now() - began_s))
        return outcome == "passed"

    def _note(self, step: ProofStep) -> None:
        self.steps.append(step)
        if isinstance(self.link, Recorder):
            self.link.write({"step": step.name, "outcome": step.outcome, "result": step.result})


def _against_the_simulator(
    name: str, settings: InstrumentSettings, real: Recorder, steps: tuple[ProofStep, ...]
) -> list[str]:
    if settings.driver not in plugins.names("simulators"):
        return ["Its driver has no simulator to compare it with."]
    wiring: Wiring
    with closing(wire(Rig({name: settings}), dry_run=True)) as wiring:
        link, person = Recorder(wiring.link(name), wiring.clock, lambda _: None), wiring.operator
        assert person is not None
        driver = _build(settings, Hookup(name, link, wiring.clock, person, lambda _: None))
        simulated = _Trial(name, driver, link, wiring.clock, person, list(_WARNINGS)).run()
    found = list(differences(real.exchanges, link.exchanges))
    expected_s = {step.name: step.seconds for step in simulated if step.name != "home"}
    for step in steps:
        usual_s = expected_s.get(step.name, step.seconds)
        if step.outcome == "passed" and step.seconds > _SLOWER * usual_s + _NOTICEABLE_S:
            found.append(
                f'"{step.name}" takes {step.seconds:.2g} s, and on the simulator {usual_s:.2g} s.'
            )
    return found


def _table_of(tables: Any, name: str) -> dict[str, Any]:
    tables = tables if isinstance(tables, dict) else {}
    if not isinstance(tables.get(name), dict):
        raise InputError(f"There is no [instruments.{name}]. {suggest(name, tables)}")
    return dict(tables[name])


def _settings_of(name: str, table: dict[str, Any], folder: Folder) -> InstrumentSettings:
    with blaming(f"instruments.{name}.driver"):
        model = plugins.load("drivers", str(table.get("driver", ""))).Settings
        if not issubclass(model, WiredSettings):
            raise InputError("It talks to no instrument, so there is nothing to prove.")
    return validate(model, table, f"instruments.{name}", folder)


def _build(settings: InstrumentSettings, hookup: Hookup) -> Any:
    return plugins.load("drivers", settings.driver)(settings, hookup)


@dataclass
class _Notes:
    """A notebook that keeps only warnings."""

    warnings: list[str] = field(default_factory=list)

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def log(self, kind: str, message: str) -> None:
        self.warnings += [message] * (kind == "warning")

    def keep(self, key: str, value: Any) -> None:
        """Nothing is resumed."""

    def recall(self, key: str) -> None:
        """Nothing is kept."""


class _Agreeing:
    """The operator of a replay, whose deeds are already in the transcript."""

    def confirm(self, prompt: Prompt) -> None:
        """It has been done."""

    def ask(self, prompt: Prompt) -> str:
        raise LabautoError(f'A replay cannot answer "{prompt.text}".')
