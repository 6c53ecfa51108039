"""Files that would cost gigabytes or hours are refused before any parser sees them."""

import io
import tomllib
import zipfile

import openpyxl
import pytest
from kit.runs import SCAN, command, write

from labauto._basics.toml_text import parse_toml
from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.tables.sheets import open_sheets


@pytest.mark.parametrize(
    "text",
    [
        "a" + ".a" * 30_000 + " = 1",
        "'a'" + ' . "b.c"' * 30_000 + " = 1",
        "[a" + ".a" * 2_000 + "]",
        "[[a" + ".a" * 2_000 + "]]",
        "x = {a" + ".a" * 2_000 + " = 1}",
        "".join(f"k{n}{'.a' * 30} = 1\n" for n in range(20_000)),
    ],
    ids=range(6),
)
def test_keys_of_too_many_parts_are_refused_unparsed(tmp_path, mocker, text):
    (tmp_path / "a.toml").write_text(text, encoding="utf-8")
    parser = mocker.patch("tomllib.loads")
    answer = command("check", tmp_path / "a.toml")
    assert (answer.status, parser.call_count) == (2, 0)
    assert "a.toml: Line " in answer.err and "dotted parts" in answer.err


@pytest.mark.parametrize("depth", [40, 5_000])
@pytest.mark.parametrize("brackets", [("[", "]"), ("{a.b.c=", "}")])
def test_deep_brackets_are_refused(depth, brackets):
    with pytest.raises(InputError, match="nested too deeply"):
        parse_toml(f"a = {brackets[0] * depth}1{brackets[1] * depth}")


def test_a_key_of_too_many_parts_is_refused_after_set(tmp_path):
    answer = command("check", write(tmp_path, SCAN), "--set", "a" + ".a" * 2_000 + "=1")
    assert answer.status == 2 and "2,001 parts" in answer.err


def test_dots_in_numbers_addresses_and_rules_are_no_keys():
    text = f"# {'.' * 99}\na.b.c = [{'1.5, ' * 5_000}]\nd = '127.0.0.1'\ne = \"{'w' * 99_999}\""
    assert parse_toml(text) == tomllib.loads(text)


def workbook_with_a_row_of(cells):
    book, plain, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    book.active["A1"] = 1
    book.save(plain)
    with zipfile.ZipFile(plain) as source, zipfile.ZipFile(changed, "w") as target:
        for name in source.namelist():
            row = b"<c/>" * (cells - 1) + b"</row>"
            target.writestr(name, source.read(name).replace(b"</row>", row))
    return FileContent("a.xlsx", changed.getvalue())


def test_a_workbooks_row_may_be_as_long_as_excels():
    assert len(next(open_sheets(workbook_with_a_row_of(16_384))[0].top())[1]) == 16_384
    with pytest.raises(InputError, match="16,385 cells in a row"):
        open_sheets(workbook_with_a_row_of(16_385))


def test_a_row_of_millions_of_cells_is_refused_unparsed(mocker):
    parser = mocker.patch("openpyxl.load_workbook")
    with pytest.raises(InputError, match="far longer than Excel allows"):
        open_sheets(workbook_with_a_row_of(2_000_000))
    assert not parser.called
