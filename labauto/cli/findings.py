"""The commands that say where emissions come from, and what a change did."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import exchange, layout_options, output

if TYPE_CHECKING:
    from ..views.sections import Table


def sources(
    run: output.RunFile,
    layout: layout_options.File = None,
    side: layout_options.Side = None,
    corner: layout_options.Corner = None,
    json: output.JsonFlag = False,
) -> None:
    """List a scan's emissions, their clocks, and where each comes from."""
    from ..files import findings
    from ..views.emissions import sources_table

    found = findings.sources(run, layout_options.chosen(layout, side, corner))
    if json:
        return output.print_json(asdict(found))
    count = f"{len(found.emissions) or 'No'} emission{'s' * (len(found.emissions) != 1)}"
    _show(f"{count} in {run}", found.simulated, sources_table(found), found.warnings)
    return None


def difference(
    before: Annotated[Path, typer.Argument(metavar="BEFORE", help="The scan before a change.")],
    after: Annotated[Path, typer.Argument(metavar="AFTER", help="The scan after it.")],
    out: Annotated[
        Path | None, typer.Option(metavar="RUN", help="A run file to make, for maps of the change.")
    ] = None,
    frequency: output.Frequencies = None,
    json: output.JsonFlag = False,
) -> None:
    """Give each frequency's peak before and after a change. Below zero is quieter."""
    from ..files import arithmetic, findings
    from ..views.emissions import changes_table

    made = None if out is None else arithmetic.difference(before, after, out, frequency)
    found = findings.compare(before, after, frequency) if made is None else made.comparison()
    if json:
        return output.print_json(asdict(found) | {"path": out})
    _show(f"{after} against {before}", found.simulated, changes_table(found), found.warnings)
    if made is not None:
        exchange.show_written(made)
        output.out.print(f'For its maps: labauto report "{out}"')
    return None


def _show(title: str, simulated: bool, table: "Table", warnings: list[str]) -> None:
    from ..views.wording import first_warnings

    output.out.print(title + " (simulated)" * simulated, style="bold")
    lines = [[f"{name} ({unit})" if unit else name for name, unit in table.headings], *table.rows]
    widths = [max(len(str(cell)) for cell in column) for column in zip(*lines, strict=True)]
    sides = ["<" if name in ("Kind", "Source") else ">" for name, _ in table.headings]
    # Not a table of rich's, which in a narrow terminal would cut numbers short.
    for line in lines if table.rows else ():
        cells = zip(line, sides, widths, strict=True)
        output.out.print("  ".join(f"{cell:{side}{width}}" for cell, side, width in cells).rstrip())
    for warning in first_warnings(warnings, 8):
        output.err.print(f"Warning: {warning}", style="yellow")
