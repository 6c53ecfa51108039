import pytest

from labauto.errors import InputError
from labauto.settings import FileContent
from labauto.tables.text import decode

BENCH = "level (dBµV),θ (°)\n1,2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1253"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_give_one_text(encoding, line_end):
    assert decode(FileContent("a", BENCH.replace("\n", line_end).encode(encoding))) == BENCH


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("name = 'Gerät, Größe 2'", "cp1252"),
        ("level (dBµV), angle (°)", "cp850"),
        ("level (dBµV), angle (°)", "mac_roman"),
        ("# Измерение поля над платой после доработки\nx,y", "cp1251"),
        ("# 基板の近傍磁界を測定した結果です\nx,y", "cp932"),
    ],
)
def test_legacy_code_pages_are_recognised(text, encoding):
    assert decode(FileContent("a", text.encode(encoding))) == text


def test_one_stray_byte_does_not_spoil_utf8():
    assert decode(FileContent("a", "µ ä ö ü ".encode() + b"\xff")) == "µ ä ö ü \ufffd"


@pytest.mark.parametrize(
    ("data", "cause"), [(b"\x89PNG\r\n\x1a\n\0\0\0", "not a text"), (b"\xff\xfex\0y", "damaged")]
)
def test_what_is_not_text_is_refused(data, cause):
    with pytest.raises(InputError, match=f"a.csv.*{cause}"):
        decode(FileContent("a.csv", data))
