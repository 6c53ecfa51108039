"""`labauto align`: jog the probe on to a few marks, and save where the board lies."""

import json
import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError, blaming
from . import keys, output
from .output import Exit

if TYPE_CHECKING:
    from .._basics.arrays import Floats
    from ..instruments import Prompt
    from ..sequencer.aligning import Aligner, Alignment

_MOVES = {"d": ("x_mm", 1), "a": ("x_mm", -1), "w": ("y_mm", 1), "s": ("y_mm", -1)}
_MOVES |= {"r": ("z_mm", 1), "f": ("z_mm", -1)}
_STEPS_MM = {"1": 0.01, "2": 0.1, "3": 1.0, "4": 10.0}
_LONGEST_DESCENT_MM = 1.0
_HELP = """\
  Arrows, or A D and S W   along the machine's X and Y
  Page Up, Down, or R F    up, and down by 1 mm at most
  1 2 3 4                  steps of 0.01, 0.1, 1 and 10 mm
  Enter                    the probe is on the mark
  Q                        quit, and save nothing
Nothing protects the board while you jog. Lift the probe before you cross it."""


class _Keyboard:
    """Also the operator, for a stage that asks something while it homes."""

    def __init__(self, pressed: Iterator[str]) -> None:
        self._pressed = pressed

    def next(self) -> str:
        if (key := next(self._pressed)) == keys.QUIT:
            output.out.print("\nNothing was saved.")
            raise typer.Exit(Exit.STOPPED_EARLY)
        return key

    def choose(self, text: str, *others: str) -> str:
        output.out.print(text, style="bold")
        while (key := self.next()) not in (keys.ENTER, *others):
            pass
        return key

    def confirm(self, prompt: "Prompt") -> None:
        self.choose(f"{prompt.text} Then press Enter.")

    def ask(self, prompt: "Prompt") -> str:
        raise InputError(f'"{prompt.text}" cannot be answered while aligning.')


def align(
    sequence: Annotated[Path, typer.Argument(metavar="SEQUENCE", help="The sequence file.")],
    mark: Annotated[
        list[str] | None,
        typer.Option(
            metavar="X,Y[,Z]",
            help="A mark in board coordinates, like 5mm,40mm. Give two, or better three. "
            "By default, corners of the area.",
        ),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="LENGTH", help="How far the marks may disagree.")
    ] = "0.5 mm",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Run on simulators.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save a copy, and leave SEQUENCE alone.")
    ] = None,
    assignments: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Override a key. It is not saved."),
    ] = None,
) -> None:
    """Jog the stage onto marks, and save where the board lies."""
    from ..sequence.document import parse_overrides
    from ..sequence.editing import check_writable, save_changed
    from ..sequence.resolved import load
    from ..sequencer.aligning import aligner_of
    from ..units import parse

    with blaming("--tolerance"):
        if not (tolerance_mm := parse(tolerance, "mm")) > 0:
            raise InputError("It must be above zero.")
    given = [_parse_mark(each) for each in mark or ()]
    overrides, keyboard = (
        parse_overrides(assignments or ()),
        _Keyboard(keys.keys(lasting=_STEPS_MM)),
    )
    loaded = load(sequence, overrides)
    # A rehearsal must not put simulated numbers in a file that a real bench uses.
    is_for_rehearsing = "placement" in loaded.outline.simulation and not overrides
    if target := out or (sequence if is_for_rehearsing or not dry_run else None):
        check_writable(target)
    with aligner_of(loaded, dry_run, keyboard) as aligner:
        marks = aligner.marks(given)
        output.out.print(f"Homing {aligner.name}{' (simulated)' * aligner.is_simulated}.")
        with aligner.homed():
            output.out.print(_HELP)
            found = _touch(aligner, keyboard, marks, tolerance_mm)
            output.out.print(f"\n[instruments.{aligner.name}]")
            for key, value in found.table.items():
                if key == "limits":  # only the axes that change, so not a table to paste
                    for axis, ends in value.items():
                        output.out.print(f"limits.{axis} = {_inline(ends)}")
                else:
                    output.out.print(f"{key} = {_inline(value)}")
            for note in found.notes:
                output.out.print(note, style="yellow")
            changes = aligner.changes(found)
            if keyboard.choose("\nEnter traces the area's outline. N skips it.", "n") != "n":
                for x, y in aligner.trace(found):
                    output.out.print(f"  Over x = {x:g} mm, y = {y:g} mm{_seen(aligner)}")
    if target is None:
        output.out.print("A dry run saves nothing in a real sequence. For a copy, add --out.")
        return
    keyboard.choose(f"Enter saves this in {target}. Q quits.")
    save_changed(sequence, changes, target)
    output.out.print(f"Saved in {target}.")


def _touch(
    aligner: "Aligner", keyboard: _Keyboard, marks: "Floats", tolerance_mm: float
) -> "Alignment":
    """After a slip, the marks can be touched again without homing and crossing the machine."""
    while True:
        for number, (x, y, z) in enumerate(marks, 1):
            where = f"x = {x:g} mm, y = {y:g} mm" + f", z = {z:g} mm" * bool(z)
            text = f"\nMark {number} of {len(marks)}: put the probe's tip on {where}."
            output.out.print(text, style="bold")
            _jog(aligner, keyboard)
            aligner.take(marks[number - 1])
        try:
            return aligner.fit(marks, tolerance_mm)
        except InputError as error:
            output.out.print(f"\n{error}", style="yellow")
            try:
                keyboard.choose("Enter starts again at mark 1. Q quits.")
            except typer.Exit:
                raise error from None


def _jog(aligner: "Aligner", keyboard: _Keyboard) -> None:
    step_mm, remark = 1.0, ""
    while True:
        at = "  ".join(
            f"{axis[0].upper()} {aligner.position[axis]:z.2f}" for axis in aligner.travel
        )
        _show(f"  {at}  step {step_mm:g} mm{remark or _seen(aligner)}")
        key, remark = keyboard.next(), ""
        if key == keys.ENTER:
            output.out.print()
            return
        step_mm = _STEPS_MM.get(key, step_mm)
        if key in _MOVES:
            axis, sign = _MOVES[key]
            far_mm = min(step_mm, _LONGEST_DESCENT_MM) if key == "f" else step_mm
            remark = "" if aligner.nudge(axis, sign * far_mm) else "  End of travel."


def _seen(aligner: "Aligner") -> str:
    """Only the numbers fit a terminal of 80 columns."""
    seen = re.findall(r"-?\d+\.\d+", aligner.look() or "")[:3]
    return f"  truly {', '.join(seen)}" if seen else ""


def _show(line: str) -> None:
    """Keep to one line on a terminal, as long as it does not wrap."""
    width = output.out.width - 1
    print(f"\r{line[:width]:{width}}" if sys.stdout.isatty() else f"{line}\n", end="", flush=True)


def _inline(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_inline(it)}' for key, it in value.items())} }}"
    return json.dumps(value)


def _parse_mark(text: str) -> tuple[float, float, float]:
    from ..units import parse

    with blaming(f"--mark {text}"):
        if len(parts := text.split(",")) not in (2, 3):
            raise InputError("Write x and y with their units, like 5mm,40mm.")
        x, y, z = (parse(part.strip(), "mm") for part in [*parts, "0 mm"][:3])
    return x, y, z
