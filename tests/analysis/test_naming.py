"""The fields here are closed forms, and owe nothing to the simulator or to the fitted shapes."""

import numpy as np
import pytest
from kit.layouts import DEMO, kicad, read
from kit.runs import command
from kit.scan_runs import raster, write_scan

import labauto
from labauto.analysis.hot_spots import HotSpot
from labauto.analysis.naming import named
from labauto.analysis.run_layouts import given_layout

CLK = np.array([(16.5, 28), (35, 28), (39, 24), (39, 15.4), (40.5, 13.9), (43.5, 13.9)])
SCL = np.array([(16.5, 25.46), (29, 25.46), (35, 19.46), (35, 14.6), (37, 12.6), (43.5, 12.6)])


def ridge(corners, points):
    """The field across a long wire 2 mm below, at each point's distance from the path."""
    along = np.linspace(corners[:-1], corners[1:], 60).reshape(-1, 2)
    return 1 / (4 + ((points[:, None] - along) ** 2).sum(axis=2).min(axis=1))


def name(at, field, step=1.5, **keys):
    points = np.array(raster(np.arange(0, 60, step), np.arange(0, 40, step)))
    layout = given_layout({"file": DEMO} | keys).read()
    levels_db = 20 * np.log10(field(points))
    return named([HotSpot(1e8, *at, levels_db.max())], layout, points, levels_db, 2.0)[0]


@pytest.mark.parametrize(("corners", "net"), [(CLK, "CLK"), (SCL, "SCL")])
def test_the_net_whose_routing_the_field_follows_is_named_and_not_the_nearest(corners, net):
    spot = name((26, 26.7), lambda points: ridge(corners, points))
    assert (spot.part, spot.net, spot.doubt) == (None, net, None)


def test_a_coarse_scan_admits_that_its_net_is_a_guess():
    spot = name((26, 27), lambda points: ridge(CLK, points), step=5)
    assert "too far apart" in spot.doubt and spot.other_nets


def test_a_field_that_follows_no_track_names_its_part_and_doubts_its_net():
    spot = name((46, 12), lambda points: np.random.default_rng(0).uniform(1, 2, len(points)))
    assert spot.part == "U3" and "no tracks match" in spot.doubt


def test_from_below_a_part_on_top_is_said_to_be_on_the_other_side():
    def hill(points):
        return 1 / (4 + ((points - (39, 9)) ** 2).sum(axis=1))

    spot = name((39, 9), hill, side="bottom")
    assert spot.part == "L1" and "L1 is on the other side" in spot.source


def test_bare_board_names_nothing():
    spot = name((30, 39.9), lambda points: np.ones(len(points)), corner=["0 mm", "-10 mm"])
    assert (spot.part, spot.net, spot.source) == (None, None, "")


def test_a_layout_given_afterwards_names_and_underlies_the_maps_and_warns_if_it_is_off(tmp_path):
    run = write_scan(tmp_path / "a.run", frequencies=(1e8,))  # its hill is at (10, 4)
    assert labauto.open_run(run).hot_spots()[0].part is None
    on_l1 = {"file": DEMO, "corner": ["-11 mm", "-5 mm"]}
    assert labauto.open_run(run).hot_spots(on_l1)[0].part == "L1"
    assert command("report", run, "--layout", DEMO, "--corner", "18 mm, 0 mm").status == 0
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert page.count('id="layout"') == 1 and 'href="#layout"' in page
    assert "lie largely off the layout" in page


def test_the_strongest_hot_spot_of_a_real_board_is_on_its_video_receiver(shared, tmp_path):
    results = labauto.import_scan(
        shared / "nearfield" / "video-bridge-pcb.csv",
        tmp_path / "a.run",
        frequencies=["445.5 MHz"],
        layout=shared / "boards" / "video-bridge.kicad_pcb",
    )
    spot = results.hot_spots()[0]
    assert (spot.part, spot.other_parts) == ("U2", ()) and "guess" in spot.doubt


def test_a_probe_that_is_blind_to_a_track_names_it_by_the_vias_at_its_ends():
    """The current runs along x, so Hx is only that of two short upright currents."""
    tracks = "".join(
        f"(segment (start {x} {y}) (end {x + length} {y}) (width 0.2) (layer F.Cu) (net {net}))"
        for x, y, length, net in ((115, 60, 8, 1), (110, 58.5, 20, 2))
    )
    points = np.array(raster(np.arange(0, 40.0), np.arange(0, 20.0)))
    up, down = (
        (points[:, 1] - 10) / (((points - (x, 10)) ** 2).sum(axis=1) + 2.5**2) ** 1.5
        for x in (15, 23)
    )
    levels_db = 20 * np.log10(np.abs(up - down) + 1e-4)
    spot = HotSpot(1e8, 15, 12, levels_db.max())
    spot = named([spot], read(kicad(tracks)), points, levels_db, 2.0)[0]
    assert (spot.net, spot.other_nets, spot.doubt) == ("/cpu/CLK", (), None)
