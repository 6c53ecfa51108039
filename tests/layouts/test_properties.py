"""Seeded trials of the parser and the geometry, against complex numbers and a pinhole camera."""

import io

import numpy as np
import pytest
from kit.layouts import kicad, read
from PIL import Image, ImageDraw
from scipy.spatial.transform import Rotation

from labauto.layouts.expressions import parse
from labauto.layouts.heights import obstacles
from labauto.layouts.photos import straightened
from labauto.settings import FileContent


@pytest.mark.parametrize("seed", range(10))
def test_whatever_is_quoted_comes_back_as_it_was(seed):
    random = np.random.default_rng(seed)

    def tree(depth):
        if depth and random.random() < 0.7:
            return [tree(depth - 1) for _ in range(random.integers(4))]
        return "".join(random.choice(list('()" \\;#1eµ\n'), random.integers(6)))

    def written(node):
        if isinstance(node, list):
            return f"({random.choice([' ', chr(9), chr(10)]).join(map(written, node))})"
        return '"' + node.replace("\\", "\\\\").replace('"', '\\"') + '"'

    board = ["kicad_pcb", *(tree(4) for _ in range(5))]
    assert parse(written(board)) == board


@pytest.mark.parametrize("side", ["top", "bottom"])
@pytest.mark.parametrize("seed", range(8))
def test_a_keep_out_holds_a_part_at_any_angle_on_either_side(seed, side):
    random = np.random.default_rng(seed)
    x, y, angle = random.uniform((105, 55, -180), (135, 65, 360))
    left, top, right, bottom = random.uniform((-4, -4, 1, 1), (-1, -1, 9, 4))
    layer = "F" if side == "top" else "B"
    text = kicad(
        f"""(footprint "a:b" (layer {layer}.Cu) (at {x} {y} {angle}) (property "Reference" "J1")
        (fp_rect (start {left} {top}) (end {right} {bottom}) (layer {layer}.CrtYd))
        (pad 1 smd rect (at 0 0 {angle}) (size 1 1) (layers {layer}.Cu) (net 1)))"""
    )
    table = FileContent("h.csv", b"part,height (mm)\nJ1,9")
    (found,) = obstacles(read(text, side=side), table, 3.0, 2.0)
    drawn = np.array([complex(u, -v) for u in (left, right) for v in (top, bottom)])
    corners = complex(x - 100, 70 - y) + drawn * np.exp(1j * np.radians(angle))
    xs, ys = corners.real if side == "top" else 40 - corners.real, corners.imag
    beyond = np.subtract(found.bounds, (xs.min(), ys.min(), xs.max(), ys.max())) * (-1, -1, 1, 1)
    assert (beyond > -1e-6).all() and (beyond < 0.1).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_mark_is_found_again_in_a_photo_from_any_angle(seed):
    random = np.random.default_rng(seed)
    camera = Rotation.from_euler("zxy", random.uniform((-180, -35, -35), (180, 35, 35)), True)

    def seen(places):
        x, y, z = camera.apply(np.column_stack([places - (20, 15), np.zeros(len(places))])).T
        return 200 + 500 * np.column_stack([x, -y]) / (90 - z)[:, None]

    places = np.array([(0.0, 0), (40, 0), (40, 30), (0, 30)])
    mark, picture = random.uniform(5, 25, 2), Image.new("RGB", (400, 400))
    ImageDraw.Draw(picture).polygon(seen(mark + (places - (20, 15)) / 10).ravel().tolist(), "red")
    flat = np.array(
        Image.open(io.BytesIO(straightened(picture, seen(places), places, places[::2])))
    )
    row, column = np.argwhere(flat[..., 0] > 128).mean(axis=0) + 0.5
    assert (column / 10, 30 - row / 10) == pytest.approx(mark, abs=0.25)
