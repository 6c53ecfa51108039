"""VISA resources, through PyVISA."""

import io
import math
import os
import select
import socket
import time
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import redirect_stdout, suppress
from typing import Any

import pyvisa
from pyvisa.constants import StatusCode
from pyvisa.ctwrapper.highlevel import IVIVisaLibrary

from labauto.errors import LinkError, LinkTimeout

from ._deadline import SLICE_S, within

_PIECE_BYTES = 4096
"""What pyvisa-py takes from a socket at once. It would hide the rest of a longer piece."""
_GRACE_S = 2.0


def has_vendor_visa() -> bool:
    return bool(IVIVisaLibrary.get_library_paths())


class _VisaLink(ABC):
    def __init__(self, name: str, address: str, timeout_s: float) -> None:
        self._where = f"{name} at {address}"
        self._address, self._timeout_s = address, timeout_s
        self._resource: Any = None

    def open(self) -> None:
        self.close()
        try:
            # pyvisa-py prints while it opens HiSLIP, which would spoil --json, and it warns of
            # every bus for which it lacks a library.
            with redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
                self._resource = within(self._timeout_s, self._open_resource, _close_quietly)
        except Exception as error:  # pyvisa-py raises bare Exceptions
            cause = " ".join(str(getattr(error, "strerror", None) or error).split()).rstrip(".")
            raise LinkError(f"{self._where} cannot be opened: {cause}. {self._remedy()}") from error

    def close(self) -> None:
        resource, self._resource = self._resource, None
        if resource is not None:
            with suppress(TimeoutError):
                within(_GRACE_S, lambda: _close_quietly(resource))

    def _library(self) -> str:
        return "@py"

    def _remedy(self) -> str:
        return "Check the address, the cable and the power."

    @abstractmethod
    def _prepare(self, resource: Any) -> None:
        """Finish opening, or raise."""

    def _open_resource(self) -> Any:
        resource = pyvisa.ResourceManager(self._library()).open_resource(
            self._address,
            open_timeout=_milliseconds(self._timeout_s),
            resource_pyclass=pyvisa.resources.MessageBasedResource,  # R&S has a bus of its own
        )
        try:
            resource.timeout = _milliseconds(self._timeout_s)
            self._prepare(resource)
        except Exception:
            _close_quietly(resource)
            raise
        return resource

    def _opened(self) -> Any:
        if self._resource is None:
            raise LinkError(f"The link to {self._where} is not open.")
        return self._resource

    def _broken(self, cause: object) -> LinkError:
        return LinkError(
            f"The link to {self._where} broke: {cause}. Check the cable and the power."
        )

    def _silent(self, timeout_s: float) -> LinkTimeout:
        return LinkTimeout(f"{self._where} sent nothing for {timeout_s:.3g} s.")


class SocketLink(_VisaLink):
    """A `::SOCKET` resource.

    pyvisa-py opens a refused port without complaint, spins on a closed one, and cannot turn off
    Nagle's algorithm. So we do the waiting on its socket, and let it read only what has come.
    """

    def send(self, data: bytes) -> None:
        resource = self._opened()
        try:
            for start in range(0, len(data), _PIECE_BYTES):
                if not select.select([], [_socket_of(resource)], [], self._timeout_s)[1]:
                    raise self._broken("it takes no more input")
                resource.write_raw(data[start : start + _PIECE_BYTES])
        except (OSError, pyvisa.Error) as error:
            raise self._broken(error) from error

    def receive(self, timeout_s: float) -> bytes:
        resource, deadline = self._opened(), time.monotonic() + timeout_s
        connection = _socket_of(resource)
        try:
            while True:
                left_s = max(deadline - time.monotonic(), 0.0)
                if select.select([connection], [], [], min(left_s, SLICE_S))[0]:
                    break
                if left_s <= SLICE_S:
                    raise self._silent(timeout_s)
            if not (waiting := connection.recv(_PIECE_BYTES, socket.MSG_PEEK)):
                raise self._broken("the instrument closed it")
            return bytes(resource.read_bytes(len(waiting)))
        except (OSError, pyvisa.Error) as error:
            raise self._broken(error) from error

    def _prepare(self, resource: Any) -> None:
        connection = _socket_of(resource)
        if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
            raise OSError(code, os.strerror(code))
        connection.getpeername()  # fails where the name was not found
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.settimeout(self._timeout_s)


class MessageLink(_VisaLink):
    """VXI-11, HiSLIP, USB or GPIB, where the bus marks the end of each reply.

    pyvisa-py serves the network. The rest goes to a vendor's VISA if there is one, since its
    drivers then hold the devices. `PYVISA_LIBRARY` overrides both.
    """

    _abandoned = False
    """Whether a call that was interrupted may still be using the resource."""

    def send(self, data: bytes) -> None:
        if self._abandoned and self._resource is not None:
            self.open()
        self._call(lambda resource: resource.write_raw(data), self._timeout_s)

    def receive(self, timeout_s: float) -> bytes:
        data = self._call(lambda resource: resource.read_raw(), timeout_s)
        if not data:
            raise self._silent(timeout_s)
        return bytes(data)

    def _library(self) -> str:
        if chosen := os.environ.get("PYVISA_LIBRARY"):
            return chosen
        return "@ivi" if not self._is_on("TCPIP", "VICP", "PRLGX") and has_vendor_visa() else "@py"

    def _remedy(self) -> str:
        if self._is_on("RSNRP"):
            return f"It needs R&S VISA and the NRP Toolkit. {super()._remedy()}"
        if self._is_on("USB", "GPIB") and self._library() == "@py":
            return (
                "It needs a vendor's VISA, or else: "
                f'pip install "labauto[usb-gpib]". {super()._remedy()}'
            )
        return super()._remedy()

    def _is_on(self, *buses: str) -> bool:
        return "::" in self._address and self._address.upper().startswith(buses)

    def _prepare(self, resource: Any) -> None:
        with suppress(pyvisa.VisaIOError, NotImplementedError):  # not every bus has a device clear
            resource.clear()
        self._abandoned = False

    def _call(self, action: Callable[[Any], Any], timeout_s: float) -> Any:
        resource = self._opened()

        def attempt() -> Any:
            try:
                resource.timeout = _milliseconds(timeout_s)
                return action(resource)
            finally:
                if resource is self._resource:
                    self._abandoned = False

        self._abandoned, deadline = True, time.monotonic() + timeout_s
        try:
            return within(timeout_s + _GRACE_S, attempt)
        except Exception as error:  # each bus's library has errors of its own
            code = getattr(error, "error_code", None)
            # Where an instrument is slow to refuse a read, pyvisa-py gives up with an I/O error.
            is_overdue = code == StatusCode.error_io and time.monotonic() >= deadline
            if code == StatusCode.error_timeout or is_overdue:
                raise self._silent(timeout_s) from error
            raise self._broken(error) from error


def _socket_of(resource: Any) -> socket.socket:
    return resource.visalib.sessions[resource.session].interface


def _milliseconds(seconds: float) -> int:
    return max(math.ceil(seconds * 1000), 1)


def _close_quietly(resource: Any) -> None:
    with suppress(Exception):
        resource.close()
