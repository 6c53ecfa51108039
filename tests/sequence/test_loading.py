import contextlib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.runs import SCAN, write

from labauto.errors import InputError
from labauto.sequence.document import override, parse_overrides
from labauto.sequence.resolved import load, resolve
from labauto.settings import Folder


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"procedure.hieght": "3 mm"}, r'procedure\.hieght: .*Did you mean "height"'),
        ({"stpo.points": 3}, r'stpo: .*Did you mean "stop"'),
        ({"instruments.scanner.limits.q": []}, r"limits\.q: .*Choose from: angle, x, y, z"),
        ({"procedure.height": 3}, r'procedure\.height: 3 has no unit.*"3 mm"'),
        ({"procedure.height": None}, r"procedure\.height: It is missing.*z of the probe"),
        ({"procedure.frequencies": ["1 GHz", "2 mm"]}, r"frequencies\[2\]: .*converted to Hz"),
        ({"procedure.frequencies": []}, "frequencies: It must have at least 1"),
        ({"procedure.frequencies": "1 GHz"}, "frequencies: It must be a list"),
        ({"procedure.area.x": ["9 mm", "1 mm"]}, r"area\.x: Give the lower end"),
        ({"procedure.keep_out": [{"hight": "1 mm"}]}, r'keep_out\[1\]\.hight: .*"height"'),
        ({"instruments.scanner.driver": "gbrl"}, r'scanner\.driver: .*Did you mean "grbl"'),
        ({"procedure.kind": None}, r"procedure\.kind: It is missing.*near-field"),
        ({"stop.points": 0}, r"stop\.points: It must be greater than or equal to 1"),
        ({"procedure.averages": True}, r"procedure\.averages: .*not true or false"),
        (
            {"planner": {"kind": "raster", "points": {"x": 2.5}}},
            r"planner\.points\.x: It must be a whole number, not 2\.5\.$",
        ),
        ({"stop.error": 0.05}, r'stop\.error: 0.05 has no unit. Write "5 %" if it is a fraction'),
        ({"procedure.keep_out": {"name": "can"}}, r"double brackets: \[\[procedure\.keep_out]]"),
        ({"procedure.frequencies": {"start": "1 GHz"}}, "frequencies: It must be a list"),
        ({"procedure.probe_factor": "none.csv"}, r"probe_factor: .*none\.csv does not exist"),
        ({"procedure.probe_factor": "C:\temp\f.csv"}, "forward slashes"),
    ],
)
def test_an_error_names_the_file_the_key_and_the_remedy(tmp_path, changes, message):
    with pytest.raises(InputError, match=rf"sequence\.toml: .*{message}"):
        load(write(tmp_path, SCAN, changes))


@pytest.mark.parametrize(
    ("line", "remedy"),
    [
        (r'bench = "C:\Users\lab\bench.toml"', "forward slashes"),
        ("name = “Board”", "straight quotes"),
        ("height = 3 mm", "in quotes"),
        ("name = 'a'\nname = 'b'", "given twice"),
        ("a = " + "[" * 5000, "nested too deeply"),
    ],
)
def test_broken_toml_gets_a_remedy(tmp_path, line, remedy):
    (tmp_path / "s.toml").write_text(f"{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=remedy):
        load(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_saved_by_notepad_reads_the_same(tmp_path, encoding):
    path = write(tmp_path, SCAN, {"name": "Größe", "procedure.height": "3000 µm"})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    sequence = load(path)
    assert (sequence.name, sequence.procedure.settings.height) == ("Größe", 3)


def test_a_bench_file_stands_in_for_the_instruments_and_yields_to_the_sequence(tmp_path):
    write(tmp_path / "lab", {"instruments": SCAN["instruments"]}, name="bench.toml")
    own = {"bench": r"lab\bench.toml", "instruments": {"scanner": {"speed": "1 cm/s"}}}
    sequence = load(write(tmp_path, SCAN, own), {"instruments.scanner.address": "COM7"})
    scanner = sequence.instruments["scanner"].settings
    assert (scanner.driver, scanner.speed, scanner.address) == ("grbl", 10, "COM7")
    assert "bench" not in sequence.document


def test_a_value_on_the_command_line_is_toml_where_it_can_be_and_otherwise_text():
    assignments = ["a.b=7", "a.c=2 mm", 'a."d.e"=["1 GHz"]', "a.gone=", "f=1\ng=2"]
    assert override({"a": {"gone": 1}}, parse_overrides(assignments)) == {
        "a": {"b": 7, "c": "2 mm", "d.e": ["1 GHz"]},
        "f": "1\ng=2",
    }


def test_the_resolved_sequence_has_every_default_and_reads_back_the_same(tmp_path):
    sequence = load(write(tmp_path, SCAN))
    resolved = sequence.dump()
    assert resolved["procedure"]["settle_time"] == "0.1 s"
    assert resolve(resolved, tmp_path, Folder(tmp_path)).dump() == resolved


def test_an_oversized_file_is_refused(tmp_path):
    (tmp_path / "s.toml").write_bytes(b"#" * 2_000_001)
    with pytest.raises(InputError, match="limit of 2 MB"):
        load(tmp_path / "s.toml")


KEYS = [
    *("name", "stop", "stop.points", "planner", "planner.kind", "procedure", "procedure.area"),
    *("procedure.frequencies", "instruments", "instruments.scanner", "instruments.scanner.limits"),
]
toml_values = st.recursive(
    st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text("xy", max_size=1), inner),
    max_leaves=3,
)


@given(st.sampled_from(KEYS), toml_values)
def test_any_value_under_any_key_is_accepted_or_clearly_refused(tmp_path_factory, key, value):
    folder = tmp_path_factory.getbasetemp()
    with contextlib.suppress(InputError):
        sequence = resolve(override(SCAN, {key: value}), folder, Folder(folder))
        assert sequence.procedure.kind == "near-field"


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("[100MHz, 2.4e3 MHz]", ["100MHz", "2.4e3 MHz"]),
        ("{x=[-1mm,5 mm],n=1e3}", {"x": ["-1mm", "5 mm"], "n": 1000}),
        ("[2 boards] rev B", "[2 boards] rev B"),
    ],
)
def test_quantities_in_a_list_survive_the_shell_taking_their_quotes(text, value):
    assert parse_overrides([f"key={text}"]) == {"key": value}


def test_a_no_break_space_is_named(tmp_path):
    (path := tmp_path / "a.toml").write_text('name\xa0= "a"', encoding="utf-8")
    with pytest.raises(InputError, match="no-break space"):
        load(path)
