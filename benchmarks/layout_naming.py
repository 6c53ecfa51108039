"""How often a hot spot's net and part are named rightly, with simulated currents on a board.

python benchmarks/layout_naming.py [BOARD.kicad_pcb]
"""

import sys
from importlib.resources import files

import numpy as np

from labauto.analysis.hot_spots import HotSpot
from labauto.analysis.naming import named
from labauto.analysis.run_layouts import given_layout
from labauto.layouts.routing import route
from labauto.simulators.physics.board import Board, Loop, Trace, probe

TRIALS, FREQUENCY_HZ, NOISE = 60, 300e6, 0.03
LAYOUT_ERROR_MM = 0.3
"""How far the board lies from where the scanner takes it to be, as a standard deviation."""


def strongest(layout, source, height_mm, random):
    """Scan a raster one height apart, with any kind of H probe and any depth of ground plane."""
    xs, ys = (np.arange(low, high, height_mm) for low, high in layout.corners.T)
    points = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    true = points + random.normal(0, LAYOUT_ERROR_MM, 2)
    currents = Board([source], random.uniform(0.15, 1.6)).currents(FREQUENCY_HZ, height_mm)
    above = np.column_stack([true, np.full(len(true), height_mm)])
    field = probe(currents, above, random.choice(["Hx", "Hy", "Hz"]))
    field += NOISE * np.abs(field).max() * random.normal(size=(len(field), 2)) @ [1, 1j] / 2**0.5
    levels_db = 20 * np.log10(np.abs(field))
    spot = HotSpot(FREQUENCY_HZ, *points[levels_db.argmax()], levels_db.max())
    return named([spot], layout, points, levels_db, height_mm)[0]


def main(path):
    layout, random = given_layout(path).read(), np.random.default_rng(0)
    nets = [
        net
        for net, copper in layout.nets.items()
        if sum(it.shape.length for it in copper if (it.kind, it.layer) == ("track", "top")) > 5
    ]
    parts = [part for part in layout.parts if part.side == "top" and part.is_electrical]
    print(f"{len(nets)} nets and {len(parts)} parts; {TRIALS} trials of each at each height")
    print("Height  Net first  Net listed  Missed with no doubt  Part first  Part listed")
    for height_mm in (1.0, 2.0, 4.0):
        scores = []
        for _ in range(TRIALS):
            net, part = nets[random.integers(len(nets))], parts[random.integers(len(parts))]
            path_mm = tuple(map(tuple, route(layout, net)))
            trace = Trace(path_mm, reflection=random.uniform(-0.5, 0.5))
            spot = strongest(layout, trace, height_mm, random)
            is_listed = net in (spot.net, *spot.other_nets)
            is_silent = not is_listed and "net" not in (spot.doubt or "")
            loop = Loop(part.body.centroid.coords[0], part.body.area**0.5 / 3)
            over = strongest(layout, loop, height_mm, random)
            listed = (over.part, *over.other_parts)
            of_part = part.reference == over.part, part.reference in listed
            scores.append((spot.net == net, is_listed, is_silent, *of_part))
        print(f"{height_mm:g} mm ", *(f"{share:11.0%}" for share in np.mean(scores, axis=0)))


if __name__ == "__main__":
    main(sys.argv[1] if sys.argv[1:] else str(files("labauto.sequences") / "demo-board.kicad_pcb"))
