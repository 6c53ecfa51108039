"""The command shell of the tinySA and the NanoVNA: echo, CR, a prompt, and silent truncation."""

import math
from collections import deque
from collections.abc import Callable
from typing import ClassVar, Literal

import numpy as np

from labauto._basics.arrays import Floats
from labauto.instruments import InstrumentSettings

from ..world import World

_LONGEST_LINE = 47
_MOST_ARGUMENTS = 4


class Complaint(Exception):
    """A line that a command prints in place of doing its work."""


class ShellDevice:
    port: ClassVar[Literal["socket", "serial"]] = "serial"
    board: ClassVar[str]
    version: ClassVar[str]
    point_counts: ClassVar[range]

    def __init__(self, name: str, settings: InstrumentSettings, world: World) -> None:
        self.name, self.world = name, world
        self.now = -math.inf
        """A command that takes time moves this on."""
        self.typed = ""
        self.frequencies_hz: Floats = np.linspace(1e6, 100e6, self.point_counts[-1]).round()
        self.commands: dict[str, Callable[[list[str]], list[str]]] = {
            "info": lambda _: [self.board, "A simulator", f"Version: {self.version}"],
            "version": lambda _: [self.version],
            "pause": lambda _: [],
            "resume": lambda _: [],
            "frequencies": lambda _: [f"{hz:.0f}" for hz in self.frequencies_hz],
            "scan": self.scan,
        }

    def sweep(self) -> None:
        """Measure at `frequencies_hz`, and move `now` on."""
        raise NotImplementedError

    def columns(self, mask: int) -> list[list[str]]:
        """Return what follows the frequency on each line of a scan."""
        raise NotImplementedError

    def connect(self, now: float) -> "ShellSession":
        return ShellSession(self)

    def run(self, line: str) -> list[str]:
        if not line.split():
            return []
        command, *arguments = line.split()
        if len(arguments) > _MOST_ARGUMENTS:
            return [f"too many arguments, max {_MOST_ARGUMENTS}"]
        try:
            return (
                self.commands[command](arguments) if command in self.commands else [f"{command}?"]
            )
        except Complaint as complaint:
            return str(complaint).split("\n")

    def scan(self, arguments: list[str]) -> list[str]:
        if len(arguments) < 2 or not all(word.isascii() and word.isdigit() for word in arguments):
            raise Complaint("usage: scan {start(Hz)} {stop(Hz)} [points] [outmask]")
        start, stop, *rest = map(int, arguments)
        points, mask = rest[0] if rest else self.point_counts[-1], rest[1] if rest[1:] else 0
        if start > stop:
            raise Complaint("frequency range is invalid")
        if points not in self.point_counts:
            raise Complaint(f"sweep points exceeds range {self.point_counts[-1]}")
        scale = 0.99 if self.world.faults.strikes("clipped", self.name) else 1.0
        self.frequencies_hz = (scale * np.linspace(start, stop, points)).round()
        self.sweep()
        columns = [[f"{hz:.0f}" for hz in self.frequencies_hz]] if mask & 1 else []
        return [" ".join(row) + " " for row in zip(*columns, *self.columns(mask), strict=True)]


class ShellSession:
    def __init__(self, device: ShellDevice) -> None:
        self._device = device
        self._output: deque[tuple[float, str]] = deque()

    def feed(self, data: bytes, now: float) -> None:
        device = self._device
        device.now = max(device.now, now)
        for index, piece in enumerate(data.decode("latin-1").split("\r")):
            if index:
                line, device.typed = device.typed, ""
                self._output.append((device.now, "\r\n"))
                printed = "".join(f"{text}\r\n" for text in device.run(line))
                self._output.append((device.now, f"{printed}ch> "))
            taken = "".join(c for c in piece if c >= " ")[: _LONGEST_LINE - len(device.typed)]
            device.typed += taken
            if taken:
                self._output.append((device.now, taken))

    def due(self) -> float | None:
        return self._output[0][0] if self._output else None

    def drain(self, now: float) -> bytes:
        text = ""
        while self._output and self._output[0][0] <= now:
            text += self._output.popleft()[1]
        return text.encode("latin-1")
