"""The short form of benchmarks/soak.py. It forks, so it gets a process of its own."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

SOAK = Path(__file__).parents[1] / "benchmarks" / "soak.py"


pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the soak needs Linux")


def test_a_failed_reading_at_the_end_does_not_turn_a_sparse_scan_into_noise():
    night = ["--runs", "1", "--seed", "819", "--no-bugs", "--json"]
    ended = subprocess.run([sys.executable, SOAK, *night], capture_output=True, check=False)
    assert json.loads(ended.stdout)["findings"] == []


def test_bad_nights_do_no_harm_and_the_auditor_finds_every_planted_bug():
    ended = subprocess.run(
        [sys.executable, SOAK, "--runs", "9", "--json"], capture_output=True, text=True, check=False
    )
    assert ended.stdout, ended.stderr
    result = json.loads(ended.stdout)
    assert result["findings"] == []
    assert [bug for bug, is_caught in result["caught"].items() if not is_caught] == []
    assert len(result["caught"]) >= 9
    for count in ("sar runs", "near-field runs", "kills with RF on", "failed attempts"):
        assert result["tally"][count] > 0
