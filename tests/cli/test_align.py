"""`labauto align`, driven by piped keys as a person would jog."""

import io
import math
import os
import select
import sys
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.runs import dry_run

import labauto
from labauto._basics.frames import LINEAR, Frame, corners
from labauto.cli import keys, main
from labauto.errors import InputError
from labauto.models.marks import fit_frame, limits_that_fit
from labauto.sequence.editing import save_changed
from labauto.store import Run

SEQUENCE = """\
# Our bench.
[instruments.scanner]
driver = "grbl"  # the small one
address = "COM3"
origin = { x = "-100 mm", y = "-90 mm", z = "-30 mm" }  # from last week
limits = { x = ["-5 mm", "70 mm"], y = ["-5 mm", "50 mm"], z = ["1 mm", "15 mm"] }

# The analyzer.
[instruments.receiver]
driver = "rs-fsv"
address = "TCPIP::127.0.0.1::5025::SOCKET"

[procedure]
kind = "near-field"
area = { x = ["0 mm", "40 mm"], y = ["0 mm", "30 mm"] }
height = "3 mm"
frequencies = ["100 MHz"]
keep_out = [{ x = ["15 mm", "25 mm"], y = ["12 mm", "18 mm"], height = "9 mm" }]

[planner]
kind = "raster"
step = "10 mm"

[simulation]
noise = false
"""
ORIGIN = np.array([-60.0, -90, -30])
"""40 mm from where the sequence has it."""
MARKS = np.array([(0.0, 0, 0), (40, 0, 0), (0, 30, 0)])


def askew(folder, more=""):
    placement = 'origin = { x = "-60 mm" }\nrotation = "7 deg"\n'
    path = folder / "scan.toml"
    path.write_text(f"{SEQUENCE}\n[simulation.placement]\n{placement}{more}", encoding="utf-8")
    return path


def on_machine(marks, side=1, tilt_deg=0.0):
    """By plain trigonometry, for a board that rises along its x."""
    turn, tilt = math.radians(7), math.radians(tilt_deg)
    level = (marks[:, 0] * math.cos(tilt) + 1j * side * marks[:, 1]) * np.exp(1j * turn)
    return ORIGIN + np.column_stack([level.real, level.imag, marks[:, 0] * math.sin(tilt)])


def typed(targets, start=(-1, -1, -1), lift=15):
    """The keys that go to each target, across and then down, and press Enter there."""
    text, here = "", np.array(start, float)
    for target in targets:
        for axis, letters in enumerate(("ad", "sw", "fr")):
            for digit, step in (("4", 10), ("3", 1), ("2", 0.1), ("1", 0.01))[axis == 2 :]:
                count = int((target[axis] - here[axis]) / step * (1 + 1e-9))
                text += digit + letters[count > 0] * abs(count)
                here[axis] += count * step
        text += "\n"
        here[2] += lift
    return text


@pytest.fixture
def align(monkeypatch, capsys):
    def run(path, text, *options):
        monkeypatch.setattr("sys.stdin", io.StringIO(text))
        with pytest.raises(SystemExit) as ended:
            main(["align", str(path), "--dry-run", *map(str, options)])
        return ended.value.code, "".join(capsys.readouterr())

    return run


@pytest.fixture(scope="module")
def unmoved(tmp_path_factory):
    return [
        row["level_db"]
        for row in dry_run(tmp_path_factory.mktemp("a"), tomllib.loads(SEQUENCE)).rows()
    ]


@pytest.mark.parametrize(
    ("more", "lie"),
    [("", {}), ('mirrored = true\ntilt = { x = "2 deg" }\n', {"side": -1, "tilt_deg": 2})],
)
def test_an_aligned_board_maps_as_the_unmoved_one_and_is_never_hit(
    tmp_path, align, worlds, unmoved, more, lie
):
    path = askew(tmp_path, more)
    assert align(path, typed(on_machine(MARKS, **lie)) + "\n\n")[0] == 0
    outline = [[it.end[axis] for axis in LINEAR] for it in worlds[-1].travels[-4:]]
    expected = [(40, 0, 15), (40, 30, 15), (0, 30, 15), (0, 0, 15)]
    assert np.array(outline) == pytest.approx(np.array(expected), abs=0.04)
    text = path.read_text("utf-8")
    assert all(line.partition("#")[2] in text for line in SEQUENCE.splitlines())
    run = Run(labauto.run(path, tmp_path / "a.run", dry_run=True).path)
    assert [row["level_db"] for row in run.rows()] == pytest.approx(unmoved, abs=0.2)
    for travel in worlds[-1].travels:
        ends = ([end[axis] for axis in LINEAR] for end in (travel.start, travel.end))
        x, y, z = np.linspace(*ends, 200).T
        assert not ((abs(x - 20) < 5.9) & (abs(y - 15) < 3.9) & (z < 9.9)).any()
        assert z.min() > 2.95


def test_two_marks_do_for_a_level_board_and_a_copy_leaves_the_sequence_alone(tmp_path, align):
    path, out = askew(tmp_path), tmp_path / "other" / "aligned.toml"
    before, marks = path.read_bytes(), np.array([(2, 3, 0), (38, 27, 0)])
    out.parent.mkdir()
    options = ("--mark", "2mm,3mm", "--mark", "3.8 cm, 27 mm", "--out", out)
    assert align(path, typed(on_machine(marks)) + "n\n", *options)[0] == 0
    saved = tomllib.loads(out.read_text("utf-8"))
    assert float(saved["instruments"]["scanner"]["rotation"][:-4]) == pytest.approx(7, abs=0.03)
    assert (path.read_bytes(), saved["folder"]) == (before, tmp_path.as_posix())


@pytest.mark.parametrize(
    ("text", "options", "status", "message"),
    [
        (typed(on_machine(MARKS[[0, 2, 1]])), (), 2, "do not fit each other"),
        (typed(on_machine(MARKS, tilt_deg=14), lift=15), (), 2, "tilt by"),
        (
            typed(on_machine(MARKS[:2], tilt_deg=2)),
            ("--mark=0mm,0mm", "--mark=4cm,0mm"),
            2,
            "higher",
        ),
        ("", ("--mark=0mm,0mm", "--mark=9mm,0mm", "--mark=30mm,1mm"), 2, "in one line"),
        ("", ("--mark=0mm,0mm", "--mark=0mm,0mm"), 2, "too close"),
        ("", ("--mark=0mm,0mm",), 2, "at least two"),
        ("", ("--mark=0,5",), 2, "unit"),
        ("4ddwr", (), 3, "X -1.00  Y -1.00  Z -1.00  step 10 mm"),
        ("4f", (), 3, "Z -2.00"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_nothing_is_saved_of_bad_marks_or_a_session_cut_short(
    tmp_path, align, text, options, status, message
):
    before = (path := askew(tmp_path)).read_bytes()
    code, said = align(path, text, *options)
    assert (code, path.read_bytes()) == (status, before)
    assert message in said


def test_marks_that_do_not_fit_can_be_touched_again_without_homing(tmp_path, align):
    path, wrong = askew(tmp_path), on_machine(MARKS[[0, 2, 1]])
    again = typed(on_machine(MARKS), start=wrong[-1] + (0, 0, 15))
    code, said = align(path, typed(wrong) + "\n" + again + "n\n")
    assert code == 0 and "do not fit each other" in said
    origin = tomllib.loads(path.read_text("utf-8"))["instruments"]["scanner"]["origin"]
    assert [float(each[:-3]) for each in origin.values()] == pytest.approx(ORIGIN, abs=0.05)


def test_a_jog_ends_at_the_travel_and_its_line_fits_a_terminal(tmp_path, align):
    lines = align(askew(tmp_path), "4" + "a" * 40 + "1")[1].splitlines()
    *_, refused, last = (line for line in lines if "step " in line)
    assert refused.endswith("End of travel.") and refused[:10] == last[:10]
    assert last.count(",") == 2 and len(last) < 80


def test_a_rehearsal_leaves_a_real_sequence_alone(tmp_path, align):
    (path := tmp_path / "scan.toml").write_text(SEQUENCE, encoding="utf-8")
    assert align(path, typed(np.add(MARKS, (-100, -90, -30))) + "n\n")[0] == 0
    assert path.read_text("utf-8") == SEQUENCE


def test_a_board_that_check_refuses_for_its_old_place_can_be_aligned(tmp_path, align):
    path = askew(tmp_path)
    text = (
        path.read_text("utf-8")
        .replace('"grbl"', '"marlin"')
        .replace('"-60 mm"', '"50 mm", y = "60 mm"')
    )
    old = 'x = "-100 mm", y = "-90 mm", z = "-30 mm"'
    path.write_text(text.replace(old, 'x = "0 mm", y = "0 mm", z = "5 mm"'), encoding="utf-8")
    with pytest.raises(InputError, match="into the board"):
        labauto.check(path)
    marks = on_machine(MARKS) - ORIGIN + (50, 60, 5)
    assert align(path, typed(marks, start=(0, 0, 20)) + "\n\n")[0] == 0
    assert labauto.run(path, tmp_path / "a.run", dry_run=True).points == 20


@given(st.floats(-179, 179), st.floats(-9, 9), st.floats(-9, 9), st.booleans())
def test_any_placing_is_found_again(rotation, tilt_x, tilt_y, mirrored):
    truth = Frame(dict(zip(LINEAR, ORIGIN, strict=True)), rotation, (tilt_x, tilt_y), mirrored)
    marks = np.array([(5, 3, 0), (90, 8, 1.5), (20, 60, 0)])
    found = fit_frame(marks, marks @ truth.axes + ORIGIN, 0.1, mirrored=False)
    assert found.axes == pytest.approx(truth.axes, abs=1e-3)
    assert list(found.origin.values()) == pytest.approx(ORIGIN, abs=0.03)


def test_limits_are_narrowed_to_the_travel_but_never_past_the_area():
    frame = Frame({"x_mm": -60, "y_mm": -50}, 7)
    travel, limits = dict.fromkeys(LINEAR[:2], (-200, -1)), dict.fromkeys(LINEAR[:2], (-5, 70))
    found = limits_that_fit(frame, limits, dict.fromkeys(LINEAR[:2], (0, 40)), travel)
    assert -1.15 < max(max(frame.on_machine(each).values()) for each in corners(found)) <= -1
    assert all(low == -5 and high > 40 for low, high in found.values())
    with pytest.raises(InputError, match="beyond the machine's Y travel"):
        limits_that_fit(frame, limits, dict.fromkeys(LINEAR[:2], (0, 45)), travel)


@pytest.mark.parametrize(
    "text",
    [
        '# a\r\n[instruments.s]\r\na.x = 1 # b\r\n[instruments.s.origin]\r\nx = "1 mm" # c\r\n',
        '\ufeffbench = "bench.toml" # µ\n[procedure]\n',
        "[instruments]\ns = { driver = 'grbl' } # b\n",
        "[instruments.s]\norigin.angle = 3 # b\n[procedure]\n[instruments.r]\n",
        "instruments.s.driver = 'grbl' # b",
    ],
)
def test_saving_keeps_every_comment_and_line_end_however_the_table_is_written(tmp_path, text):
    (path := tmp_path / "a.toml").write_bytes(text.encode())
    save_changed(path, {"instruments": {"s": {"origin": {"x": "2 mm"}, "mirrored": True}}}, path)
    saved = path.read_bytes().decode("utf-8-sig")
    table = tomllib.loads(saved)["instruments"]["s"]
    assert (table["origin"]["x"], table["mirrored"]) == ("2 mm", True)
    assert all(line.partition("#")[2] in saved for line in text.splitlines())
    assert saved.count("\r\n") == saved.count("\n") * ("\r" in text)


@pytest.mark.parametrize("text", ["\x1b[D\x1bOA\x1b[6~\r\x1b", "\xe0K\x00H\xe0Q\r\n\x1b", "AWf\nQ"])
def test_keys_have_one_name_on_every_system(text):
    assert keys.names_in(text) == ["a", "w", "f", keys.ENTER, keys.QUIT]


def test_on_windows_keys_typed_during_a_move_are_dropped_but_for_the_step_size(mocker, monkeypatch):
    waiting = ["\xe0", "Q", "2", "\xe0", "Q"]  # Page Down, held
    console = mocker.Mock(kbhit=lambda: bool(waiting), getwch=lambda: waiting.pop(0))
    monkeypatch.setitem(sys.modules, "msvcrt", console)
    mocker.patch.object(keys, "sys", platform="win32")
    mocker.patch("typer.getchar", side_effect=["\xe0I", "\x00M", "\r", EOFError])
    pressed = keys.keys(lasting="1234")
    assert (next(pressed), next(pressed), waiting) == ("2", "r", [])
    assert [next(pressed) for _ in range(3)] == ["d", keys.ENTER, keys.QUIT]


@pytest.mark.skipif(sys.platform == "win32", reason="It needs a pty.")
def test_on_a_terminal_keys_typed_during_a_move_are_dropped_but_for_the_step_size(mocker):
    keyboard, terminal = os.openpty()
    with (
        os.fdopen(keyboard, "r+b", buffering=0) as typist,
        os.fdopen(terminal, encoding="utf-8") as stdin,
    ):
        mocker.patch("sys.stdin", stdin)
        mocker.patch("typer.getchar", side_effect=["dd1", "f"])
        typist.write(b"\x1b[6~\x1b[1;3B\n2ff")
        echoed = b""
        while not echoed.endswith(b"2ff"):
            assert select.select([typist], [], [], 60)[0]
            echoed += typist.read(99)
        pressed = keys.keys(lasting="1234")
        assert [next(pressed) for _ in range(4)] == ["2", "d", "1", "f"]
