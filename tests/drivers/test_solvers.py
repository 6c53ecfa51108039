import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kit.solver_jobs import is_alive, until

from labauto._basics import plugins
from labauto._basics.validation import validate
from labauto.drivers.solvers.solutions import as_solution
from labauto.errors import InputError, ReadingError
from labauto.instruments import Hookup
from labauto.roles import Solution, Solver
from labauto.settings import Folder


def solver(folder, driver, **table):
    kind = plugins.load("drivers", driver)
    settings = validate(kind.Settings, {"driver": driver} | table, "model", Folder(folder))
    return kind(settings, Hookup("model", None, None, None))


def function(folder, source, name="model.py:solve"):
    (folder / "model.py").write_text(source, encoding="utf-8")
    return solver(folder, "python", function=name)


def command(folder, source, *arguments, **table):
    (folder / "model.py").write_text(f"import json, os, sys\n{source}", encoding="utf-8")
    line = ["{python}", "-S", "{folder}/model.py", *arguments]
    return solver(folder, "command", command=line, **table)


def test_a_function_travels_with_its_file_and_imports_its_neighbours(tmp_path):
    (tmp_path / "solver_neighbour.py").write_text("SLOPE = 3.0", encoding="utf-8")
    source = (
        "from solver_neighbour import SLOPE\n"
        "def solve(x): return {'y': SLOPE * x, 'gradients': {'y': {'x': SLOPE}}}"
    )
    driver = function(tmp_path, source)
    (tmp_path / "model.py").unlink()
    assert isinstance(driver, Solver)
    assert pickle.loads(pickle.dumps(driver.job))({"x": 2}) == Solution({"y": 6}, {"y": {"x": 3}})


def test_a_function_is_not_imported_before_connecting(tmp_path):
    driver = function(tmp_path, "import no_such_package")
    with pytest.raises(InputError, match=r"no_such_package' \(model.py, line 1\)"):
        driver.connect()


def test_connecting_finds_inputs_that_the_function_does_not_take(tmp_path):
    driver = function(tmp_path, "def solve(length_mm): return 1")
    driver.expect({"length": 1.0})
    with pytest.raises(InputError, match=r"solve\(length_mm\) cannot be called with length"):
        driver.connect()


@pytest.mark.parametrize(
    ("body", "cause"),
    [
        ("return 1 / x", r"ZeroDivisionError: .*\(model.py, line 1\)"),
        ("raise SystemExit(3)", "SystemExit: 3"),
        ("return float('nan')", "not finite"),
        ("return", "None for value"),
        ("return {}", "no outputs"),
        ("return {'y': '3'}", "not numbers"),
        ("return {'y': 1, 'gradients': {'x': 2}}", "by output, then by parameter"),
        ("return {'y': 1, 'gradients': {'y': {'x': 1j}}}", "one real number"),
    ],
)
def test_a_function_that_fails_is_a_failed_point(tmp_path, body, cause):
    with pytest.raises(ReadingError, match=cause):
        function(tmp_path, f"def solve(x): {body}").job({"x": 0})


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("solve", "module:function"),
        ("gone.py:f", "does not exist"),
        ("__main__:f", "file of its own"),
    ],
)
def test_a_function_that_cannot_be_named_is_refused(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        solver(tmp_path, "python", function=name)


def test_a_command_gets_its_arguments_whole_in_a_fresh_folder(tmp_path):
    source = (
        "assert not os.listdir()\n"
        "assert sys.argv[2:] == ['--n=3', '0.10', '{a b; $HOME *}'], sys.argv\n"
        "open(sys.argv[1], 'w', encoding='utf-16').write(json.dumps({'s': {'re': 1, 'im': 2}}))"
    )
    driver = command(tmp_path, source, "{result}", "--n={n}", "{x:.2f}", "{{{text}}}")
    for _ in range(2):
        assert driver.job({"n": 3.0, "x": 0.1, "text": "a b; $HOME *"}).outputs == {"s": 1 + 2j}


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("sys.exit('no licence')", "exit status 1. It last printed: no licence"),
        ("pass", "did not write result.json"),
        ("open('result.json', 'w').write('gain = 3')", "not JSON"),
        ("open('result.json', 'w').write('{\"gain\": NaN}')", "gain is not finite"),
    ],
)
def test_a_command_that_fails_is_a_failed_point(tmp_path, source, cause):
    with pytest.raises(ReadingError, match=cause):
        command(tmp_path, source).job({})


def test_a_time_out_ends_the_command_and_its_children(tmp_path):
    source = (
        "import subprocess\n"
        "child = subprocess.Popen([sys.executable, '-S', '-c', 'import time; time.sleep(100)'])\n"
        "print(child.pid, flush=True); child.wait()"
    )
    with pytest.raises(ReadingError, match="time-out of 2 s") as caught:
        command(tmp_path, source, timeout="2 s").job({})
    until(lambda: not is_alive(int(str(caught.value).split()[-1])))


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"command": "solve {x}"}, "must be a list"),
        ({"command": ["{python}", "{x.real}"]}, "not a template"),
        ({"command": ["{python}", "{x"]}, "not a template"),
        ({"command": ["{python}", "{x:d}"]}, "cannot be filled in"),
        ({"command": ["{python}", "{xx}"]}, 'Did you mean "x"'),
        ({"command": ["{python}"]}, "x would have no effect"),
        ({"command": ["{python}", "deck.nec", "{x}"]}, "{folder}/deck.nec"),
        ({"command": ["no-such-solver", "{x}"]}, "no program"),
        ({"command": ["{python}", "{x}"], "result": "../old.json"}, "own folder"),
    ],
)
def test_a_slip_in_a_command_is_found_before_it_runs(tmp_path, table, cause):
    (tmp_path / "deck.nec").touch()
    with pytest.raises(InputError, match=cause):
        driver = solver(tmp_path, "command", **table)
        driver.expect({"x": 1.5})
        driver.connect()


KEYS = st.sampled_from(["y", "re", "im", "gradients"])
JSON = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | KEYS,
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3),
    max_leaves=6,
)


@given(JSON)
def test_any_json_is_either_finite_numbers_or_a_failed_point(result):
    try:
        solution = as_solution(json.loads(json.dumps(result)))
    except ReadingError as error:
        assert str(error).startswith("The solver")
    else:
        assert all(np.isfinite(value).all() for value in solution.outputs.values())
