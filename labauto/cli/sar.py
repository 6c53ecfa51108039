"""`labauto sar`: the validation of a SAR measurement system, and its daily check."""

import math
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from ..errors import InputError, blaming
from . import output
from .output import Exit, JsonFlag

if TYPE_CHECKING:
    from ..sar.outcomes import Criterion, Outcome, Verdict
    from ..sar.system_check import SystemCheck

app = typer.Typer(help="Validate a SAR system, and check it daily.", no_args_is_help=True)

_Model = Annotated[
    Path, typer.Argument(metavar="MODEL.json", help="From `sar model`, or from the IT'IS tool.")
]
_List = Annotated[Path, typer.Option("--out", metavar="LIST", help="The CSV file to write.")]
_Seed = Annotated[
    int | None, typer.Option(min=0, help="Repeats an earlier result. By default, a new one.")
]
_Mass = Annotated[
    str | None, typer.Option(help='"1 g" or "10 g". Picks one where the file has both.')
]
_Variogram = Annotated[
    Literal["gaussian", "exponential", "spherical"], typer.Option(help="The curve to fit.")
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
    mass: Annotated[str, typer.Option(help='"1 g", "10 g" or "both".')] = "10 g",
    reach: Annotated[
        tuple[str, str], typer.Option(metavar="X Y", help="How far x and y go from the centre.")
    ] = ("40 mm", "80 mm"),
    frequency: Annotated[
        tuple[str, str] | None,
        typer.Option(metavar="LOWEST HIGHEST", help="The frequencies that the bench covers."),
    ] = None,
    min_power: Annotated[str | None, typer.Option(help="The lowest forward power.")] = None,
    max_power: Annotated[
        str | None, typer.Option(help="The highest average forward power.")
    ] = None,
    max_peak_power: Annotated[
        str | None, typer.Option(help="The highest average power plus PAR.")
    ] = None,
    exclude: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A list, run or model whose rows must not be repeated."),
    ] = None,
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Write configurations to measure."""
    from .. import sar_validation

    lowest, highest = frequency or (None, None)
    drawn = sar_validation.sample(
        out,
        size=size,
        seed=seed,
        system=system,
        mass_g=(1, 10) if mass.lower() == "both" else _mass_g(mass) or 10,
        reach_mm=(_quantity("--reach", reach[0], "mm"), _quantity("--reach", reach[1], "mm")),
        frequency_mhz=(
            _optional("--frequency", lowest, "MHz", 0.0),
            _optional("--frequency", highest, "MHz", math.inf),
        ),
        min_power_dbm=_optional("--min-power", min_power, "dBm", -math.inf),
        max_power_dbm=_optional("--max-power", max_power, "dBm", math.inf),
        max_peak_power_dbm=_optional("--max-peak-power", max_peak_power, "dBm", math.inf),
        exclude=exclude or (),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    line = f"{size} configurations on {drawn.mountings} mountings, from seed {drawn.seed}."
    _show(drawn, [line, f"Scope: {drawn.scope}."], [out, report], as_json)


@app.command()
def model(
    training: Annotated[Path, typer.Argument(metavar="TRAINING", help="A table or a run file.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    variogram: _Variogram = "gaussian",
    itis: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also write it for the IT'IS tool.")
    ] = None,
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
        itis=itis,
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
    _judge(created, [line, f"Scope: {created.scope}."], [out, itis, report], as_json)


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
    _judge(confirmed, [f"Scope: {confirmed.scope}."], [report], as_json)


@app.command()
def search(
    model: _Model,
    out: _List,
    seed: _Seed = None,
    limit: Annotated[
        str | None, typer.Option(help="One MPE to assume. By default, each source's own.")
    ] = None,
    threshold: Annotated[
        str, typer.Option(help="List what is at least this likely to exceed it.")
    ] = "5 %",
    trajectories: Annotated[
        tuple[int, int],
        typer.Option(metavar="FEWEST MOST", help="The fewest and the most trajectories."),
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
        limit_db=None if limit is None else _quantity("--limit", limit, "dB"),
        threshold=_quantity("--threshold", threshold, "%") / 100,
        trajectories=trajectories,
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    exceeded = "a source's MPE" if limit is None else f"±{found.limit_db:g} dB"
    lines = [
        f"Critical regions: {found.critical}, from seed {found.seed}.",
        f"The highest probability of exceeding {exceeded} is "
        f"{100 * found.highest_probability:.2f} %.",
    ]
    if found.caveat:
        lines += [
            f"This search cannot complete step 3, since {found.caveat}.",
            *_items(found.reasons),
        ]
    else:
        first = "Measure them, then" if found.critical else "There is nothing to measure. Now"
        lines.append(f"{first} run `labauto sar dossier` for the verdict.")
    _show(found, lines, [out, report], as_json)
    if found.reasons:
        raise typer.Exit(Exit.VERDICT_FAILED)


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
    """Check each row against its maximum permissible error. Step 3, with --against."""
    from .. import sar_validation

    verdict = sar_validation.verify(
        measured,
        against=against,
        mass_g=_mass_g(mass),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    claim = (
        "Step 3 counts only with steps 1 and 2. `labauto sar dossier` gives the verdict."
        if verdict.step
        else "This checks rows only. It is not a step of a validation, or a daily `sar check`."
    )
    _judge(verdict, [claim], [report], as_json)


@app.command()
def dossier(
    training: Annotated[
        list[Path], typer.Option(metavar="FILE", help="A table or a run file. May be repeated.")
    ],
    test: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Unless one run holds the whole validation."),
    ] = None,
    critical: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="The measured critical rows. May be repeated."),
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="LIST", help="Write the critical rows still to measure.")
    ] = None,
    variogram: _Variogram = "gaussian",
    mass: _Mass = None,
    catalogue: _Catalogue = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Evaluate the whole validation from its measurements, and give one verdict."""
    from .. import sar_validation

    made = sar_validation.dossier(
        training,
        test,
        critical,
        out=out,
        variogram=variogram,
        mass_g=_mass_g(mass),
        catalogue=catalogue,
        details=_details(detail),
        report=report,
    )
    lines = []
    for each in made.validations:
        for step in each.steps:
            lines += [f"Step {step.number} over {each.mass_g} g", *_table(step.criteria)]
    masses = " and ".join(f"{each.mass_g} g" for each in made.validations)
    lines += [f"PASSED over {masses}. Scope: {made.scope}."] if made.passed else ["FAILED."]
    is_listed = any(each.unmeasured for each in made.validations)
    _show(made, [*lines, *_items(made.reasons)], [out if is_listed else None, report], as_json)
    if not made.passed:
        raise typer.Exit(Exit.VERDICT_FAILED)


@app.command()
def check(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED", help="A table or a run file.")],
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The dipoles' targets. A run has its own.")
    ] = None,
    history: Annotated[
        Path | None, typer.Option(metavar="FILE.csv", help="Add to this, and warn of drift.")
    ] = None,
    system: Annotated[str, typer.Option(metavar="NAME", help="The SAR system's name.")] = "",
    tolerance: Annotated[
        str | None, typer.Option(help='By default the certificate\'s, or "10 %".')
    ] = None,
    mass: Annotated[str | None, typer.Option(help='"1 g" or "10 g". By default, both.')] = None,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="By default the file's, or today.")
    ] = None,
    detail: _Details = None,
    report: _Report = None,
    as_json: JsonFlag = False,
) -> None:
    """The daily system check: compare dipoles with their own certificates."""
    from .. import sar_validation
    from ..sar.days import day_in

    with blaming("--date"):
        day = day_in(date)
    checked = sar_validation.check(
        measured,
        certificate,
        history=history,
        system=system,
        tolerance=None if tolerance is None else _quantity("--tolerance", tolerance, "%") / 100,
        mass_g=_mass_g(mass),
        date=day,
        details=_details(detail),
        report=report,
    )
    last = max((f", as measured on {it.date}" for it in checked.entries), default="")
    lines = [*_table(checked.criteria), f"{'PASSED' if checked.passed else 'FAILED'}{last}."]
    lines += _items(it.reason for it in checked.criteria if it.reason)
    _show(checked, [*lines, *(f"Warning: {it}" for it in checked.warnings)], [report], as_json)
    if not checked.passed:
        raise typer.Exit(Exit.VERDICT_FAILED)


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
    ending = (
        f"{'PASSED' if verdict.passed else 'FAILED'}. The worst deviation over "
        f"{verdict.mass_g} g is {verdict.worst_deviation_db:.3f} dB."
    )
    _show(
        verdict,
        [*lines, *_table(verdict.criteria), ending, *_items(verdict.reasons)],
        written,
        as_json,
    )
    if not verdict.passed:
        raise typer.Exit(Exit.VERDICT_FAILED)


def _table(criteria: Sequence["Criterion"]) -> list[str]:
    width = max([26, *(len(each.name) + 2 for each in criteria)])
    return [
        f"{'pass' if it.passed else 'FAIL'}  {it.name:<{width}}{it.found:>16}   ({it.required})"
        for it in criteria
    ]


def _items(texts: Iterable[str]) -> list[str]:
    return [f"- {each}" for each in texts]


def _show(
    outcome: "Outcome | SystemCheck", lines: list[str], written: list[Path | None], as_json: bool
) -> None:
    if as_json:
        output.print_json(outcome.summary())
        return
    if outcome.simulated:
        output.out.print("SIMULATED data: this says nothing about any real system.")
    for line in [*lines, *(f"Wrote {path}" for path in written if path)]:
        output.out.print(line)
    for note in outcome.notes:
        if not any(note in line for line in lines):
            output.err.print(f"Note: {note}")


def _quantity(option: str, text: str, unit: str) -> float:
    from ..units import parse

    with blaming(option):
        return parse(text, unit)


def _optional(option: str, text: str | None, unit: str, otherwise: float) -> float:
    return otherwise if text is None else _quantity(option, text, unit)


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
