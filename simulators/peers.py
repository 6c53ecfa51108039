"""The server's end of a connection."""

import math
import socket
from abc import ABC, abstractmethod
from collections import deque
from contextlib import suppress

from .control import ControlSession
from .ports import Connection, Port

PIECE_BYTES = 1 << 16
_LONGEST_BACKLOG_BYTES = 1 << 27
_RETRY_S = 0.002
_LINGER_S = 1.0


class Peer(ABC):
    """Passes bytes between a client and a session, as slowly as the real link would."""

    def __init__(self, port: Port | None, session: Connection | ControlSession | None) -> None:
        self.port = port
        self.has_ended = False
        self.is_mute = False
        """Whether the client has closed its sending side. It may still await a reply."""
        self._session = session
        """None while the link is dead but cannot be seen to be."""
        self._outgoing: deque[tuple[float, bytes]] = deque()
        self._wire_free_s = 0.0

    @abstractmethod
    def fileno(self) -> int: ...

    @abstractmethod
    def read(self, now: float) -> None:
        """Take what the client has sent. Raise `OSError` if it has gone."""

    @abstractmethod
    def close(self) -> None: ...

    def cut(self) -> None:
        """Break the link."""
        self._session = None
        self._outgoing.clear()

    def due(self) -> float:
        due = self._session.due() if self._session else None
        sending = self._outgoing[0][0] if self._outgoing else math.inf
        return sending if due is None else min(due, sending)

    def serve(self, now: float) -> None:
        """Do what is due, and send what has had time to arrive."""
        if self._session and self._session.is_broken:
            self.cut()
        if self._session and (data := self._session.drain(now)):
            self._outgoing.append((self._occupy_wire(data, now), data))
            if sum(len(piece) for _, piece in self._outgoing) > _LONGEST_BACKLOG_BYTES:
                self.cut()
        while self._outgoing and self._outgoing[0][0] <= now:
            data = self._outgoing.popleft()[1]
            with suppress(BlockingIOError):
                data = data[self._write(data) :]
            if data:
                self._outgoing.appendleft((now + _RETRY_S, data))

    def _feed(self, data: bytes, now: float) -> None:
        if self._session and not self._session.is_broken:
            self._occupy_wire(data, now)
            self._session.feed(data, now)

    def _occupy_wire(self, data: bytes, now: float) -> float:
        transit_s = self.port.transit_s(data) if self.port else 0.0
        self._wire_free_s = max(self._wire_free_s, now) + transit_s
        return self._wire_free_s

    @abstractmethod
    def _write(self, data: bytes) -> int: ...


class SocketPeer(Peer):
    def __init__(
        self, client: socket.socket, port: Port | None, session: Connection | ControlSession | None
    ) -> None:
        super().__init__(port, session)
        self._client = client
        self._hang_up_s = math.inf
        client.setblocking(False)
        client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def fileno(self) -> int:
        return self._client.fileno()

    def read(self, now: float) -> None:
        if data := self._client.recv(PIECE_BYTES):
            self._feed(data, now)
        elif self.port is None or self.port.is_serial:
            raise ConnectionResetError
        else:  # as after `echo "*IDN?" | nc`
            self.is_mute, self._hang_up_s = True, now + _LINGER_S

    def serve(self, now: float) -> None:
        super().serve(now)
        if self.is_mute and self.due() > self._hang_up_s:
            self.cut()

    def close(self) -> None:
        self._client.close()

    def _write(self, data: bytes) -> int:
        return self._client.send(data)

    def cut(self) -> None:
        super().cut()
        self.has_ended = True
