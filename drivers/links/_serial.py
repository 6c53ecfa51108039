"""A serial port, or a serial server, through pyserial."""

import errno
import os
import socket
import time
from contextlib import suppress
from typing import Any

import serial

from labauto.errors import LinkError, LinkTimeout

from ._deadline import within

_POLL_S = 0.01
"""The port's own time-out. It stays fixed, as changing it sets up the whole port again."""
_LONGEST_PIECE_BYTES = 1 << 16
_BUSY = (errno.EAGAIN, errno.EBUSY)


class SerialLink:
    def __init__(self, name: str, address: str, baud_rate: int, timeout_s: float) -> None:
        self._where = f"{name} at {address}"
        self._address, self._baud_rate, self._timeout_s = address, baud_rate, timeout_s
        self._port: Any = None

    def open(self) -> None:
        self.close()
        try:
            self._port = within(self._timeout_s, self._open_port, lambda late: late.close())
        except Exception as error:  # pyserial lets termios.error and ValueError through
            raise LinkError(f"{self._where} cannot be opened: {self._explain(error)}") from error

    def send(self, data: bytes) -> None:
        try:
            self._opened().write(data)
        except OSError as error:
            raise self._broken(error) from error

    def receive(self, timeout_s: float) -> bytes:
        port, deadline = self._opened(), time.monotonic() + timeout_s
        try:
            while not (data := bytearray(port.read(1))) and time.monotonic() < deadline:
                pass
            while len(data) < _LONGEST_PIECE_BYTES and (waiting := port.in_waiting):
                data += port.read(waiting)
        except OSError as error:
            raise self._broken(error) from error
        if not data:
            raise LinkTimeout(f"{self._where} sent nothing for {timeout_s:.3g} s.")
        return bytes(data)

    def close(self) -> None:
        port, self._port = self._port, None
        if port is not None:
            with suppress(Exception):  # closing a wedged USB adapter can block for half a minute
                within(self._timeout_s, port.close)

    def _open_port(self) -> Any:
        port = serial.serial_for_url(
            self._address,
            self._baud_rate,
            timeout=_POLL_S,
            write_timeout=None if self._address.startswith("rfc2217:") else self._timeout_s,
            exclusive=True,
        )
        if isinstance(connection := getattr(port, "_socket", None), socket.socket):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return port

    def _explain(self, error: Exception) -> str:
        code = getattr(error, "errno", None)
        if code in _BUSY or (os.name == "nt" and "PermissionError" in str(error)):
            return "another program is using it. Close that program."
        if code == errno.EACCES:
            return "permission is denied. Join the group that owns the port, often dialout."
        cause = os.strerror(code) if code else error
        return f"{cause}. Check the port's name, the cable and the power."

    def _opened(self) -> Any:
        if self._port is None:
            raise LinkError(f"The link to {self._where} is not open.")
        return self._port

    def _broken(self, error: OSError) -> LinkError:
        return LinkError(
            f"The link to {self._where} broke: {error}. Check the cable and the power."
        )
