import runpy
import sys

import pytest

pytest.importorskip("numba")
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="moves the user's cache folder")

MODULE = """
from labauto.simulators.physics.rays._jit import kernel

@kernel
def double(x):
    return 2 * x
"""


@pytest.fixture
def double_in_a_read_only_folder(tmp_path, monkeypatch):
    # A file in the folder's place stops even an administrator from writing there.
    (tmp_path / "__pycache__").touch()
    (tmp_path / "module.py").write_text(MODULE, encoding="utf-8")
    monkeypatch.setattr("numba.config.CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    return lambda x: runpy.run_path(str(tmp_path / "module.py"), run_name="rays")["double"](x)


def test_a_read_only_installation_caches_in_the_users_folder(
    double_in_a_read_only_folder, tmp_path
):
    assert double_in_a_read_only_folder(21) == 42
    assert list((tmp_path / "user").rglob("*.nbc"))


def test_with_nowhere_to_write_kernels_still_run(double_in_a_read_only_folder, tmp_path):
    (tmp_path / "user").touch()
    assert double_in_a_read_only_folder(21) == 42
