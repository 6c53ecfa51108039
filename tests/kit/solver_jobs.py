"""Jobs for worker processes. Only light imports, since every worker loads this module."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

import psutil


@dataclass
class Scripted:
    """Does what a configuration's `act` says, and signals by files in `folder`."""

    folder: Path
    timeout_s: float | None = None

    def __call__(self, configuration):
        number, act = configuration["n"], configuration.get("act")
        with (self.folder / f"began-{number}").open("a", encoding="utf-8") as file:
            file.write(f"{os.getpid()}\n")
        print("chatter that must not reach the pipe")
        if act == "crash" or (act == "crash once" and len(pids(self.folder, number)) == 1):
            os._exit(7)
        if act == "raise":
            raise ZeroDivisionError("no mesh")
        if act == "wait":
            until((self.folder / f"began-{configuration['for']}").exists)
        if act == "hang":
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(100)"])
            (self.folder / "began-child").write_text(f"{child.pid}\n", encoding="utf-8")
            child.wait()
        return number**2


def pids(folder, name):
    path = folder / f"began-{name}"
    return [int(each) for each in path.read_text(encoding="utf-8").split()] if path.exists() else []


def is_alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def until(condition):
    deadline = time.monotonic() + 60
    while not (result := condition()):
        assert time.monotonic() < deadline, "It did not happen."
        time.sleep(0.02)
    return result
