from kit.runs import wait_until

from labauto.history import Reading, Record
from labauto.planning import Problem
from labauto.spaces import Axis, Space
from labauto.store import Header, RunWriter
from labauto.views import live


def test_a_run_that_stalls_is_flagged_even_if_its_readings_cannot_be_drawn(tmp_path, mocker):
    def summary_has(*texts):
        return all(text in watcher.glance().parts.get("summary", "") for text in texts)

    mocker.patch.object(live.kinds, "find", side_effect=MemoryError("It is too large."))
    with RunWriter(tmp_path / "a.run") as writer:
        writer.create(Header("Sweep", "sweep", Problem(Space((Axis("z_mm", 0, 9),)))))
        writer.add_records([Record({"z_mm": 4}, Reading({"z_mm": 4}, {"power_dbm": -3}))])
        watcher = live.Watcher(writer.path)
        wait_until(lambda: summary_has("Last at z = 4 mm.", "cannot be drawn. It is too large."))
        assert not summary_has("No new point")
        mocker.patch.object(live, "_QUIET_S", 0)
        wait_until(lambda: summary_has("No new point for", "banner caution"))
