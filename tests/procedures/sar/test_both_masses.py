import pytest
from kit.runs import LOOPBACK, command
from kit.sar_bench import CW, FLAWLESS, MIXED, measure

from labauto import sar_validation
from labauto.errors import InputError
from labauto.simulators.scenes.sar import SarScene

EXACT = {"procedure.mass": "both", "simulation": {"noise": False, "sar": FLAWLESS}}
SCPI = {"driver": "sar-scpi", "address": LOOPBACK}
BY_QUERY = {"configure": ["CONF:FREQ {frequency_hz}"], "query": "FETC:SAR? {mass_g}"}
FOLDER = {"driver": "sar-folder", "folder": "."}


@pytest.mark.parametrize(
    ("system", "measurements"),
    [
        ({"driver": "sar-operator"}, 1),
        (FOLDER, 1),
        (FOLDER | {"label": "SAR({mass_g} g)"}, 1),
        (SCPI | BY_QUERY, 1),
        (SCPI, 0),  # which is told the mass before it measures, and so measures twice
    ],
)
def test_one_measurement_gives_both_masses(tmp_path, mocker, system, measurements):
    spy = mocker.spy(SarScene, "read_sars")
    (row,) = measure(tmp_path, [CW], EXACT | {"instruments.sar": system}).rows()
    assert (row["sar1g"], row["sar10g"]) == pytest.approx((5.14, 2.38), rel=0.01)
    assert spy.call_count == measurements


def test_each_row_has_the_uncertainty_of_its_band_and_mass(tmp_path):
    bands = [
        {"frequency": ["300 MHz", "835 MHz"], "uncertainty": "25 %"},
        {"frequency": ["300 MHz", "1 GHz"], "mass": "10 g", "uncertainty": "22 %"},
    ]
    rows = measure(tmp_path, MIXED[:2], EXACT | {"procedure.bands": bands}).rows()
    assert [(row["u1g"], row["u10g"]) for row in rows] == [(0.25, 0.22), (0.3, 0.3)]


def test_a_row_fails_if_either_mass_does(tmp_path, mocker):
    mocker.patch.object(SarScene, "read_sar", side_effect=[5.14, 1.2] * 2)
    run = measure(tmp_path, [CW], EXACT)
    (row,) = run.rows()
    assert row["deviation_db"] == pytest.approx(-2.97, abs=0.05) and row["repeat_sar10g"]
    assert command("sar", "verify", run.path).status == 1
    assert sar_validation.verify(run.path, mass_g=1).passed


def test_masses_that_are_swapped_give_no_reading(tmp_path, mocker):
    mocker.patch.object(SarScene, "read_sar", side_effect=[2.38, 5.14] * 9)
    assert measure(tmp_path, [CW], EXACT).status().failed_points == 1


def test_another_mass_is_refused_in_one_line(tmp_path):
    with pytest.raises(InputError, match=r"procedure.mass: There are no targets for 5 g[^\n]*$"):
        measure(tmp_path, [CW], {"procedure.mass": "5 g"})
