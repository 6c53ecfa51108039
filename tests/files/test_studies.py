import json
from importlib.resources import files

import numpy as np
import pytest
from typer.testing import CliRunner

import labauto
from labauto.cli import app
from labauto.errors import InputError
from labauto.simulators.solvers.sphere import radar_cross_section

SPHERE = files("labauto.sequences") / "sphere-uncertainty.toml"


@pytest.fixture(scope="module")
def sphere_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("study") / "sphere.run"
    labauto.run(SPHERE, out, dry_run=True, overrides={"procedure.workers": 1})
    return out


def test_sixteen_readings_of_the_shipped_sphere_match_quadrature_within_the_stated_error(
    sphere_run,
):
    normal, normal_weights = np.polynomial.hermite_e.hermegauss(40)
    uniform, uniform_weights = np.polynomial.legendre.leggauss(6)
    weights = np.outer(normal_weights, uniform_weights).ravel()
    exact = np.array(
        [
            radar_cross_section(6 + 1.2 * a, 2 + 0.5 * b, 1000, 70e6).outputs["rcs_m2"]
            for a in normal
            for b in uniform
        ]
    )
    mean = np.average(exact, weights=weights)
    deviation = np.average((exact - mean) ** 2, weights=weights) ** 0.5

    study = labauto.study_uncertainty(sphere_run)
    result = study.outputs["rcs_m2"]
    assert (study.points, study.simulated) == (16, True)
    assert result.surrogate.startswith("gradient-enhanced")
    assert result.surrogate_error < 0.02 * deviation
    assert abs(result.mean - mean) < result.surrogate_error
    assert abs(result.deviation - deviation) < result.surrogate_error


def test_the_command_holds_parameters_and_prints_text_or_json(sphere_run):
    arguments = ["uncertainty", str(sphere_run), "--output", "rcs", "--at", "loss=2"]
    assert "97.5 % below" in CliRunner().invoke(app, arguments).stdout
    printed = CliRunner().invoke(app, [*arguments, "--at", "permittivity=6", "--json"]).stdout
    result = json.loads(printed)["outputs"]["rcs_m2"]
    assert result["mean"] == pytest.approx(1.76852, abs=2e-3)  # from miepython
    assert result["deviation"] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"at": {"los": 2}}, 'Did you mean "loss"'),
        ({"outputs": ["rcs_m"]}, 'Did you mean "rcs_m2"'),
        ({"probabilities": [95]}, "between 0 and 1"),
    ],
)
def test_a_slip_names_the_run_file_and_the_remedy(sphere_run, options, message):
    with pytest.raises(InputError, match=rf"sphere\.run: .*{message}"):
        labauto.study_uncertainty(sphere_run, **options)
