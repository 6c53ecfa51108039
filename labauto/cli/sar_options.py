"""The options that the `labauto sar` commands share, and how their text is read."""

from pathlib import Path
from typing import Annotated, Literal

import typer

from ..errors import InputError, blaming

Model = Annotated[
    Path, typer.Argument(metavar="MODEL.json", help="From `sar model`, or from the IT'IS tool.")
]
ListOut = Annotated[Path, typer.Option("--out", metavar="LIST", help="The CSV file to write.")]
Seed = Annotated[
    int | None, typer.Option(min=0, help="Repeats an earlier result. By default, a new one.")
]
Mass = Annotated[
    str | None, typer.Option(help='"1 g" or "10 g". Picks one where the file has both.')
]
Variogram = Annotated[
    Literal["gaussian", "exponential", "spherical"], typer.Option(help="The curve to fit.")
]
Catalogue = Annotated[
    Path | None, typer.Option(metavar="FILE.toml", help="The lab's own sources and targets.")
]
Details = Annotated[
    list[str] | None,
    typer.Option(
        "--detail", metavar="NAME=TEXT", help='For the report: "Serial=1042". May be repeated.'
    ),
]
Report = Annotated[
    Path | None, typer.Option(metavar="FILE.html", help="Also write a self-contained report.")
]


def quantity(option: str, text: str, unit: str) -> float:
    from ..units import parse

    with blaming(option):
        return parse(text, unit)


def optional(option: str, text: str | None, unit: str, otherwise: float) -> float:
    return otherwise if text is None else quantity(option, text, unit)


def mass_g(text: str | None) -> int | None:
    if text is None:
        return None
    if (grams := text.lower().removesuffix("g").strip()) not in ("1", "10"):
        raise InputError(f'--mass: SAR is averaged over "1 g" or "10 g", not "{text}".')
    return int(grams)


def details(pairs: list[str] | None) -> dict[str, str]:
    found = {}
    for pair in pairs or ():
        name, equals, text = pair.partition("=")
        if not (equals and name.strip()):
            raise InputError(f'--detail: "{pair}" has no name. Write it like "Serial=1042".')
        found[name.strip()] = text.strip()
    return found
