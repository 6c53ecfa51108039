"""The command that turns a sweep with distributions into those of its outputs."""

import math
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from ..errors import InputError
from . import output

if TYPE_CHECKING:
    from ..analysis.studies import Study
    from ..models.uncertainty import Uncertainty

_BARS = " .:-=+*#"


def uncertainty(
    run: Annotated[Path, typer.Argument(metavar="RUN", help="A sweep with distributions.")],
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=VALUE", help="Hold a parameter at a value. Repeatable."),
    ] = None,
    outputs: Annotated[
        list[str] | None,
        typer.Option("--output", metavar="NAME", help="Study only this output. Repeatable."),
    ] = None,
    as_json: output.JsonFlag = False,
) -> None:
    """Give the density, moments and quantiles of a sweep's outputs."""
    from ..analysis.studies import study_uncertainty

    held = {}
    for pair in at or ():
        name, equals, value = pair.partition("=")
        if not equals:
            raise InputError(f'--at {pair}: Write NAME=VALUE, like --at "frequency=70 MHz".')
        held[name.strip()] = value.strip()
    study = study_uncertainty(run, at=held, outputs=outputs or ())
    if as_json:
        output.print_json(asdict(study))
    else:
        _show_study(study, output.out)


def _show_study(study: "Study", console: Console) -> None:
    from ..views.wording import is_too_coarse

    console.print(f"{study.name}{' (simulated)' if study.simulated else ''}", style="bold")
    if study.failed_points:
        warning = f"{study.failed_points} point(s) failed. The surrogate only guesses near them."
        console.print(warning, style="yellow")
    for name, result in study.outputs.items():
        console.print(f"\n{name}", style="bold")
        for label, text in _lines(result):
            console.print(f"  {label:<16}{text}")
        if is_too_coarse(result.surrogate_error, result.deviation):
            console.print(
                "  The error is large compared with the spread. Take more readings.", style="yellow"
            )


def _lines(result: "Uncertainty") -> list[tuple[str, str]]:
    from ..views.wording import describe_against

    if not result.deviation:
        return [("Constant", f"{result.mean:.6g} ± {result.surrogate_error:.1g}")]
    shown = partial(describe_against, deviation=result.deviation)

    lines = [
        ("Mean", shown(result.mean)),
        ("Deviation", shown(result.deviation)),
        ("Skewness", f"{result.skewness:z.2f}"),
        ("Excess kurtosis", f"{result.excess_kurtosis:z.2f}"),
    ]
    lines += [
        (f"{100 * each.probability:g} % below", f"{shown(each.value):<10} ± {each.error:.1g}")
        for each in result.quantiles
    ]
    if any(result.density):
        top = (len(_BARS) - 1) / max(result.density)
        bars = "".join(_BARS[math.ceil(top * each - 1e-9)] for each in result.density)
        lines.append(("Density", f"{result.bin_edges[0]:.4g} |{bars}| {result.bin_edges[-1]:.4g}"))
    errors = f"{result.surrogate_error:.2g} RMS; {result.leave_one_out_error:.2g} by leave-one-out"
    return [
        *lines,
        ("Surrogate", f"{result.surrogate}, on {result.readings} readings"),
        ("Its error", errors),
    ]
