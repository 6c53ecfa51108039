"""`labauto sar`: the validation of a SAR measurement system, and its daily check."""

import math
from pathlib import Path
from typing import Annotated, Literal

import typer

from ..errors import InputError, blaming
from . import output
from . import sar_options as options
from .output import Exit, JsonFlag
from .sar_output import items, judge, show, table

app = typer.Typer(help="Validate a SAR system, and check it daily.", no_args_is_help=True)


@app.command()
def sample(
    out: options.ListOut,
    size: Annotated[int, typer.Option(min=1, help="400 for a model, 50 to confirm one.")] = 400,
    seed: options.Seed = None,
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
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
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
        mass_g=(1, 10) if mass.lower() == "both" else options.mass_g(mass) or 10,
        reach_mm=(
            options.quantity("--reach", reach[0], "mm"),
            options.quantity("--reach", reach[1], "mm"),
        ),
        frequency_mhz=(
            options.optional("--frequency", lowest, "MHz", 0.0),
            options.optional("--frequency", highest, "MHz", math.inf),
        ),
        min_power_dbm=options.optional("--min-power", min_power, "dBm", -math.inf),
        max_power_dbm=options.optional("--max-power", max_power, "dBm", math.inf),
        max_peak_power_dbm=options.optional("--max-peak-power", max_peak_power, "dBm", math.inf),
        exclude=exclude or (),
        catalogue=catalogue,
        details=options.details(detail),
        report=report,
    )
    line = f"{size} configurations on {drawn.mountings} mountings, from seed {drawn.seed}."
    show(drawn, [line, f"Scope: {drawn.scope}."], [out, report], as_json)


@app.command()
def model(
    training: Annotated[Path, typer.Argument(metavar="TRAINING", help="A table or a run file.")],
    out: Annotated[Path, typer.Option(metavar="MODEL.json", help="The model file to write.")],
    variogram: options.Variogram = "gaussian",
    itis: Annotated[
        Path | None, typer.Option(metavar="FILE.json", help="Also write it for the IT'IS tool.")
    ] = None,
    mass: options.Mass = None,
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 1: model the system's deviation from its targets."""
    from .. import sar_validation

    created = sar_validation.model(
        training,
        out,
        variogram=variogram,
        itis=itis,
        mass_g=options.mass_g(mass),
        catalogue=catalogue,
        details=options.details(detail),
        report=report,
    )
    curve = created.model.gpi.variogram
    line = (
        f"{curve.shape.capitalize()} variogram: range {curve.range:.3f}, "
        f"partial sill {curve.partial_sill:.4f} dB², nugget {curve.nugget:.4f} dB²."
    )
    judge(created, [line, f"Scope: {created.scope}."], [out, itis, report], as_json)


@app.command()
def confirm(
    model: options.Model,
    test: Annotated[Path, typer.Argument(metavar="TEST", help="A table or a run file.")],
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 2: confirm a model with independent measurements."""
    from .. import sar_validation

    confirmed = sar_validation.confirm(
        model, test, catalogue=catalogue, details=options.details(detail), report=report
    )
    judge(confirmed, [f"Scope: {confirmed.scope}."], [report], as_json)


@app.command()
def search(
    model: options.Model,
    out: options.ListOut,
    seed: options.Seed = None,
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
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Step 3: list the configurations that may exceed their limit."""
    from .. import sar_validation

    found = sar_validation.search(
        model,
        out,
        seed=seed,
        limit_db=None if limit is None else options.quantity("--limit", limit, "dB"),
        threshold=options.quantity("--threshold", threshold, "%") / 100,
        trajectories=trajectories,
        catalogue=catalogue,
        details=options.details(detail),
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
            *items(found.reasons),
        ]
    else:
        first = "Measure them, then" if found.critical else "There is nothing to measure. Now"
        lines.append(f"{first} run `labauto sar dossier` for the verdict.")
    show(found, lines, [out, report], as_json)
    if found.reasons:
        raise typer.Exit(Exit.VERDICT_FAILED)


@app.command()
def verify(
    measured: Annotated[Path, typer.Argument(metavar="MEASURED", help="A table or a run file.")],
    against: Annotated[
        Path | None, typer.Option(metavar="LIST", help="Fail unless all of it was measured.")
    ] = None,
    mass: options.Mass = None,
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
    as_json: JsonFlag = False,
) -> None:
    """Check each row against its maximum permissible error. Step 3, with --against."""
    from .. import sar_validation

    verdict = sar_validation.verify(
        measured,
        against=against,
        mass_g=options.mass_g(mass),
        catalogue=catalogue,
        details=options.details(detail),
        report=report,
    )
    claim = (
        "Step 3 counts only with steps 1 and 2. `labauto sar dossier` gives the verdict."
        if verdict.step
        else "This checks rows only. It is not a step of a validation, or a daily `sar check`."
    )
    judge(verdict, [claim], [report], as_json)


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
    variogram: options.Variogram = "gaussian",
    mass: options.Mass = None,
    catalogue: options.Catalogue = None,
    detail: options.Details = None,
    report: options.Report = None,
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
        mass_g=options.mass_g(mass),
        catalogue=catalogue,
        details=options.details(detail),
        report=report,
    )
    lines = []
    for each in made.validations:
        for step in each.steps:
            lines += [f"Step {step.number} over {each.mass_g} g", *table(step.criteria)]
    masses = " and ".join(f"{each.mass_g} g" for each in made.validations)
    lines += [f"PASSED over {masses}. Scope: {made.scope}."] if made.passed else ["FAILED."]
    is_listed = any(each.unmeasured for each in made.validations)
    show(made, [*lines, *items(made.reasons)], [out if is_listed else None, report], as_json)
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
    detail: options.Details = None,
    report: options.Report = None,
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
        tolerance=None
        if tolerance is None
        else options.quantity("--tolerance", tolerance, "%") / 100,
        mass_g=options.mass_g(mass),
        date=day,
        details=options.details(detail),
        report=report,
    )
    last = max((f", as measured on {it.date}" for it in checked.entries), default="")
    lines = [*table(checked.criteria), f"{'PASSED' if checked.passed else 'FAILED'}{last}."]
    lines += items(it.reason for it in checked.criteria if it.reason)
    show(checked, [*lines, *(f"Warning: {it}" for it in checked.warnings)], [report], as_json)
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
