import numpy as np
import pytest
from kit.scan_runs import POINTS, hill, raster, write_records, write_scan

import labauto
from labauto.history import Reading, Record
from labauto.spaces import Box


def test_a_scan_comes_as_frames_and_datasets(tmp_path):
    run = labauto.open_run(write_scan(tmp_path / "a.run", spectrum_hz=[1e8, 4e8], simulated=True))
    assert repr(run) == "<Results of 'a': finished, 66 points, simulated>"
    readings = run.readings()
    assert (len(readings), readings.simulated.all()) == (132, True)
    assert readings.loc[readings.level_db.idxmax(), ["x_mm", "y_mm"]].tolist() == [10, 4]
    assert run.events().message.tolist() == ["Started."]
    assert dict(run.dataset().sizes) == {"point": 66, "frequency_hz": 2}
    expected = [20 * np.log10(hill(x, y, 4e8)) for x, y in POINTS]
    assert run.spectra().level_db.sel(frequency_hz=4e8).values == pytest.approx(expected, abs=1e-4)


def test_a_map_is_blank_in_keep_outs_and_least_sure_far_from_readings(tmp_path):
    points = raster([0, 1, 2, 3, 4, 5, 6, 19, 20], range(0, 11, 2))
    path = write_scan(tmp_path / "a.run", points=points, keep_outs=(Box((7, 0), (9, 2)),))
    mapped = labauto.open_run(path).map("1 mm").isel(frequency_hz=0)
    assert np.argwhere(mapped.level_db.isnull().values).tolist() == [[1, 8]]
    along = mapped.uncertainty_db.sel(y_mm=4)
    assert along.sel(x_mm=13) > 3 * along.sel(x_mm=3)


def test_any_other_run_comes_by_row_and_fits_in_netcdf(tmp_path):
    import xarray

    values = [{"power_dbm": 1.0, "V/m": 2.0, "note": "a"}, {"power_dbm": None, "V/m": 3.0}]
    records = [Record({}, Reading({"antenna": "D300"}, each)) for each in values]
    run = labauto.open_run(write_records(tmp_path / "a.run", records))
    with xarray.open_dataset(run.export(tmp_path / "a.nc")) as dataset:
        assert dataset.note.values.tolist() == ["a", ""]
        assert (dataset.power_dbm.units, dataset.power_dbm.count()) == ("dBm", 1)
    with pytest.raises(labauto.InputError, match="needs a near-field scan"):
        run.export(tmp_path / "a.xml")
    with pytest.raises(labauto.InputError, match="has no axes"):
        run.map("1 mm")
