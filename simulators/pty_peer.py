"""A simulated serial port, on systems that have pseudo-terminals."""

import fcntl
import os
import struct
import termios
import tty

from .peers import PIECE_BYTES, Peer
from .ports import Connection, Port


class PtyPeer(Peer):
    """A pty keeps its name only while we hold it open, so a dead link just falls silent."""

    port: Port

    def __init__(self, port: Port, now: float) -> None:
        super().__init__(port, None)
        self._ours, self._theirs = os.openpty()
        self.address = os.ttyname(self._theirs)
        tty.setraw(self._theirs)
        os.set_blocking(self._ours, False)
        # Packet mode tells us of the flush with which pyserial opens a port.
        fcntl.ioctl(self._ours, termios.TIOCPKT, struct.pack("i", 1))
        self._session = None if port.obstacle(now) else Connection(port, now)

    def fileno(self) -> int:
        return self._ours

    def read(self, now: float) -> None:
        packet = os.read(self._ours, PIECE_BYTES)
        if packet[0] == termios.TIOCPKT_DATA:
            self._feed(packet[1:], now)
        elif packet[0] & termios.TIOCPKT_FLUSHREAD:
            before = self._session if isinstance(self._session, Connection) else None
            self.cut()
            if not self.port.obstacle(now):
                self._session = self.port.open(now, before, alone=True)

    def close(self) -> None:
        os.close(self._ours)
        os.close(self._theirs)

    def _write(self, data: bytes) -> int:
        return os.write(self._ours, data)
