"""Time and accuracy in Kasdorf's tunnel, beside Sionna RT on the CPU.

    pip install sionna-rt    # it needs LLVM's shared library
    python benchmarks/ray_peer.py

Each solver gets more rays until its mean error against image theory is under 0.01 dB. Each figure
is that of a second call, so that nobody pays for compiling. Sionna's walls are slabs, so they are
made thick and slightly lossy here, for all solvers, to keep the far side from reflecting.
"""

import time
from collections.abc import Callable

import numpy as np

from labauto.arrays import Complexes
from labauto.simulators.physics.rays import Box, Coverage, Material, image_theory, trace

FREQUENCY_HZ, REFLECTIONS, GOOD_DB = 1e9, 20, 0.01
LADDER = 1_600, 6_400, 25_000, 100_000, 400_000, 1_600_000
TUNNEL = Box(4.0, 4.0, 1000.0, Material(5.0, 0.01), open_ends=True)
TRANSMITTER = np.array([1.1, 2.1, 0.0])
RECEIVERS = np.array([(1.9, 1.7, z) for z in range(100, 1001, 100)])
LINK = TUNNEL, TRANSMITTER, RECEIVERS, FREQUENCY_HZ

Solver = Callable[[int], Complexes]


def cones(rays: int) -> Complexes:
    return trace(*LINK, rays=rays, reflections=REFLECTIONS)


def beams(rays: int) -> Complexes:
    coverage = Coverage(TUNNEL, TRANSMITTER, rays=rays, reflections=REFLECTIONS)
    return coverage.gain(RECEIVERS, FREQUENCY_HZ)


def sionna() -> Solver:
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
    for number, place in enumerate(RECEIVERS):
        scene.add(rt.Receiver(f"receiver-{number}", position=place[z_up].tolist()))
    solver = rt.PathSolver()

    def solve(rays: int) -> Complexes:
        paths = solver(scene, max_depth=REFLECTIONS, samples_per_src=rays, refraction=False)
        gains, _ = paths.cir(normalize_delays=False, out_type="numpy")
        return gains.reshape(len(RECEIVERS), -1).sum(axis=1)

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
        if error < GOOD_DB or cpu > 20:
            return


def main() -> None:
    exact = image_theory(*LINK, reflections=REFLECTIONS)
    climb("trace", cones, exact)
    climb("Coverage", beams, exact)
    try:
        peer = sionna()
    except ImportError as error:
        print(f"Sionna RT is skipped: {error}")
    else:
        climb("Sionna RT", peer, exact)


if __name__ == "__main__":
    main()
