"""Time and accuracy in Kasdorf's tunnel, beside Sionna RT on the CPU.

    pip install sionna-rt    # it needs LLVM's shared library: 19 works, 15 does not
    python benchmarks/ray_peer.py

Each solver gets more rays until its mean error against image theory, over ten receivers, is under
0.01 dB, or a call takes five CPU seconds. Each figure is that of a second call, so that nobody pays
for compiling. Sionna's walls are slabs, so they are made thick and slightly lossy here, for all
solvers, to keep the far side from reflecting.
"""

import time
from collections.abc import Callable

import numpy as np

from labauto._basics.arrays import Complexes, Floats
from labauto.simulators.physics.rays import Box, Coverage, Material, image_theory, trace

FREQUENCY_HZ, GOOD_DB, PATIENCE_S = 1e9, 0.01, 5.0
CASES = (100.0, 6), (1000.0, 20)
"""The farthest receiver's distance in metres, and the most reflections."""
LADDER = 400, 1_600, 6_400, 25_000, 100_000, 400_000, 1_600_000
TUNNEL = Box(4.0, 4.0, 1000.0, Material(5.0, 0.01), open_ends=True)
TRANSMITTER = np.array([1.1, 2.1, 0.0])

Solver = Callable[[int], Complexes]
"""Given a count of rays, returns the gain to each receiver."""


def cones(receivers: Floats, reflections: int) -> Solver:
    link = TUNNEL, TRANSMITTER, receivers, FREQUENCY_HZ
    return lambda rays: trace(*link, rays=rays, reflections=reflections)


def beams(receivers: Floats, reflections: int) -> Solver:
    def solve(rays: int) -> Complexes:
        coverage = Coverage(TUNNEL, TRANSMITTER, rays=rays, reflections=reflections)
        return coverage.gain(receivers, FREQUENCY_HZ)

    return solve


def sionna(receivers: Floats, reflections: int) -> Solver:
    import mitsuba
    from sionna import rt

    z_up = [2, 0, 1]
    corners = TUNNEL.mesh().triangles_m.reshape(-1, 3)[:, z_up]
    mesh = mitsuba.Mesh("walls", len(corners), len(corners) // 3)
    buffers = mitsuba.traverse(mesh)
    buffers["vertex_positions"] = corners.astype(np.float32).ravel()
    buffers["faces"] = np.arange(len(corners), dtype=np.uint32)
    buffers.update()
    rock = rt.RadioMaterial(
        "rock",
        thickness=20.0,
        relative_permittivity=TUNNEL.material.permittivity,
        conductivity=TUNNEL.material.conductivity_s_per_m,
    )
    scene = rt.load_scene()
    scene.edit(add=rt.SceneObject(mi_mesh=mesh, name="walls", radio_material=rock))
    scene.frequency = FREQUENCY_HZ
    scene.tx_array = scene.rx_array = rt.PlanarArray(
        num_rows=1, num_cols=1, pattern="iso", polarization="V"
    )
    scene.add(rt.Transmitter("transmitter", position=TRANSMITTER[z_up].tolist()))
    for number, place in enumerate(receivers):
        scene.add(rt.Receiver(f"receiver-{number}", position=place[z_up].tolist()))
    solver = rt.PathSolver()

    def solve(rays: int) -> Complexes:
        paths = solver(scene, max_depth=reflections, samples_per_src=rays, refraction=False)
        gains, _ = paths.cir(normalize_delays=False, out_type="numpy")
        return gains.reshape(len(receivers), -1).sum(axis=1)

    return solve


def climb(name: str, solve: Solver, exact: Complexes) -> None:
    for rays in LADDER:
        solve(rays)
        wall, cpu = time.perf_counter(), time.process_time()
        gains = solve(rays)
        wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
        with np.errstate(divide="ignore"):
            error = abs(20 * np.log10(abs(gains / exact))).mean()
        print(
            f"{name:10} {rays:>9,} rays {wall:8.3f} s {cpu:8.3f} CPU s "
            f"{rays / wall:>10,.0f} rays/s {error:8.4f} dB",
            flush=True,
        )
        if error < GOOD_DB or cpu > PATIENCE_S:
            return


def main() -> None:
    for distance_m, reflections in CASES:
        print(f"Out to {distance_m:g} m, with {reflections} reflections")
        receivers = np.array([(1.9, 1.7, distance_m * tenth / 10) for tenth in range(1, 11)])
        exact = image_theory(TUNNEL, TRANSMITTER, receivers, FREQUENCY_HZ, reflections=reflections)
        for name, solver in (("trace", cones), ("Coverage", beams), ("Sionna RT", sionna)):
            try:
                solve = solver(receivers, reflections)
            except ImportError as error:
                print(f"{name} is skipped: {error}")
            else:
                climb(name, solve, exact)


if __name__ == "__main__":
    main()
