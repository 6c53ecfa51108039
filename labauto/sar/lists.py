"""The SAR CSV: lists of configurations and of measurements, read and written."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import PurePath

from .._basics import signatures
from .._basics.arrays import Floats
from ..errors import InputError, first_few
from ..settings import FileContent
from ..tables import Column, Table, read_table
from ..tables.layout import find_layout
from .catalogue import Catalogue
from .exposure import COLUMNS, MASSES_G, REPEATS, Exposure, Measurements, judge, resolve
from .refusals import convert_all

Row = Mapping[str, object]


def numeric(name: str, unit: str, *aliases: str, required: bool = True) -> Column:
    return Column(name, aliases, required=required, unit=unit, bare_unit=unit)


_LIST = (
    Column("antenna", ("antenna name", "source"), text=True),
    numeric("frequency", "MHz", "f", "freq"),
    numeric("power", "dBm", "pin", "input power"),
    Column("modulation", ("mod", "signal"), text=True, required=False),
    numeric("par", "dB", "papr", required=False),
    numeric("bandwidth", "MHz", "bw", required=False),
    numeric("distance", "mm", "s"),
    numeric("angle", "deg", "θ", "theta", "rotation"),
    numeric("x", "mm", required=False),
    numeric("y", "mm", required=False),
    Column("simulated", text=True, required=False),
)
_RESULTS = (
    *(numeric(f"sar{mass}g", "W/kg", f"pssar{mass}g", required=False) for mass in MASSES_G),
    *(Column(f"u{mass}g", required=False, unit="") for mass in MASSES_G),
    *(numeric(name + end, "W/kg", required=False) for name in REPEATS for end in ("", "1g", "10g")),
)
_SAR_CELLS = {m: Column(f"sar{m}g", (f"pssar{m}g",), text=True, required=False) for m in MASSES_G}
_MARKS = (
    Column("antenna", ("antenna name", "source"), text=True),
    Column("failure_probability", ("pass",), text=True, required=False),
    Column("caveat", text=True, required=False),
)
_POSITION = re.compile(r"(?<![a-z])(?:pos|loc)?[xy](?:(?![a-z])|pos|loc|coord|off)", re.IGNORECASE)
_EMPTY_CRITICAL_LIST = re.compile(rb"antenna\W.*failure_probability.*\s*")
_NUMBER = re.compile(r"\s*[-+]?\d+(?:[.,]\d*)?\s*")
_NOT_SIMULATED = {"", "false", "no", "0", "0.0"}


def read_list(
    file: FileContent, catalogue: Catalogue, admit: Callable[[Exposure], Exposure] = lambda it: it
) -> list[Exposure]:
    """Return a table's configurations in its own order, or refuse it whole.

    `admit` passes each on, or raises `InputError` for reasons of its own, such as a bench's limits.
    """
    rows = _rows(file, _LIST)
    return convert_all(lambda row: admit(resolve(row, catalogue)), rows)


def read_rows(file: FileContent) -> list[tuple[str, Row]]:
    """Return a table's rows with their places, be they measured or not."""
    return _rows(file, _LIST + _RESULTS)


def read_columns(file: FileContent, columns: Sequence[Column]) -> list[tuple[str, Row]]:
    """Return the rows of any table with their places. A blank number is NaN."""
    table = read_table(file, columns)
    return _placed(table, _cells(table, columns))


def commented_out(file: FileContent, columns: Sequence[Column] = _LIST) -> Iterator[str]:
    """Tell of rows that were made into comments, which is an easy way to lose a failing one."""
    if not file.data.startswith(signatures.ZIP) and not any(it in file.data for it in b"#/!%"):
        return  # no comment can start, so the table need not be read again
    layout = find_layout(file, columns)
    read = {number for number, _ in layout.rows}
    if skipped := [
        f"row {number}"
        for number, cells in layout.sheet.below(layout.heading_row)
        if number not in read
        and (len(cells) >= len(layout.headings) or not layout.sheet.delimiter)
        and sum(bool(_NUMBER.fullmatch(cell)) for cell in cells) > 1
    ]:
        yield (
            f"{PurePath(file.name).name} has rows that are commented out, and so not judged: "
            f"{first_few(skipped, 12)}. Record why."
        )


def is_simulated(row: Row) -> bool:
    return str(row.get("simulated", "")).lower() not in _NOT_SIMULATED


def is_empty_critical_list(file: FileContent) -> bool:
    return bool(_EMPTY_CRITICAL_LIST.fullmatch(file.data))


def caveat_of_list(file: FileContent) -> str | None:
    """Return why a critical list cannot complete step 3, or "". None if it is no critical list."""
    table = read_table(file, _MARKS)
    if "failure_probability" not in table:
        return None
    return next(filter(None, table.texts("caveat")), "") if "caveat" in table else ""


def collect(
    name: str,
    rows: Sequence[tuple[str, Row]],
    catalogue: Catalogue,
    mass_g: int | None = None,
    simulated: bool = False,
) -> Measurements:
    """Judge rows, each given with its place. Without `mass_g`, they must be of one mass."""
    masses = masses_in(row for _, row in rows)
    if not masses:
        raise InputError(
            f"{name} holds no measurements. Fill in sar1g and u1g, or sar10g and u10g."
        )
    if mass_g is None and len(masses) > 1:
        raise InputError(f"{name} holds SAR over both 1 g and 10 g. Choose one with --mass.")
    mass = masses[0] if mass_g is None else mass_g
    if mass not in masses:
        raise InputError(
            f"{name} holds SAR over {masses[0]} g, but {mass} g is needed. Add sar{mass}g."
        )
    placed = ((where, (where, row)) for where, row in rows)
    judged = convert_all(lambda each: judge(each[1], mass, catalogue, each[0]), placed)
    return Measurements(name, mass, tuple(judged), catalogue, simulated)


def holds_measurements(file: FileContent) -> bool:
    """Tell whether a file is a table in which any SAR has been filled in."""
    try:
        table = read_table(file, [_LIST[0], *_SAR_CELLS.values()])
    except InputError:
        return False
    return any(any(table.texts(column.name)) for column in _SAR_CELLS.values())


def masses_of_list(file: FileContent) -> list[int]:
    """Return the averaging masses that a list has a column for, filled in or not."""
    table = read_table(file, [_LIST[0], *_SAR_CELLS.values()])
    return [mass for mass, column in _SAR_CELLS.items() if column.name in table]


def prediction_columns(
    deviations_db: Floats, errors_db: Floats, probabilities: Floats, mpes_db: Floats | None
) -> dict[str, Sequence[float | str]]:
    """Return the columns that make a list a critical list."""
    return {
        "deviation_db": deviations_db.round(4).tolist(),
        "model_error_db": errors_db.round(4).tolist(),
        "failure_probability": probabilities.round(6).tolist(),
    } | ({} if mpes_db is None else {"mpe_db": mpes_db.round(4).tolist()})


def format_list(
    exposures: Sequence[Exposure],
    mass_g: int | Sequence[int],
    extras: Mapping[str, Sequence[float | str]] | None = None,
    delimiter: str = ",",
) -> str:
    """Return a SAR CSV whose SAR and uncertainty are left blank, to be filled in."""
    extras = extras or {}
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator="\n")
    masses = [mass_g] if isinstance(mass_g, int) else mass_g
    blanks = [f"{name}{mass}g" for mass in masses for name in ("sar", "u")]
    writer.writerow([*COLUMNS, *blanks, *extras])
    for exposure, *more in zip(exposures, *extras.values(), strict=True):
        cells = [*exposure.configuration.values(), *[""] * len(blanks), *more]
        writer.writerow(cell if isinstance(cell, str) else f"{cell + 0.0:.10g}" for cell in cells)
    return text.getvalue()


def _rows(file: FileContent, columns: Sequence[Column]) -> list[tuple[str, Row]]:
    if is_empty_critical_list(file):
        raise InputError(
            f"{file.name} is empty, since the search found no critical configuration. "
            "There is nothing to measure or to verify."
        )
    table = read_table(file, columns)
    cells = _cells(table, columns)
    if not any(_is_given(cell) for name in "xy" for cell in cells.get(name, ())):
        if "x" not in cells and (near := list(filter(_POSITION.search, table.headings))):
            raise InputError(f'{table.where(0)}: if "{near[0]}" is a position, head it x or y.')
        cells |= {name: [0.0] * len(table) for name in "xy"}  # a scanning system
    elif absent := [name for name in "xy" if name not in cells]:
        raise InputError(f'{table.where(0)}: there is no column "{absent[0]}". Give both x and y.')
    return _placed(table, cells)


def _cells(table: Table, columns: Sequence[Column]) -> dict[str, Sequence[object]]:
    return {
        it.name: table.texts(it.name) if it.text else table.numbers(it.name).tolist()
        for it in columns
        if it.name in table
    }


def _placed(table: Table, cells: Mapping[str, Sequence[object]]) -> list[tuple[str, Row]]:
    return [
        (table.where(index), {name: column[index] for name, column in cells.items()})
        for index in range(len(table))
    ]


def masses_in(rows: Iterable[Row]) -> list[int]:
    """Return the averaging masses over which any of the rows was measured."""
    return sorted({mass for row in rows for mass in MASSES_G if _is_given(row.get(f"sar{mass}g"))})


def _is_given(cell: object) -> bool:
    return cell is not None and not (isinstance(cell, float) and math.isnan(cell))
