"""Serves a rig's simulators in real time, on loopback ports and pseudo-terminals."""

import logging
import os
import selectors
import socket
import threading
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Self

from labauto.clock import RealClock
from labauto.instruments import Rig

from .control import ControlSession
from .operator import SimulatedOperator
from .peers import Peer, SocketPeer
from .ports import Port, build_ports
from .settings import build_world
from .world import World

_LOOPBACK = "127.0.0.1"
_LONGEST_WAIT_S = 0.1
_MOST_CLIENTS = 200

_log = logging.getLogger(__name__)


class Server:
    """A context manager. One thread runs all the simulators, so they need no locks.

    Serial instruments get a pty, or a `socket://` address where there is none or `pty` is false.
    """

    def __init__(self, rig: Rig, world: World | None = None, *, pty: bool = True) -> None:
        self.world = world or build_world(rig)
        self.addresses: dict[str, str] = {}
        """By instrument, once serving."""
        self.served_at = ""
        """The control line's address, once serving."""
        self._operator = SimulatedOperator(self.world)
        self._ports = build_ports(self.world)
        self._clock = RealClock(rig.start_s)
        self._uses_pty = pty and hasattr(os, "openpty")
        self._peers: list[Peer] = []
        self._stopping = threading.Event()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._selector = stack.enter_context(selectors.DefaultSelector())
            stack.callback(self._drop_all)
            self.served_at = f"{_LOOPBACK}:{self._listen(None, stack)}"
            self.addresses = {name: self._offer(port, stack) for name, port in self._ports.items()}
            thread = threading.Thread(target=self._run, name="simulators", daemon=True)
            self._stopping.clear()
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._stopping.set)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *exception: object) -> None:
        self._stack.close()
        self.world.close()

    def _offer(self, port: Port, stack: ExitStack) -> str:
        if not port.is_serial:
            return f"TCPIP::{_LOOPBACK}::{self._listen(port, stack)}::SOCKET"
        if not self._uses_pty:
            return f"socket://{_LOOPBACK}:{self._listen(port, stack)}"
        from .pty_peer import PtyPeer

        self._add(peer := PtyPeer(port, self._clock.now()))
        return peer.address

    def _listen(self, port: Port | None, stack: ExitStack) -> int:
        listener = stack.enter_context(socket.create_server((_LOOPBACK, 0)))
        listener.setblocking(False)
        self._selector.register(
            listener, selectors.EVENT_READ, partial(self._accept, listener, port)
        )
        return int(listener.getsockname()[1])

    def _run(self) -> None:
        while not self._stopping.is_set():
            due = min((peer.due() for peer in self._peers), default=float("inf"))
            ready = self._selector.select(min(max(due - self._clock.now(), 0), _LONGEST_WAIT_S))
            # What was due comes first, as the new input may change the world.
            self._serve_all()
            # Clients before listeners, so that one who reconnects is first seen to have left.
            for key, _ in sorted(ready, key=lambda event: event[0].fileobj not in self._peers):
                key.data()
            if ready:
                self._serve_all()

    def _serve_all(self) -> None:
        for peer in list(self._peers):
            self._attend(peer, peer.serve)

    def _attend(self, peer: Peer, action: Callable[[float], None]) -> None:
        if peer not in self._peers:
            return
        try:
            with suppress(BlockingIOError):
                action(self._clock.now())
        except Exception as error:
            if not isinstance(error, OSError):
                _log.exception("A simulator failed, so its client was disconnected.")
            peer.cut()
        if peer.has_ended:
            self._drop(peer)
        elif peer.is_mute:
            self._stop_hearing(peer)

    def _accept(self, listener: socket.socket, port: Port | None) -> None:
        with suppress(OSError):
            client, now = listener.accept()[0], self._clock.now()
            obstacle = port and port.obstacle(now)
            if len(self._peers) >= _MOST_CLIENTS or obstacle not in (None, "open-hangs"):
                client.close()
            elif port is None:
                self._add(SocketPeer(client, None, ControlSession(self.world, self._operator)))
            else:
                alone = all(peer.port is not port for peer in self._peers)
                self._add(
                    SocketPeer(client, port, None if obstacle else port.open(now, alone=alone))
                )

    def _add(self, peer: Peer) -> None:
        self._selector.register(peer, selectors.EVENT_READ, partial(self._attend, peer, peer.read))
        self._peers.append(peer)

    def _drop(self, peer: Peer) -> None:
        self._peers.remove(peer)
        self._stop_hearing(peer)
        peer.close()

    def _stop_hearing(self, peer: Peer) -> None:
        with suppress(KeyError):
            self._selector.unregister(peer)

    def _drop_all(self) -> None:
        for peer in list(self._peers):
            self._drop(peer)
