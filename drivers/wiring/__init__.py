"""The wirings of a run in real time: on the bench, or against `labauto sim`."""

import json
import re
import socket
from typing import Any

from labauto.clock import Clock, RealClock
from labauto.errors import InputError, LinkError
from labauto.instruments import Link, Operator, Prompt, Rig, WiredSettings

from ..links import link_to

_CONTROL_TIMEOUT_S = 10.0
_LONGEST_ANSWER_BYTES = 1 << 20


class RealWiring:
    operator: Operator | None = None

    def __init__(self, rig: Rig) -> None:
        self.clock = RealClock(rig.start_s)
        self._links: dict[str, Link] = {
            name: link_to(name, settings) if isinstance(settings, WiredSettings) else _NoLink(name)
            for name, settings in rig.instruments.items()
        }

    def link(self, instrument: str) -> Link:
        return self._links[instrument]

    def begin_reading(self, number: int) -> None:
        """Real noise and faults need no telling."""

    def close(self) -> None:
        for link in self._links.values():
            link.close()


class ServedWiring(RealWiring):
    """Real links, and a line to the server, which plays the operator and keys the noise."""

    def __init__(self, rig: Rig) -> None:
        super().__init__(rig)
        self._control = _ControlLine(rig, self.clock)
        self.operator = self._control
        self._links = {name: _ServedLink(link, self._control) for name, link in self._links.items()}

    def begin_reading(self, number: int) -> None:
        self._control.request("begin_reading", number=number)

    def close(self) -> None:
        super().close()
        self._control.close()


class _ControlLine:
    """One JSON object to a line, each answered by another."""

    def __init__(self, rig: Rig, clock: Clock) -> None:
        address = re.fullmatch(r"127\.0\.0\.1:(\d{1,5})", rig.served_at or "")
        if address is None or not 0 < int(address[1]) < 65536:
            raise InputError(
                f'served_at: "{rig.served_at}" is not an address that `labauto sim` wrote. '
                "Run it again, and use the copy that it writes."
            )
        self._port, self._clock, self._resumed_at = int(address[1]), clock, rig.resumed_at
        self._socket: socket.socket | None = None

    def announce_resume(self) -> None:
        """Have the simulated faults mended, once, before a resumed run touches anything."""
        if self._resumed_at is not None:
            try:
                self.request("resume", number=self._resumed_at)
            except LinkError as error:
                raise InputError(
                    f"The `labauto sim` of this run, on port {self._port}, has ended. Start it "
                    "again, and resume with the values in the copy that it writes: "
                    "--set operator.simulated_at=... and, for each instrument, "
                    "--set instruments.NAME.address=..."
                ) from error
            self._resumed_at = None

    def confirm(self, prompt: Prompt) -> None:
        self._perform(prompt, question=False)

    def ask(self, prompt: Prompt) -> str:
        return self._perform(prompt, question=True)

    def request(self, kind: str, **details: object) -> Any:
        # Taken out meanwhile, so that an interrupted exchange leaves no answer for the next.
        connection, self._socket = self._socket, None
        try:
            connection = connection or socket.create_connection(
                ("127.0.0.1", self._port), _CONTROL_TIMEOUT_S
            )
            connection.sendall(json.dumps({"request": kind, **details}).encode() + b"\n")
            with connection.makefile("rb") as lines:
                answer = json.loads(lines.readline(_LONGEST_ANSWER_BYTES))
            self._socket = connection
        except (OSError, ValueError) as error:
            raise LinkError(
                f"`labauto sim` does not answer on port {self._port}. Check that it is still "
                "running, and that this copy of the sequence is the one that it wrote."
            ) from error
        finally:
            if connection is not None and self._socket is None:
                connection.close()
        if "error" in answer:
            raise InputError(answer["error"])
        return answer

    def close(self) -> None:
        if self._socket is not None:
            self._socket.close()
            self._socket = None

    def _perform(self, prompt: Prompt, *, question: bool) -> str:
        details = {"text": prompt.text, "action": prompt.action, "values": dict(prompt.values)}
        done = self.request("prompt", question=question, **details)
        self._clock.sleep(done["seconds"])
        return str(done["answer"])


class _ServedLink:
    def __init__(self, link: Link, control: _ControlLine) -> None:
        self._link, self._control = link, control

    def open(self) -> None:
        self._control.announce_resume()
        self._link.open()

    def send(self, data: bytes) -> None:
        self._link.send(data)

    def receive(self, timeout_s: float) -> bytes:
        return self._link.receive(timeout_s)

    def close(self) -> None:
        self._link.close()


class _NoLink:
    def __init__(self, name: str) -> None:
        self._complaint = f"{name} has no address."

    def open(self) -> None:
        raise LinkError(self._complaint)

    def send(self, data: bytes) -> None:
        raise LinkError(self._complaint)

    def receive(self, timeout_s: float) -> bytes:
        raise LinkError(self._complaint)

    def close(self) -> None:
        """There is nothing to release."""
