"""A stage on its simulator, with a record of every move that it truly makes."""

import pytest
from kit.transcripts import Understudy
from kit.wired import drivers_on, wired

LIMITS = {"x": ["0 mm", "180 mm"], "y": ["-10 mm", "180 mm"], "z": ["1 mm", "40 mm"]}
SPOT = {"x_mm": 25.0, "y_mm": 20.0, "z_mm": 3.0}


def stage(driver="grbl", **settings):
    bench = wired(driver, **{"limits": LIMITS} | settings)
    bench.link = Understudy(bench.link, bench.clock)
    bench.driver = drivers_on(bench.wiring, bench.world.rig, {"unit": bench.link})["unit"]
    bench.travels = []
    bench.world.travel_watchers.append(bench.travels.append)
    return bench


def homed(driver="grbl", **settings):
    bench = stage(driver, **settings)
    bench.driver.connect()
    bench.driver.home()
    return bench


def tell(bench, *lines):
    """Talk to the controller behind the driver's back, and return its answers."""
    session = bench.device.connect(bench.clock.now())
    for line in lines:
        session.feed(line if isinstance(line, bytes) else line.encode() + b"\n", bench.clock.now())
    return session.drain(bench.clock.now()).decode()


def assert_truly_at(bench, position):
    pose = bench.world.pose(bench.clock.now() + 0.08)
    assert {axis: pose[axis] for axis in position} == pytest.approx(dict(position), abs=1e-6)
