"""The commands that show what comes with labauto."""

from pathlib import Path
from typing import Annotated

import typer

from . import output


def examples(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Created if it does not exist.")],
) -> None:
    """Copy the example sequences into a folder."""
    from ..sequence.examples import copy_examples

    for path in copy_examples(folder):
        output.out.print(str(path))
    output.out.print(f'\nTry: labauto run "{folder / "nearfield.toml"}" --dry-run')


def drivers(json: output.JsonFlag = False) -> None:
    """List the drivers, and how each was verified."""
    from rich.table import Table

    from .._basics import plugins
    from ..errors import InputError
    from ..roles import roles_of

    found = {}
    for name in plugins.names("drivers"):
        try:
            driver = plugins.load("drivers", name)
            verified = getattr(driver, "verification", "Its author does not say.")
            found[name] = {"role": ", ".join(roles_of(driver)), "verification": verified}
        except InputError as error:
            found[name] = {"role": "", "verification": str(error)}
    if json:
        output.print_json(found)
        return
    table = Table("Driver", "Role", "How it was verified", box=None, pad_edge=False)
    table.columns[0].no_wrap = True
    for name, facts in found.items():
        table.add_row(name, *facts.values())
    output.out.print(table, soft_wrap=False)


def schema(
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="Where to write it.")],
) -> None:
    """Write a JSON Schema of sequence files, for an editor to check and complete them."""
    import json

    from .._basics.drafts import replacing
    from ..sequence.schema import sequence_schema

    with replacing(out) as draft:
        draft.write_text(json.dumps(sequence_schema(), indent=1) + "\n", encoding="utf-8")
    output.out.print(f'Wrote {out}. Begin a sequence with the line "#:schema {out.as_posix()}".')
