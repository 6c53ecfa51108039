"""Small sequences, and ways to run them in this process or in another."""

import contextlib
import io
import json
import subprocess
import sys
import time
from dataclasses import dataclass

import tomli_w

import labauto
from labauto.cli import main
from labauto.sequence.document import override
from labauto.store import Run

LOOPBACK = "TCPIP::127.0.0.1::5025::SOCKET"

SCAN = {
    "name": "Scan",
    "instruments": {
        "scanner": {
            "driver": "grbl",
            "address": "COM3",
            "limits": {"x": ["0 mm", "50 mm"], "y": ["0 mm", "40 mm"], "z": ["1 mm", "15 mm"]},
        },
        "receiver": {"driver": "rs-fsv", "address": LOOPBACK},
    },
    "procedure": {
        "kind": "near-field",
        "area": {"x": ["0 mm", "40 mm"], "y": ["0 mm", "30 mm"]},
        "height": "3 mm",
        "frequencies": ["100 MHz", "300 MHz"],
    },
    "planner": {"kind": "raster", "step": "10 mm"},
}
"""Twenty points."""

POWER_SWEEP = {
    "name": "Sweep",
    "instruments": {
        "meter": {"driver": "keysight-n1914", "address": LOOPBACK},
        "generator": {"driver": "rs-smw", "address": LOOPBACK, "max_level": "0 dBm"},
    },
    "procedure": {
        "kind": "sweep",
        "parameters": {
            "level": {"set": "generator.level", "range": ["-20 dBm", "0 dBm"], "points": 11}
        },
        "fixed": {"generator.frequency": "1 GHz", "meter.frequency": "1 GHz"},
        "readings": ["meter.power"],
    },
}


def write(folder, document, changes=None, name="sequence.toml"):
    folder.mkdir(exist_ok=True)
    path = folder / name
    path.write_text(tomli_w.dumps(override(document, changes or {})), encoding="utf-8")
    return path


def dry_run(folder, document, changes=None, **options):
    status = labauto.run(
        write(folder, document, changes), folder / "a.run", dry_run=True, **options
    )
    return Run(status.path)


def warnings_of(run):
    return [event.message for event in run.events() if event.kind == "warning"]


@dataclass
class Answer:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def command(*arguments):
    """Run the command line in this process."""
    out, err, status = io.StringIO(), io.StringIO(), 0
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main([str(each) for each in arguments])
        except SystemExit as ending:
            status = ending.code or 0
    return Answer(status, out.getvalue(), err.getvalue())


_STALLING = """
import time, labauto.cli, labauto.store
add = labauto.store.RunWriter.add_records
labauto.store.RunWriter.add_records = lambda it, records: (
    add(it, records) if it.turns < {} else time.sleep(300)
)
labauto.cli.main()
"""


@contextlib.contextmanager
def process(*arguments, stall_at=None, **options):
    """Run the command line in another process, which does not outlive the block.

    With `stall_at`, a run goes no further than so many points, however late it is killed.
    """
    program = ["-m", "labauto"] if stall_at is None else ["-c", _STALLING.format(stall_at)]
    line = [sys.executable, *program, *map(str, arguments)]
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(line, text=True, **pipes | options) as child:
        try:
            yield child
        finally:
            child.kill()


def wait_until(condition, child=None):
    """Ask seldom if asking is costly, which leaves the processor to what is waited for."""
    deadline, used_s = time.monotonic() + 120, time.thread_time()
    while not condition():
        assert child is None or child.poll() is None, child.communicate()
        assert time.monotonic() < deadline
        time.sleep(min(0.005 + 5 * (time.thread_time() - used_s), 0.1))
        used_s = time.thread_time()


def points_in(path):
    return len(Run(path).records) if path.exists() else 0
