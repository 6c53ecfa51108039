import contextlib
import datetime
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto._basics import limits
from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.tables import ANY_DB, Column, read_table

COLUMNS = [
    Column("x_mm"),
    Column("frequency_hz", ("f",)),
    Column("note", text=True, required=False),
]


def read(text, columns=COLUMNS):
    return read_table(FileContent("t.csv", text.encode()), columns)


def workbook(*sheets, number_format=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
        if number_format:
            sheet["A2"].number_format = number_format
    book.save(buffer := io.BytesIO())
    return FileContent("t.xlsx", buffer.getvalue())


ORDINARY = {
    "clean": "x_mm,frequency_hz\n-1.5,2450000000\n20,5e8\n",
    "tabs": "x_mm\tf_mhz\n-1.5\t2450\n20\t500",
    "decimal commas": "X (mm);F (GHz)\n-1,5;2,45\n20;0,5\n",
    "quoted decimal commas": 'x_mm,f_ghz\n"-1,5","2,45"\n20,"0,5"\n',
    "aligned with spaces": "  x (mm)   f (MHz)\n  -1.5   2450\n  20   500\n",
    "title and blanks": "Scan, rev. B\nf: high\n\nx_mm,f_mhz\n\n-1.5,2450\n,\n20,500\n\n",
    "comments": '# x and f\n# x_mm, f_mhz\n-1.5,2450\n# 5" away,1\n// no\n20,500\n',
    "capitals": "X_MM,FREQUENCY_MHZ\n-1.5,2450\n20,500\n",
    "other units": "x [cm],Frequency/MHz\n-0.15,2450\n2,500\n",
    "worded units": "x in m,frequencyGHz\n-0.0015,2.45\n0.02,0.5\n",
    "units in cells": "x,f\n-1.5 mm,2.45GHz\n2 cm,500 mhz\n",
    "a row of units": "x,f\n[mm],MHz\n-1.5,2450\n20,500\n",
    "typography": "x_mm,f_mhz\n−1.5,2\u202f450\n２０,\xa0500\n",
    "other columns": "#,f_mhz,x_error,x_mm,\n1,2450,a,-1.5,\n2,500,,20,\n",
    "labelled rows": "id,x_mm,f_mhz\n#1,-1.5,2450\n#2,20,500\n",
    "repeated headings": "x_mm,f_mhz\n-1.5,2450\nx_mm,f_mhz\n20,500\n",
    "English thousands": 'x_mm,f_mhz\n-1.5,"2,450"\n20,500\n',
    "German thousands": "x_mm;f_khz\n-1,5;2.450.000\n20;500.000\n",
    "three decimals": "x_mm;f_ghz\n-1,500;2,450\n20,000;0,500\n",
}


@pytest.mark.parametrize("text", ORDINARY.values(), ids=ORDINARY)
def test_an_ordinary_file_reads_as_a_clean_one(text):
    table = read(text)
    assert table.numbers("x_mm").tolist() == [-1.5, 20]
    assert table.numbers("frequency_hz").tolist() == [2.45e9, 5e8]


DOUBTFUL = [
    ("x_mm;f_mhz\n1;750\n2;2.450\n", 'row 3, column "f_mhz": "2.450" could mean 2450 or'),
    ("x_mm;f_mhz\n1;750\n2;2,450\n", 'row 3.*"2,450" could mean'),
    ("x_mm\tf_mhz\n1.5\t2,450\n", 'row 2.*"2,450" could mean'),
    ("x_mm;f_mhz\n0,5;1\n1.234;1\n", 'row 3.*"1.234" could mean'),
    ("x_mm,f_mhz\n1,2\n3\n", "row 3: it has 1 cell,"),
    ("x_mm,f_mhz\n1,5,2\n", "row 2: it has 3 cells.*quotes"),
    ("x_mm,f_mhz,note\n1,2,\n1,5,2,\n", "row 3: it has 4 cells"),
    ("x_mm,X (cm),f_mhz\n1,2,3\n", "row 1: columns 1 .* and 2 .* both give x"),
    ("x_mm,f_mhz\n1,\n", 'row 2, column "f_mhz": it has no value'),
    ("x_mm,f_mhz\n1,2\n#N/A,2\n", "row 3.*no value"),
    ("x_mm,f_mhz\n1,2\n#REF!,2\n", "row 3.*not a number"),
    ("x_mm,f_mhz\n1_0,2\n", "row 2.*cannot be converted"),
    ("x_mm,f_mhz\n1.2.3,2\n", "row 2.*not a number"),
    ("x_mm,f_mhz\n1e999,2\n", "row 2.*too large"),
    ("x,f_mhz\n1,2\n", 'row 2, column "x": it has no unit'),
    ("x (kg),f_mhz\n1,2\n", '"kg" cannot be converted to mm'),
    ('x_mm,f_mhz,note\n1,2,"5 in\n3,4,b\n', "row 2: a quotation mark"),
    ('x_mm,f_mhz,note\n1,2,"a\n3,4,b"\n', "row 2: a quotation mark"),
    ("note,x_mm,f_mhz\na,1,2\nTotal,1,2\n", "row 3.*summary"),
    ("x_mm,g\n1,2\n", "row 1: there is no column for frequency among x_mm, g"),
    ("1,2\n3,4\n", "no row of headings"),
    ("x_mm,f_mhz\n", "no rows"),
    ("\n", "is empty"),
]


@pytest.mark.parametrize(("text", "message"), DOUBTFUL)
def test_a_doubtful_file_gets_the_row_and_the_cause(text, message):
    with pytest.raises(InputError, match=f"t.csv.*{message}"):
        read(text)


def test_rows_are_numbered_as_an_editor_shows_them():
    table = read('title\n\nx_mm,f_hz,note\n1,2,"two\nlines"\n\n3,4, b \n')
    assert [table.where(0), table.where(1)] == ["t.csv, row 4", "t.csv, row 7"]
    assert table.texts("note") == ["two\nlines", "b"]


def test_optional_cells_and_columns_may_be_missing():
    columns = [Column("a"), Column("b", required=False), Column("c", required=False)]
    table = read("a,b\n1,\n2,n/a\n3,4\n", columns)
    assert np.isnan(table.numbers("b")).tolist() == [True, True, False]
    assert "c" not in table
    assert np.isnan(table.numbers("c")).all()


def test_a_bare_unit_yields_to_a_stated_one():
    power = [Column("power", unit="dBm", bare_unit="dBm")]
    assert read("power\n20\n1 W\n", power).numbers("power").tolist() == [20, 30]
    assert read("POWER (MW)\n100\n", power).numbers("power").tolist() == [20]


def test_any_decibel_unit_is_kept_and_told():
    table = read("Factor [dB(S/m)]\n-3.5\n", [Column("factor", unit=ANY_DB)])
    assert (table.numbers("factor").tolist(), table.unit("factor")) == ([-3.5], "dBS/m")
    with pytest.raises(InputError, match="not in decibels"):
        read("factor (V)\n1\n", [Column("factor", unit=ANY_DB)])


def test_the_headings_of_a_papers_table_are_reached_through_aliases(shared):
    columns = [
        Column("antenna", ("antenna name",), text=True),
        Column("frequency_hz", ("f",)),
        Column("angle_deg", ("θ",)),
        Column("deviation_db", ("ΔSAR1g",)),
        Column("failure_probability", ("failure prob",)),
    ]
    table = read_table(FileContent.read(shared / "sar/paper-critical-list.tsv"), columns)
    assert (len(table), table.texts("antenna")[0]) == (44, "V750")
    assert [table.numbers(column.name)[0] for column in columns[1:]] == [750e6, 90, -1.249, 0.188]


def test_a_workbook_is_read_from_the_sheet_that_has_the_table():
    rows = [["Title"], [], [None, "x (mm)", "f", "Note"], [None, 1.234, "2,45 GHz"]]
    table = read_table(workbook([["Cover"]], rows), COLUMNS)
    assert (table.numbers("x_mm")[0], table.numbers("frequency_hz")[0]) == (1.234, 2.45e9)
    assert table.where(0) == 't.xlsx, sheet "Sheet1", row 4'


@pytest.mark.parametrize("heading", ["u", "u (%)"])
def test_a_cell_shown_as_a_percentage_is_one(heading):
    file = workbook([[heading], [0.25]], number_format="0%")
    assert read_table(file, [Column("u")]).numbers("u").tolist() == [0.25]


def test_doubtful_workbooks_are_refused():
    rows = [["x_mm", "f_hz"], [1, 2]]
    with pytest.raises(InputError, match="both hold such a table"):
        read_table(workbook(rows, rows), COLUMNS)
    with pytest.raises(InputError, match=r"row 2.*not a number"):
        read_table(workbook([rows[0], [datetime.date(2026, 5, 1), 2]]), COLUMNS)
    with pytest.raises(InputError, match="not a readable"):
        read_table(FileContent("t.xlsx", workbook(rows).data[:300]), COLUMNS)


def test_limits_on_rows_and_unpacked_size_hold(monkeypatch):
    monkeypatch.setattr(limits, "TABLE_ROWS", 2)
    monkeypatch.setattr(limits, "FILE_BYTES", 6000)
    with pytest.raises(InputError, match="3 rows in t"):
        read("x_mm,f_hz\n1,2\n1,2\n1,2\n")
    with pytest.raises(InputError, match="unpacked bytes"):
        read_table(workbook([["x_mm"]]), COLUMNS)


@given(
    st.lists(st.floats(-1e7, 1e7), min_size=1, max_size=5),
    st.sampled_from([",.", ";,", ";.", "\t.", "\t,"]),
    st.sampled_from([".1f", ".3f", ".6g", ".3e", ",.1f", ",.3f"]),
)
def test_numbers_are_read_rightly_or_refused(numbers, marks, form):
    (delimiter, decimal), written = marks, [format(number, form) for number in numbers]
    swap = str.maketrans(".,", ",.") if decimal == "," else {}
    text = "".join(f'"{cell.translate(swap)}"{delimiter}1\n' for cell in written)
    try:
        table = read(f"x_mm{delimiter}f_hz\n{text}")
    except InputError as error:
        assert "could mean" in str(error)
    else:
        assert table.numbers("x_mm").tolist() == [float(c.replace(",", "")) for c in written]


@given(st.text('019.,;\t\n "#-+eµm(°', max_size=30))
def test_no_text_crashes_the_reader(text):
    with contextlib.suppress(InputError):
        assert np.isfinite(read(f"x_mm,f_hz\n{text}").numbers("x_mm")).all()


@pytest.mark.parametrize("cell", ["#NV", "#N/D", "#ÜBERLAUF!", "#¡REF!", "#####"])
def test_a_spreadsheets_error_in_the_first_column_is_not_taken_for_a_comment(cell):
    with pytest.raises(InputError, match=f'row 3, column "x_mm": "{cell}" is not a number'):
        read(f"x_mm;f_hz\n#####\n{cell};2\n1;2\n")


def test_a_run_file_given_for_a_table_is_to_be_exported():
    with pytest.raises(InputError, match="Export it as CSV"):
        read("SQLite format 3\0")
