import gc
import os
import signal
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# The suite keeps every core busy, and threaded linear algebra only gets in its own way.
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

# Terminal output is compared as plain text of the usual width, whoever starts the suite.
for name in ("FORCE_COLOR", "TTY_COMPATIBLE", "TTY_INTERACTIVE"):
    os.environ.pop(name, None)
os.environ["COLUMNS"] = "80"

# Under nohup or in the background these are ignored, also by every process that a test starts.
for name, handler in (("SIGINT", signal.default_int_handler), ("SIGHUP", signal.SIG_DFL)):
    if hasattr(signal, name) and signal.getsignal(getattr(signal, name)) == signal.SIG_IGN:
        signal.signal(getattr(signal, name), handler)

gc.set_threshold(50_000)

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],  # which depends on the machine's load
)
settings.load_profile("quick")
# Hypothesis would mix in the constants of whichever of our modules are loaded. Its examples would
# then change with any edit, and with the tests that ran before. It has no setting for this.
# A release that works otherwise is left as it is: at worst, this sets a name that nothing reads.
if providers := sys.modules.get("hypothesis.internal.conjecture.providers"):
    providers.is_local_module_file = lambda *_, **__: False


@pytest.hookimpl(optionalhook=True, wrapper=True)
def pytest_xdist_auto_num_workers():
    """One more than the cores, since the tests that run in real time mostly wait."""
    return (yield) + 1


def pytest_collection_modifyitems(items):
    """The longest test goes first, or one worker would be left to finish it alone."""
    items.sort(key=lambda item: item.path.name != "test_soak.py")


def pytest_collection_finish():
    gc.freeze()  # the libraries stay to the end, and need not be searched for garbage


@pytest.fixture(scope="session", autouse=True)
def no_waiting_for_the_disk():
    """Only a power cut could tell. A run in another process still flushes every reading."""
    from labauto.store import RunWriter

    reopen = RunWriter.reopen

    def reopen_unflushed(writer):
        run = reopen(writer)
        writer._connection.execute("PRAGMA synchronous = OFF")
        return run

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(RunWriter, "reopen", reopen_unflushed)
        yield


@pytest.fixture
def coarse_pictures(request, monkeypatch):
    """Let a picture have as few as 40 pixels a side, unless it is of real measurements."""
    if "shared" not in request.fixturenames:
        monkeypatch.setattr("labauto.analysis.grids._FEWEST_PIXELS", 40)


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
