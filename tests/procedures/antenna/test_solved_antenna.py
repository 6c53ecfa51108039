import numpy as np
import pytest
from kit.antennas import SOLVED
from kit.runs import dry_run

from labauto.errors import InputError, LabautoError

UNEVEN = """
def solve(frequency_hz, length_mm):
    shifted = (frequency_hz, length_mm) == (2e9, 2)
    return {
        "s11": 0.5j,
        "pattern": [length_mm, -1j * frequency_hz / 1e8, 0],
        "theta_deg": [0, 90, 90],
        "phi_deg": [0, 0, 90 + shifted],
        "efficiency": 0.9,
    }
"""


def test_a_solver_gives_a_row_for_each_direction_and_must_keep_to_them(tmp_path):
    (tmp_path / "model.py").write_text(UNEVEN, encoding="utf-8")
    run = dry_run(tmp_path, SOLVED, {"procedure.workers": 2})
    assert run.records[0].reading.response.tolist() == [1, -10j, 0, 0.5j]
    assert list(run.rows())[1] == pytest.approx(
        {"frequency_hz": 1e9, "length_mm": 1, "theta_deg": 90, "phi_deg": 0, "efficiency": 0.9}
        | {"pattern_db": 20, "pattern_phase_deg": -90}
        | {"s11_db": 20 * np.log10(0.5), "s11_phase_deg": 90}
    )
    ((_, cause),) = run.failed_attempts()
    assert "other angles" in cause and run.status().points == 5


def test_a_solver_with_no_pattern_stops_the_run_at_once(tmp_path):
    (tmp_path / "model.py").write_text("def solve(**_): return {'gain': 1}", encoding="utf-8")
    with pytest.raises(LabautoError, match=r'gave gain\. .* "pattern" and "angle_deg"'):
        dry_run(tmp_path, SOLVED)


def test_a_turntables_key_is_refused(tmp_path):
    (tmp_path / "model.py").write_text(UNEVEN, encoding="utf-8")
    with pytest.raises(InputError, match=r"procedure\.distance: It is for a turntable"):
        dry_run(tmp_path, SOLVED, {"procedure.distance": "3 m"})
