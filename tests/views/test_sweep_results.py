"""A sweep's grid, curves and picture, and results in a notebook."""

import re
from importlib.resources import files

import numpy as np
import pytest
from kit.runs import SCAN, command
from matplotlib.figure import Figure

import labauto
from labauto.errors import ReadingError

NAME = "<script>$x$</script>"
DECADES = {"range": ["1 MHz", "1 GHz"], "points": 4, "spacing": "log"}


def gain_db(frequency_hz, bias):
    if (frequency_hz, bias) == (1e7, 5):
        raise ReadingError("<i>Overload</i>")
    return bias * np.log10(frequency_hz)


def sweep(path, parameters=None, **more):
    parameters = {"bias": {"values": [5, 3]}, "frequency_hz": DECADES} | (parameters or {})
    procedure = {"kind": "sweep", "parameters": parameters, "readings": [gain_db]}
    sequence = {"name": NAME, "procedure": procedure | {"settle_time": "0 s"}} | more
    return labauto.open_run(labauto.run(sequence, path, dry_run=True))


@pytest.fixture(scope="module")
def amplifier(tmp_path_factory):
    return sweep(tmp_path_factory.mktemp("sweep") / "a.run")


@pytest.fixture
def drawn(mocker):
    return mocker.patch.object(Figure, "savefig", autospec=True)


def test_the_grid_is_indexed_by_the_parameters_and_has_a_gap_at_a_failed_point(amplifier):
    pytest.importorskip("xarray")
    grid = amplifier.grid()
    assert grid.frequency_hz.values.tolist() == [1e6, 1e7, 1e8, 1e9]
    np.testing.assert_array_equal(grid.gain_db, [[18, 21, 24, 27], [30, np.nan, 40, 45]])
    assert grid.gain_db.sel(bias=3, frequency_hz=1e8) == 24 and list(grid) == ["gain_db"]
    assert (grid.gain_db.units, grid.simulated) == ("dB", "true")


def test_the_grid_tells_where_another_value_was_reached(tmp_path):
    pytest.importorskip("xarray")

    class Dial:
        turns = 0
        angle = property(lambda it: round(it.turns), lambda it, to: setattr(it, "turns", to))

    parameters = {"a": {"set": "dial.angle", "values": [0.1, 2]}}
    procedure = {"kind": "sweep", "parameters": parameters, "readings": ["dial.turns"]}
    instruments = {"dial": {"driver": Dial(), "make_safe": False}}
    ended = labauto.run({"instruments": instruments, "procedure": procedure}, tmp_path / "a.run")
    grid = labauto.open_run(ended).grid()
    assert (grid.a.values.tolist(), grid.reached_a.values.tolist()) == ([0.1, 2], [0, 2])


def test_scattered_points_have_no_grid_and_are_drawn_as_dots(tmp_path, drawn):
    results = sweep(tmp_path / "a.run", planner={"kind": "latin", "points": 12})
    results._repr_html_()
    assert len(drawn.call_args.args[0].axes[0].collections[0].get_offsets()) == 12
    pytest.importorskip("xarray")
    with pytest.raises(labauto.InputError, match="do not lie on a grid"):
        results.grid()


@pytest.mark.parametrize(
    "parameter",
    [DECADES | {"range": ["0 Hz", "1 GHz"]}, {"values": ["1 Hz", "2 Hz"], "spacing": "log"}],
)
def test_a_logarithmic_spacing_needs_points_in_a_range_above_zero(tmp_path, parameter):
    with pytest.raises(labauto.InputError, match='spacing = "log"'):
        sweep(tmp_path / "a.run", {"frequency_hz": parameter})


def test_each_value_of_the_shorter_parameter_has_its_curve(amplifier, drawn):
    amplifier._repr_html_()
    (axes,) = drawn.call_args.args[0].axes
    assert [line.get_label() for line in axes.lines] == ["bias = 3", "bias = 5"]
    assert axes.lines[0].get_xydata().tolist() == [[1, 18], [10, 21], [100, 24], [1000, 27]]
    assert (axes.get_xscale(), axes.get_xlabel()) == ("log", "frequency (MHz)")


def test_a_notebook_shows_the_picture_and_the_warnings_and_users_text_stays_text(amplifier):
    page = amplifier._repr_html_()
    assert page.startswith(amplifier.status()._repr_html_()) and "data:image/png" in page
    assert "&lt;script&gt;$x$" in page and "&lt;i&gt;Overload" in page and "(simulated)" in page
    assert not re.search("<(script|i|style)>", page)


def test_a_notebook_shows_a_scans_hot_spot(tmp_path, drawn):
    def probe(x_mm, y_mm, f):
        return -40 - np.hypot(x_mm - 30, y_mm - 10)

    changes = {"instruments.receiver": probe, "planner.step": "5 mm"}
    ended = labauto.run(SCAN, tmp_path / "a.run", dry_run=True, overrides=changes)
    assert "<td>30.0</td><td>10.0</td><td>67.0</td>" in labauto.open_run(ended)._repr_html_()


def test_the_shipped_sweep_ends_with_a_plot_and_reports_its_curves(tmp_path):
    example, out = files("labauto.sequences") / "power-sweep.toml", tmp_path / "cable.run"
    fewer = "procedure.parameters.frequency.points=5"
    assert (
        "cable-plot.png" in command("run", example, "--dry-run", "--out", out, "--set", fewer).out
    )
    assert (tmp_path / "cable-plot.png").read_bytes().startswith(b"\x89PNG")
    table = labauto.open_run(out).readings()
    assert (table.power_dbm - table.level_dbm).tolist() == pytest.approx([-1] * 15, abs=0.05)
    page = labauto.report(out).read_text(encoding="utf-8")
    assert "<h2>Curves</h2>" in page and "<h2>Maps</h2>" not in page
