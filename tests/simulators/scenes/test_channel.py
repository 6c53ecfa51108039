from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import labauto
from labauto import sequences
from labauto.errors import InputError
from labauto.instruments import Rig
from labauto.simulators.physics.rays import Box, Material, image_theory
from labauto.simulators.settings import build_world
from labauto.simulators.world import Source

pytest.importorskip("numba")

SHIPPED = Path(sequences.__file__).parent
ENDS = {
    "transmitter": {"position": ["1 m", "1 m", "1 m"], "polarisation": "y"},
    "receiver": {"position": ["1 m", "1 m", "2 m"], "polarisation": "y", "pattern": "dipole"},
    "rays": 500,
}
BOX = {"width": "3 m", "height": "3 m", "length": "20 m"}
ROCK = {"permittivity": 5}
MESH = str(SHIPPED / "office.obj")


def world_with(**channel):
    world = build_world(Rig({}, simulation={"channel": ENDS | channel}))
    world.movers.append(lambda now: {"z_mm": 1000 * now})
    return world


def exported(run):
    labauto.export(run, run.with_suffix(".csv"))
    return pd.read_csv(run.with_suffix(".csv"))


def test_the_meter_gets_what_the_generator_gives_now_where_the_receiver_is_now():
    world = world_with()
    assert world.scene.power_mw("meter", 1, 9.0) == 0
    world.set_source(Source(True, 1e9, 20.0, duty_cycle=0.1), 0.0)
    free_space_loss_db = 32.448 + 20  # at 1 GHz and 10 m
    level_dbm = 10 * np.log10(world.scene.power_mw("meter", 1, 9.0))
    assert level_dbm == pytest.approx(20 - 10 + 2.151 - free_space_loss_db, abs=2e-3)


def test_an_analyzer_sees_the_carrier_at_its_own_frequency_only():
    world = world_with()
    world.set_source(Source(True, 1e9, 0.0), 0.0)
    signal = world.scene.signal(np.array([0.9e9, 1e9, 1.1e9]), 1e6, 4.0)
    assert abs(signal) ** 2 == pytest.approx([0, world.scene.power_mw("meter", 1, 4.0), 0])
    assert signal[1] != 0


def test_a_reading_does_not_depend_on_those_before_it():
    fresh, used = (world_with(box=BOX, material=ROCK) for _ in range(2))
    for now, frequency_hz in enumerate((1e9, 2e9, 1e9, 2e9)):
        used.set_source(Source(True, frequency_hz, 0.0), now)
        used.scene.power_mw("meter", 1, now)
    fresh.set_source(used.source, 0.0)
    assert used.scene.power_mw("meter", 1, 2.0) == fresh.scene.power_mw("meter", 1, 2.0) > 0


@pytest.mark.parametrize(
    ("channel", "complaint"),
    [
        ({"box": BOX}, "no material"),
        ({"material": ROCK}, "no surface"),
        ({"box": BOX, "material": ROCK, "mesh": MESH}, "Keep one"),
        ({"box": BOX, "material": ROCK, "materials": {"a": ROCK}}, "go with a mesh"),
        ({"box": BOX | {"width": "1 m"}, "material": ROCK}, "not inside the box"),
        ({"mesh": MESH, "material": ROCK}, "mesh_unit"),
        ({"mesh": MESH, "mesh_unit": "m", "materials": {"brick": ROCK}}, 'uses "concrete"'),
    ],
)
def test_a_channel_that_makes_no_sense_is_refused(channel, complaint):
    with pytest.raises(InputError, match=f"(?s)simulation.channel.*{complaint}"):
        world_with(**channel)


def test_the_shipped_tunnel_survey_matches_image_theory(tmp_path):
    labauto.run(SHIPPED / "tunnel-survey.toml", tmp_path / "tunnel.run", dry_run=True)
    table = exported(tmp_path / "tunnel.run")
    assert len(table) >= 200 and table.z_mm.max() == 1e6
    far = table[table.z_mm >= 1e5].iloc[::4]
    tunnel = Box(4, 4, 1000, Material(5), open_ends=True)
    places = [(1.9, 1.7, z_mm / 1000) for z_mm in far.z_mm]
    exact = image_theory(tunnel, (1.1, 2.1, 0), places, 1e9, reflections=50)
    assert far.power_dbm.to_numpy() == pytest.approx(20 * np.log10(abs(exact)), abs=0.01)


def test_the_shipped_room_survey_finds_standing_waves_over_the_floor(tmp_path):
    out = tmp_path / "room.run"
    labauto.run(SHIPPED / "room-survey.toml", out, dry_run=True, overrides={"stop.points": 30})
    table = exported(out)
    assert len(table) == 30 and np.ptp(table.x_mm) > 2000 and np.ptp(table.y_mm) > 1500
    in_free_space_dbm = 10 + 2 * 2.15 - 37.3  # at 434 MHz and 4 m, as in the area's middle
    assert table.power_dbm.median() == pytest.approx(in_free_space_dbm, abs=6)
    assert np.ptp(table.power_dbm) > 10


def test_an_analyzer_surveys_the_far_end_of_the_tunnel_with_the_noise_on(tmp_path):
    overrides = {
        "instruments.meter.driver": "rs-fsv",
        "procedure.readings": ["meter.level"],
        "procedure.parameters.z.range": ["995 m", "1000 m"],
        "simulation.noise": True,
    }
    out = tmp_path / "tunnel.run"
    labauto.run(SHIPPED / "tunnel-survey.toml", out, dry_run=True, overrides=overrides)
    tunnel = Box(4, 4, 1000, Material(5), open_ends=True)
    exact = image_theory(tunnel, (1.1, 2.1, 0), (1.9, 1.7, 1000), 1e9, reflections=50)
    assert exported(out).level_dbm.iloc[-1] == pytest.approx(20 * np.log10(abs(exact)), abs=0.2)


def test_a_receiver_that_is_carried_out_of_the_box_is_named():
    world = world_with(box=BOX, material=ROCK)
    world.set_source(Source(True, 1e9, 0.0), 0.0)
    with pytest.raises(InputError, match=r"receiver at \(1.0, 1.0, 21.0\) m is not inside"):
        world.scene.power_mw("meter", 1, 19.0)
