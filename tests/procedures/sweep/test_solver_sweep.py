import os
import signal
import subprocess
import sys

import pytest
from kit.solver_jobs import is_alive, pids, until

import labauto
from labauto.errors import InputError
from labauto.store import Run

SEQUENCE = """
[instruments.model]
driver = "python"
function = "model.py:solve"

[procedure]
kind = "sweep"
workers = 1
fixed = { "model.frequency_hz" = "2 kHz" }
parameters.length = { set = "model.length_mm", range = ["0 cm", "0.5 cm"], points = 6 }
"""
UNEVEN = """
import time
def solve(length_mm, frequency_hz):
    time.sleep(0.1 * (length_mm == 0))
    if length_mm == 4:
        return {"other": 1}
    return {
        "s": complex(length_mm, frequency_hz),
        "trace": [1 / (length_mm - 2), 0],
        "area": length_mm**2,
        "gradients": {"area": {"length_mm": 2 * length_mm}},
    }
"""
HANGING = """
import os, pathlib, subprocess, sys, tempfile
here = pathlib.Path(__file__).parent
def solve(length_mm, frequency_hz):
    if length_mm == 3 and not (here / "began-hang").exists():
        child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
        (here / "scratch").write_text(tempfile.gettempdir())
        (here / "began-hang").write_text(f"{os.getpid()} {child.pid}")
        child.wait()
    return length_mm**2
"""


def write(folder, source, sequence=SEQUENCE):
    (folder / "model.py").write_text(source, encoding="utf-8")
    (folder / "sweep.toml").write_text(sequence, encoding="utf-8")
    return folder / "sweep.toml"


def test_one_worker_and_two_store_the_same_readings_and_failures(tmp_path):
    sequence, contents = write(tmp_path, UNEVEN), []
    for workers in (1, 2):
        out = tmp_path / f"{workers}.run"
        labauto.run(sequence, out, overrides={"procedure.workers": workers})
        run = Run(out)
        contents.append((list(run.rows()), run.failed_attempts()))
    assert contents[0] == contents[1]
    rows, failures = contents[1]
    assert rows[2] == {"length_mm": 1, "s_re": 1, "s_im": 2000, "trace": -1, "area": 1}
    assert [number for number, _ in failures] == [2, 4]
    assert "ZeroDivisionError" in failures[0][1]
    assert "gave other, but s_re, s_im, trace[2], area at first" in failures[1][1]
    assert run.arrays(5)["gradient_area"].tolist() == [10]


def test_a_command_is_swept_and_only_the_named_readings_are_kept(tmp_path):
    source = (
        "import json, sys\n"
        "length, hertz = map(float, sys.argv[1:3])\n"
        "json.dump({'gain_db': length + hertz, 'cells': 9}, open(sys.argv[3], 'w'))"
    )
    line = ["{python}", "-S", "{folder}/model.py", "{length_mm}", "{frequency_hz}", "{result}"]
    overrides = {
        "instruments.model": {"driver": "command", "command": line},
        "procedure.readings": ["model.gain"],
    }
    labauto.run(write(tmp_path, source), tmp_path / "a.run", overrides=overrides)
    rows = list(Run(tmp_path / "a.run").rows())
    assert rows == [{"length_mm": n, "gain_db": 2000 + n} for n in range(6)]


@pytest.mark.parametrize(
    ("result", "message"),
    [
        ("{'length_mm': 7, 'area': 1}", "differs from the parameter"),
        ("{'s': 1j, 's_re': 5}", "needs the column s_re"),
    ],
)
def test_an_output_is_never_lost_to_a_column_of_the_same_name(tmp_path, result, message):
    sequence = write(tmp_path, f"def solve(length_mm, frequency_hz): return {result}")
    with pytest.raises(InputError, match=message):
        labauto.run(sequence, tmp_path / "a.run")


def test_an_echo_is_left_out_and_a_misnamed_slope_is_warned_of_once(tmp_path):
    result = "{'length_mm': length_mm, 'area': 1, 'gradients': {'area': {'length': 0}}}"
    sequence = write(tmp_path, f"def solve(length_mm, frequency_hz): return {result}")
    labauto.run(sequence, tmp_path / "a.run")
    run = Run(tmp_path / "a.run")
    assert list(run.rows()) == [{"length_mm": n, "area": 1} for n in range(6)]
    assert sum("no slope by length_mm" in event.message for event in run.events()) == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it sends POSIX signals")
@pytest.mark.parametrize("ending", ["SIGKILL", "SIGINT"])
def test_an_unguarded_script_that_is_ended_leaves_no_process_and_resumes(tmp_path, ending):
    write(tmp_path, HANGING)
    script = "import labauto\nlabauto.run('sweep.toml', 'a.run')"
    (tmp_path / "script.py").write_text(script, encoding="utf-8")
    with subprocess.Popen(
        [sys.executable, "script.py"], cwd=tmp_path, start_new_session=True
    ) as process:
        try:
            hanging = until(lambda: pids(tmp_path, "hang"))
            until(lambda: Run(tmp_path / "a.run").status().points == 3)
        finally:
            os.killpg(process.pid, getattr(signal, ending))
    until(lambda: not any(map(is_alive, hanging)))
    until(lambda: not (tmp_path / (tmp_path / "scratch").read_text(encoding="utf-8")).exists())

    (tmp_path / "model.py").unlink()
    assert labauto.resume(tmp_path / "a.run").state == "finished"
    assert [row["value"] for row in Run(tmp_path / "a.run").rows()] == [0, 1, 4, 9, 16, 25]


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("procedure.parameters.length.set", "model.length", "End its name with one"),
        ("procedure.parameters.length.set", "model.width_mm", "cannot be called with width_mm"),
        ("procedure.parameters.length.set", "mode.length_mm", 'The solver is "model"'),
        ("procedure.fixed", {"length_mm": "1 mm"}, "set twice"),
        ("procedure.fixed", {"frequency_hz": 2000}, "has no unit"),
        ("procedure.scheduler", "cluster", "host and port"),
        ("procedure.readings", ["aera"], 'Did you mean "area"'),
        ("procedure.workers", 0, "procedure.workers"),
        ("instruments.model.function", "model.py:solv", "cannot be loaded"),
        ("instruments.second", {"driver": "python", "function": "math:sin"}, "Keep one"),
    ],
)
def test_a_slip_is_refused_with_nothing_stored(tmp_path, key, value, message):
    with pytest.raises(InputError, match=message):
        labauto.run(write(tmp_path, UNEVEN), tmp_path / "a.run", overrides={key: value})
    assert not (tmp_path / "a.run").exists()
