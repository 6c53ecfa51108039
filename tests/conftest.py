import os
from pathlib import Path

import pytest
from hypothesis import settings

# The suite runs one process per core, where threaded linear algebra only gets in its own way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile("quick", max_examples=60, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the reference data in ../shared is absent")
    return folder


@pytest.fixture
def worlds(mocker):
    """The simulated worlds of a test's dry runs. Each notes its true moves and source changes."""
    from labauto.simulators import wiring

    built, build = [], wiring.build_world

    def watched(rig):
        world = build(rig)
        world.travels, world.sources = [], []
        world.travel_watchers.append(world.travels.append)
        world.source_watchers.append(lambda source, now: world.sources.append(source))
        built.append(world)
        return world

    mocker.patch.object(wiring, "build_world", watched)
    return built


@pytest.fixture
def sweep(tmp_path):
    from kit.served import served_sweep

    with served_sweep(tmp_path) as served:
        yield served
