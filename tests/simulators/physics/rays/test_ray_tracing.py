import subprocess
import sys
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.constants import c, epsilon_0
from scipy.spatial.transform import Rotation

from labauto.errors import InputError
from labauto.simulators.physics.rays import (
    ABSORBER,
    Antenna,
    Box,
    Coverage,
    Material,
    Mesh,
    image_theory,
    trace,
)

pytest.importorskip("numba")

CONCRETE = Material(4.5, 0.09)
ROOM = Box(5.0, 3.0, 7.0, CONCRETE)
TUNNEL = Box(4.0, 4.0, 1000.0, Material(5.0), open_ends=True)
PORTAL = (1.1, 2.1, 0.0)
DOWN_THE_TUNNEL = [(1.9, 1.7, z) for z in range(100, 1001, 25)]


def db(gains):
    return 20 * np.log10(abs(gains))


def friis(distance_m, frequency_hz):
    waves = np.asarray(distance_m) * frequency_hz / c
    return np.exp(-2j * np.pi * waves) / (4 * np.pi * waves)


def by_cones(surroundings, transmitter, receivers, frequency_hz, **options):
    return trace(surroundings, transmitter, receivers, frequency_hz, **options)


def by_beams(surroundings, transmitter, receivers, frequency_hz, **options):
    return Coverage(surroundings, transmitter, **options).gain(receivers, frequency_hz)


both_ways = pytest.mark.parametrize("solve", [by_cones, by_beams])


def ground(half_m):
    corners = [(x * half_m, 0, z * half_m) for x, z in product((-1, 1), repeat=2)]
    return np.array([corners[:3], corners[1:]], float)


def block(low, size):
    return Box(*size, CONCRETE).mesh().triangles_m + low


@pytest.mark.parametrize(
    ("rays", "cone"), [(12, "per-ray"), (500, "per-ray"), (20_000, "per-ray"), (20_000, "constant")]
)
def test_free_space_matches_friis_in_every_direction(rays, cone):
    places = np.random.default_rng(1).normal(size=(3000, 3)) * 40
    gains = trace(Mesh(), (0, 0, 0), places, 2.4e9, rays=rays, cone=cone)
    matches = np.isclose(gains, friis(np.linalg.norm(places, axis=1), 2.4e9), rtol=1e-9, atol=0)
    # One angle for all lets a few cones that are not neighbours overlap, near the twelve corners.
    assert matches.mean() >= (1 if cone == "per-ray" else 0.99)


@both_ways
@pytest.mark.parametrize(
    ("pattern", "broadside_dbi", "at_60_degrees_db"),
    [("isotropic", 0, 0), ("short-dipole", 1.761, -1.249), ("dipole", 2.151, -1.761)],
)
def test_antennas_have_their_textbook_gains(solve, pattern, broadside_dbi, at_60_degrees_db):
    places = [(10, 0, 0), (10 * np.sin(np.pi / 3), 5, 0)]
    gains = solve(Mesh(), (0, 0, 0), places, 1e9, transmit=Antenna(pattern), rays=500)
    expected = broadside_dbi + np.array([0, at_60_degrees_db])
    assert db(gains) - db(friis(10, 1e9)) == pytest.approx(expected, abs=1e-3)


def test_crossed_antennas_and_dipoles_end_on_receive_nothing():
    crossed = trace(Mesh(), (0, 0, 0), (0, 0, 5), 1e9, receive=Antenna(axis=(1, 0, 0)), rays=500)
    end_on = trace(Mesh(), (0, 0, 0), (0, 5, 0), 1e9, transmit=Antenna("dipole"), rays=500)
    assert abs(crossed) < 1e-15 and abs(end_on) < 1e-15


@both_ways
@pytest.mark.parametrize("vertical", [True, False])
def test_a_ground_plane_matches_the_two_ray_model(solve, vertical):
    frequency_hz, ranges = 900e6, np.geomspace(2, 2000, 80)
    direct, bounced = np.hypot(ranges, 10 - 2), np.hypot(ranges, 10 + 2)
    soil = 15 - 0.005j / (2 * np.pi * frequency_hz * epsilon_0)
    sine = 12 / bounced
    impedance = np.sqrt(soil - (1 - sine**2)) / (soil if vertical else 1)
    expected = friis(direct, frequency_hz)
    expected += (sine - impedance) / (sine + impedance) * friis(bounced, frequency_hz)

    antenna = Antenna(axis=(0, 1, 0) if vertical else (1, 0, 0))
    places = [(0, 2, each) for each in ranges]
    earth = Mesh(ground(5000), Material(15, 0.005))
    gains = solve(earth, (0, 10, 0), places, frequency_hz, transmit=antenna, receive=antenna)
    assert gains == pytest.approx(expected, rel=1e-7)


def test_image_theory_gives_the_path_gains_of_the_scalar_model_far_down_the_tunnel():
    places = [(1.9, 1.7, z) for z in (100, 200, 400, 600, 800, 1000)]
    gains = image_theory(TUNNEL, PORTAL, places, 1e9, reflections=60)
    assert db(gains) == pytest.approx([-60.1, -60.6, -62.7, -68.2, -73.2, -75.3], abs=0.06)


def tunnel_error_db(rays=400_000, **options):
    exact = image_theory(TUNNEL, PORTAL, DOWN_THE_TUNNEL, 1e9, reflections=20)
    gains = trace(TUNNEL, PORTAL, DOWN_THE_TUNNEL, 1e9, reflections=20, rays=rays, **options)
    return abs(db(gains) - db(exact)).mean()


def test_the_tunnel_matches_image_theory_with_the_dissertations_count_of_rays():
    assert tunnel_error_db(rays=1_600_000) < 1e-6


@pytest.mark.parametrize("cone", ["per-ray", "constant"])
def test_a_quarter_of_those_rays_keeps_the_tunnel_within_the_target(cone):
    assert tunnel_error_db(cone=cone) < 0.7


def test_the_error_grows_without_double_count_removal():
    assert tunnel_error_db(remove_double_counts=False) > 1.5


def test_the_error_grows_as_the_cone_shrinks():
    optimal = np.arctan(12 / (200 * np.sqrt(3) * (3 + np.sqrt(5))))  # Kasdorf's equation 2.4
    errors = [tunnel_error_db(cone=share * optimal) for share in (0.8, 0.5)]
    assert 0.7 < errors[0] < errors[1]


inside = st.tuples(*(st.floats(0.05, 0.95).map(lambda x, s=side: x * s) for side in ROOM.size_m))
antennas = st.builds(
    Antenna,
    st.sampled_from(["isotropic", "short-dipole", "dipole"]),
    st.tuples(st.floats(-1, 1), st.floats(0.1, 1), st.floats(-1, 1)),
)


@given(inside, inside, antennas, antennas)
def test_any_link_in_a_room_matches_image_theory(one, other, transmit, receive):
    other = np.add(other, (0.013, 0.007, 0.011))  # off the lines through a corner
    options = {"transmit": transmit, "receive": receive, "reflections": 3}
    gain = by_beams(ROOM, one, other, 2.4e9, rays=2000, **options)
    assert gain == pytest.approx(image_theory(ROOM, one, other, 2.4e9, **options), abs=1e-9)


@both_ways
def test_paths_exactly_through_the_corners_are_counted_once(solve):
    square = Box(4.0, 4.0, 100.0, Material(1.0, 1e16), open_ends=True)
    link = square, (2, 2, 0), [(2, 2, 30), (1, 1, 50)], 1e9
    assert solve(*link, reflections=4) == pytest.approx(
        image_theory(*link, reflections=4), rel=1e-4
    )


@both_ways
def test_a_finely_meshed_room_at_a_slant_in_single_precision_is_the_same_room(solve):
    triangles = ROOM.mesh().triangles_m
    for _ in range(3):
        a, b, d = triangles.transpose(1, 0, 2)
        ab, bd, da = (a + b) / 2, (b + d) / 2, (d + a) / 2
        quarters = (a, ab, da), (b, bd, ab), (d, da, bd), (ab, bd, da)
        triangles = np.concatenate([np.stack(quarter, axis=1) for quarter in quarters])
    turn = Rotation.from_euler("xyz", (20, 35, 50), degrees=True).as_matrix()
    mesh = Mesh((triangles @ turn).astype(np.float32), CONCRETE)
    source, places = np.array([1.1, 2.1, 1.3]), np.random.default_rng(2).uniform(0.5, 2.5, (8, 3))
    antenna = Antenna(axis=tuple(turn[1]))
    options = {"transmit": antenna, "receive": antenna, "reflections": 2, "rays": 30_000}
    gains = solve(mesh, source @ turn, places @ turn, 1e9, **options)
    assert gains == pytest.approx(image_theory(ROOM, source, places, 1e9, reflections=2), rel=2e-3)


@both_ways
def test_an_absorber_casts_a_sharp_shadow_and_reflects_nothing(solve):
    screen = Mesh(ground(1.0), ABSORBER)
    places = np.array([(1.999, -5, 0), (2.001, -5, 0), (0.3, 2, 0)])
    lit = friis(np.linalg.norm(places - (0, 5, 0), axis=1), 1e9) * [0, 1, 1]
    assert solve(screen, (0, 5, 0), places, 1e9, rays=500) == pytest.approx(lit, abs=1e-12)


@both_ways
def test_nothing_leaks_out_of_a_closed_room(solve):
    outside = [(-0.001, 1, 1), (2, 3.001, 3), (6, 4, 8)]
    assert not solve(ROOM.mesh(), (2.5, 1.5, 3.5), outside, 1e9, rays=5000).any()


def test_a_street_grid_is_reciprocal_and_weaker_round_the_corner():
    blocks = [block((x, 0, z), (120, 50, 120)) for x, z in product((9, 147, 285), repeat=2)]
    city = Mesh(np.concatenate([ground(600), *blocks]), CONCRETE)
    mast, dipole = (135.0, 10.0, 20.0), Antenna("dipole")
    along = np.array([(140, 5, z) for z in range(60, 400, 10)], float)
    round_the_corner = np.array([(x, 5, 137) for x in range(160, 220, 5)], float)
    options = {"transmit": dipole, "receive": dipole, "reflections": 8}
    places = np.concatenate([along, round_the_corner])
    gains = trace(city, mast, places, 5e9, rays=200_000, **options)

    free = friis(np.linalg.norm(places - mast, axis=1), 5e9) * 1.641
    excess = abs(gains / free) ** 2
    assert 1 < excess[: len(along)].mean() < 10
    assert 0 < excess[len(along) :].mean() < 0.1
    # Cones lose the paths that reflect within their own width of a building's edge; beams do not.
    beams = by_beams(city, mast, places, 5e9, **options)
    assert np.isclose(gains, beams, rtol=1e-6, atol=0).mean() > 0.7
    assert by_beams(city, places[-9], mast, 5e9, **options) == pytest.approx(beams[-9], rel=1e-6)


@both_ways
def test_the_result_is_the_same_to_the_bit_on_any_number_of_threads(solve):
    places = np.random.default_rng(3).uniform(0.2, 2.8, (4, 5, 3))
    one, three = (solve(ROOM, (4, 2, 6), places, 1e9, rays=20_000, threads=n) for n in (1, 3))
    assert one.shape == (4, 5)
    assert np.array_equal(one, three)


def test_beams_kept_narrow_still_find_every_path(monkeypatch):
    monkeypatch.setattr("labauto.simulators.physics.rays._beams._OPEN_BEAMS", 0)
    link = ROOM, (4, 2, 6), np.random.default_rng(4).uniform(0.2, 2.8, (20, 3)), 1e9
    assert by_beams(*link, reflections=4) == pytest.approx(image_theory(*link, reflections=4))


def test_too_many_beams_are_refused(monkeypatch):
    monkeypatch.setattr("labauto.simulators.physics.rays._tracing._MOST_BEAMS", 100)
    with pytest.raises(InputError, match="limit of 100 beams"):
        Coverage(ROOM, (1, 1, 1), rays=1000)


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"transmitter_m": (0, 1, 1)}, "not inside the box"),
        ({"transmitter_m": (1, 1)}, "x, y, z"),
        ({"receivers_m": [(2, np.nan, 2)]}, "finite"),
        ({"receivers_m": [(1, 1, 1)]}, "is at the transmitter"),
        ({"receivers_m": [(2, 2, 2), (2, 3.5, 2)]}, r"receiver at \(2.0, 3.5, 2.0\)"),
        ({"frequency_hz": 0}, "above zero"),
        ({"frequency_hz": np.array([1e9, 2e9])}, "one number"),
        ({"transmit": "dipole"}, "not an Antenna"),
        ({"rays": 1e5}, "whole number"),
        ({"reflections": -1}, "reflections is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"cone": "wide"}, "per-ray"),
    ],
)
def test_nonsense_is_refused(change, complaint):
    link = {"transmitter_m": (1, 1, 1), "receivers_m": (2, 2, 2), "frequency_hz": 1e9}
    with pytest.raises(InputError, match=complaint):
        trace(ROOM, **link | change)


@pytest.mark.parametrize(
    ("attempt", "complaint"),
    [
        (lambda: Material(5 - 1j), "loss as a conductivity"),
        (lambda: Box(1, 1, 1, 5), "like Material"),
        (lambda: Mesh(ground(1)), "Give one material"),
        (lambda: Coverage("room.obj", (1, 1, 1)), "read_mesh"),
        (lambda: image_theory(Mesh(), (0, 0, 0), (1, 1, 1), 1e9), "needs a Box"),
        (lambda: by_beams(TUNNEL, PORTAL, (2, 2, 1001), 1e9, rays=12), "not inside the box"),
    ],
)
def test_surroundings_that_make_no_sense_are_refused(attempt, complaint):
    with pytest.raises(InputError, match=complaint):
        attempt()


@pytest.mark.parametrize("solve", [by_cones, by_beams, image_theory])
def test_the_gain_does_not_jump_straight_below_an_isotropic_antenna(solve):
    places = [(1.13, 0.9, 2.31), (1.13 + 1e-6, 0.9, 2.31)]
    below, beside = solve(ROOM, (1.13, 2.6, 2.31), places, 1e9, reflections=2)
    assert below == pytest.approx(beside, rel=1e-3)


def test_without_numba_image_theory_works_and_tracing_names_the_extra():
    script = (
        "import sys; sys.modules['numba'] = None\n"
        "from labauto.simulators.physics.rays import *\n"
        "link = Box(3, 3, 3, ABSORBER), (1, 1, 1), (1, 1, 2), 1e9\n"
        "print(abs(image_theory(*link))); trace(*link)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert float(done.stdout) == pytest.approx(abs(friis(1, 1e9)))
    assert "InputError" in done.stderr and "labauto[rays]" in done.stderr
