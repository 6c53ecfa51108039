"""`labauto sar`: the validation of a SAR measurement system."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..errors import InputError, blaming
from . import output
from .output import Exit, JsonFlag

if TYPE_CHECKING:
    from ..sar.outcomes import Outcome, Verdict

app = typer.Typer(
    help="Validate a SAR system: sample, model, confirm, search, verify.", no_args_is_help=True
)

_ROWS_SHOWN = 10

_Model = Annotated[
    Path, typer.Argument(metavar="MODEL.json", help="From `sar model`, or from the IT'IS tool.")
]
_List = Annotated[Path, typer.Option("--out", metavar="LIST", help="The CSV file to write.")]
_Seed = Annotated[
    int | None, typer.Option(min=0, help="Repeats an earlier result. By default, a new one.")
]
_Mass = Annotated[
    str | None, typer.Option(help='"1 g" or "10 g". Needed only if the file has both.')
]
_Catalogue = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="The lab's own sources and targets.")
]
_Details = Annotated[
    list[str] | None,
    typer.Option(
        "--detail", metavar="NAME=TEXT", help='For the report: "Serial=1042". May be repeated.'
    ),
]
_Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")
]


@app.command()
def sample(
    out: _List,
    size: Annotated[int, typer.Option(min=1, help="400 for a model, 50 to confirm one.")] = 400,
    seed: _Seed = None,
    system: Annotated[
        Literal["array", "scanning"], typer.Option(help="A scanning system has no x and y.")
    ] = "array",
    mass: Annotated[str, typer.Option(help='"1 g" or "10 g".')] = "10 g",
    reach: Annotated[
        tuple[str, str], typer.Option(metavar="X Y", help="How far x and y go from the centre.")
    ] = ("40 mm", "80 mm"),
    exclude: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A list, run or model to share no row with."),
    ] = None,
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Write configurations to measure."""
    from .. import sar_validation

    drawn = sar_validation.sample(
        out,
        size=size,
        seed=seed,
        system=system,
        mass_g=_mass_g(mass) or 10,
        reach_mm=(_quantity("--reach", reach[0], "mm"), _quantity("--reach", reach[1], "mm")),
        exclude=exclude or (),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    line = f"{size} configurations on {drawn.mountings} mountings, from seed {drawn.seed}."
    _show(drawn, [line], [out, report], as_json)


@app.command()
def model(
    training: Annotated[Path, typer.Argument(metavar="TRAINING", help="A table or a run file.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    variogram: Annotated[
        Literal["gaussian", "exponential", "spherical"], typer.Option(help="The curve to fit.")
    ] = "gaussian",
    mass: _Mass = None,
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 1: model the system's deviation from its targets."""
    from .. import sar_validation

    created = sar_validation.model(
        training,
        out,
        variogram=variogram,
        mass_g=_mass_g(mass),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    curve = created.model.gpi.variogram
    line = (
        f"{curve.shape.capitalize()} variogram: range {curve.range:.3f}, "
        f"partial sill {curve.partial_sill:.4f} dB², nugget {curve.nugget:.4f} dB²."
    )
    _judge(created, [line], [out, report], as_json)


@app.command()
def confirm(
    model: _Model,
    test: Annotated[Path, typer.Argument(metavar="TEST", help="A table or a run file.")],
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 2: confirm a model with independent measurements."""
    from .. import sar_validation

    confirmed = sar_validation.confirm(
        model, test, catalogue=catalogue, details=_details(detail), report=report
    )
    _judge(confirmed, [], [report], as_json)


@app.command()
def search(
    model: _Model,
    out: _List,
    seed: _Seed = None,
    limit: Annotated[str, typer.Option(help="The MPE to assume.")] = "1.5 dB",
    threshold: Annotated[
        str, typer.Option(help="List what is at least this likely to exceed it.")
    ] = "5 %",
    trajectories: Annotated[
        tuple[int, int], typer.Option(metavar="FEWEST MOST", help="Caps on the search's size.")
    ] = (50, 1000),
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 3: list the configurations that may exceed their limit."""
    from .. import sar_validation

    found = sar_validation.search(
        model,
        out,
        seed=seed,
        limit_db=_quantity("--limit", limit, "dB"),
        threshold=_quantity("--threshold", threshold, "%") / 100,
        trajectories=trajectories,
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    lines = [
        f"Critical configurations: {found.critical}, from {found.trajectories} trajectories and "
        f"seed {found.seed}.",
        f"The highest probability of exceeding ±{found.limit_db:g} dB is "
        f"{100 * found.highest_probability:.2f} %.",
    ]
    if found.critical:
        lines.append("Measure them, then run `labauto sar verify`.")
    elif not found.notes:
        lines.append("There is nothing to measure: with a confirmed model, step 3 is passed.")
    _show(found, lines, [out, report], as_json)


@app.command()
def verify(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED", help="A table or a run file.")],
    against: Annotated[
        Path | None, typer.Option(metavar="LIST", help="Fail unless all of it was measured.")
    ] = None,
    mass: _Mass = None,
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 3: hold each measurement to its maximum permissible error."""
    from .. import sar_validation

    verdict = sar_validation.verify(
        measured,
        against=against,
        mass_g=_mass_g(mass),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    _judge(verdict, [], [report], as_json)


@app.command()
def catalogue(
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="A new file.")],
) -> None:
    """Write the built-in catalogue of sources and targets, to edit."""
    from .._basics.drafts import replacing
    from ..sar.catalogue import builtin_text

    if out.exists():
        raise InputError(f"{out} exists, and may hold the lab's own figures. Name another file.")
    with replacing(out) as draft:
        draft.write_text(builtin_text(), encoding="utf-8")
    output.out.print(f"Wrote {out}")


def _judge(verdict: "Verdict", lines: list[str], written: list[Path | None], as_json: bool) -> None:
    table = [
        f"{'pass' if it.passed else 'FAIL'}  {it.name:<24}{it.found:>11}   ({it.required})"
        for it in verdict.criteria
    ]
    beyond = [
        f"      {row.where}: {row.deviation_db:+.3f} dB against ±{row.mpe_db:.3f} dB"
        for row in verdict.measurements.rows
        if not row.passed
    ]
    if len(beyond) > _ROWS_SHOWN:
        beyond[_ROWS_SHOWN:] = [f"      and {len(beyond) - _ROWS_SHOWN} more"]
    ending = (
        f"{'PASSED' if verdict.passed else 'FAILED'}. The worst deviation over "
        f"{verdict.mass_g} g is {verdict.worst_deviation_db:.3f} dB."
    )
    _show(verdict, [*lines, *table, *beyond, ending], written, as_json)
    if not verdict.passed:
        raise typer.Exit(Exit.VERDICT_FAILED)


def _show(outcome: "Outcome", lines: list[str], written: list[Path | None], as_json: bool) -> None:
    if as_json:
        output.print_json(outcome.summary())
        return
    if outcome.simulated:
        output.out.print("SIMULATED data: this says nothing about any real system.")
    for line in [*lines, *(f"Wrote {path}" for path in written if path)]:
        output.out.print(line)
    for note in outcome.notes:
        output.err.print(f"Note: {note}")


def _quantity(option: str, text: str, unit: str) -> float:
    from ..units import parse

    with blaming(option):
        return parse(text, unit)


def _mass_g(text: str | None) -> int | None:
    if text is None:
        return None
    if (grams := text.lower().removesuffix("g").strip()) not in ("1", "10"):
        raise InputError(f'--mass: SAR is averaged over "1 g" or "10 g", not "{text}".')
    return int(grams)


def _details(pairs: list[str] | None) -> dict[str, str]:
    details = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not (equals and name.strip()):
            raise InputError(f'--detail: "{pair}" has no name. Write it like "Serial=1042".')
        details[name.strip()] = text.strip()
    return details
