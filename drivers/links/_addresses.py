"""Chooses the link for an address. Nothing is ever searched for or broadcast."""

import os
import re

from labauto.errors import InputError
from labauto.instruments import Link, WiredSettings

_SERIAL_PORT = re.compile(r"(?:\\\\\.\\)?COM\d+|/[^\x00-\x1f]+", re.IGNORECASE)
_SERIAL_URL = re.compile(r"(?:socket|rfc2217)://[^/:?\s]+:\d{1,5}(?:\?\S*)?")
_SERIAL_RESOURCE = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)


def link_to(name: str, settings: WiredSettings) -> Link:
    """Return the link to an instrument, not yet open."""
    address = settings.address.strip()
    if resource := _SERIAL_RESOURCE.fullmatch(address):
        port = resource[1]
        numbered = f"COM{port}" if os.name == "nt" else f"/dev/ttyS{port}"
        address = numbered if port.isdigit() else port
    if _SERIAL_PORT.fullmatch(address) or _SERIAL_URL.fullmatch(address):
        from ._serial import SerialLink

        return SerialLink(name, address, settings.baud_rate, settings.timeout)

    from pyvisa import rname

    from ._visa import MessageLink, SocketLink

    try:
        parsed = rname.parse_resource_name(address)
    except (rname.InvalidResourceName, ValueError):
        parsed = None
    if isinstance(parsed, rname.TCPIPSocket):
        if parsed.port.isdecimal() and 0 < int(parsed.port) < 65536:
            return SocketLink(name, address, settings.timeout)
    elif parsed is not None and "::" in address and parsed.interface_type != "ASRL":
        return MessageLink(name, address, settings.timeout)
    raise InputError(
        f'instruments.{name}.address: "{settings.address}" is not an address. Write a VISA '
        'resource like "TCPIP::HOST::5025::SOCKET", a serial port like "COM3" or "/dev/ttyUSB0", '
        'or "socket://HOST:PORT".'
    )
