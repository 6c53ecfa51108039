import pytest
from kit.runs import SCAN, dry_run

from labauto.views.raster_time import estimate_rasters


def test_the_estimate_is_near_what_that_raster_then_takes(tmp_path):
    zone = {"x": ["30 mm", "40 mm"], "y": ["0 mm", "10 mm"], "height": "5 mm"}
    bench = {"procedure.keep_out": [zone]}
    scan = dry_run(tmp_path / "a", SCAN, bench | {"planner": {"kind": "latin", "points": 40}})
    seconds = [record.bench_seconds for record in scan.records]
    rasters = estimate_rasters(scan.header.problem, scan.history.samples.points, seconds)
    (estimate,) = (each for each in rasters if each.step_mm == 3)

    raster = dry_run(tmp_path / "b", SCAN, bench | {"planner.step": "3 mm"})
    assert estimate.points == pytest.approx(len(raster.records), rel=0.05)
    scanning_s = raster.records[-1].bench_seconds - raster.records[0].bench_seconds
    assert estimate.seconds == pytest.approx(scanning_s, rel=0.1)
