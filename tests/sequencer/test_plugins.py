"""A user's package adds a driver and a planner, with no change to labauto."""

import json

from kit.packages import install_package
from kit.runs import process, write

from labauto.store import Run

PACKAGE = """
from labauto.instruments import InstrumentSettings
from labauto.planning import PlannerSettings
from labauto.roles import Control
from labauto.units import Length


class Ruler:
    class Settings(InstrumentSettings):
        offset: Length

    def __init__(self, settings, hookup):
        self.at = 0.0
        self.controls = {"gap_mm": Control(self.set, 0, 10)}
        self.gauges = {"length_mm": lambda: self.at + settings.offset}

    def set(self, value):
        self.at = value
        return value

    def connect(self):
        return "ruler 1"

    def make_safe(self):
        pass

    def close(self):
        pass


class Halving:
    class Settings(PlannerSettings):
        start: float

    def __init__(self, settings, problem):
        self.start = settings.start

    def plan(self, history):
        return [{"gap_mm": self.start / 2 ** len(history)}]
"""
ENTRY_POINTS = {
    "labauto.drivers": {"ruler": "my_lab:Ruler"},
    "labauto.planners": {"halving": "my_lab:Halving"},
}
SEQUENCE = {
    "instruments": {"ruler": {"driver": "ruler", "offset": "1 cm"}},
    "procedure": {
        "kind": "sweep",
        "parameters": {"gap": {"set": "ruler.gap", "range": ["0 mm", "10 mm"]}},
        "readings": ["ruler.length"],
        "settle_time": "0 s",
    },
    "planner": {"kind": "halving", "start": 8},
    "stop": {"points": 3},
}


def test_a_users_driver_and_planner_are_found_by_entry_point(tmp_path):
    environment = install_package(tmp_path, PACKAGE, ENTRY_POINTS)
    arguments = ["run", write(tmp_path, SEQUENCE), "--out", tmp_path / "a.run", "--json"]
    with process(*arguments, env=environment) as child:
        out, err = child.communicate()
    assert child.returncode == 0, err
    assert not json.loads(out)["simulated"]
    # The package is not installed in this process: reading a run needs no plug-in.
    assert [tuple(row.values()) for row in Run(tmp_path / "a.run").rows()] == [
        (8, 18),
        (4, 14),
        (2, 12),
    ]
