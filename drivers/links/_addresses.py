"""Chooses the link for an address. Nothing is ever searched for or broadcast."""

import os
import re

from labauto.errors import InputError
from labauto.instruments import Link, WiredSettings

_SERIAL_PORT = re.compile(r"(?:\\\\\.\\)?COM\d+|/[^\x00-\x1f]+", re.IGNORECASE)
_SERIAL_URL = re.compile(r"(?:socket|rfc2217)://[^/:?\s]+:\d{1,5}(?:\?\S*)?")
_SERIAL_RESOURCE = re.compile(r"ASRL(.+?)(?:::INSTR)?", re.IGNORECASE)
_NRP_Z_RESOURCE = re.compile(r"RSNRP\d*(?:::\w+)+", re.IGNORECASE | re.ASCII)
_ALIAS = re.compile(r"[A-Za-z][\w-]*", re.ASCII)


def is_message_bus(address: str) -> bool:
    """Say whether replies come only when they are fetched, as over VXI-11, HiSLIP, USB or GPIB."""
    address = address.strip()
    is_serial = any(it.fullmatch(address) for it in (_SERIAL_PORT, _SERIAL_URL, _SERIAL_RESOURCE))
    return not is_serial and not address.upper().endswith("::SOCKET")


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

    from ._visa import MessageLink, SocketLink, has_vendor_visa

    try:
        parsed = rname.parse_resource_name(address)
    except (rname.InvalidResourceName, ValueError):
        parsed = None
    if isinstance(parsed, rname.TCPIPSocket):
        if parsed.port.isdecimal() and 0 < int(parsed.port) < 65536:
            return SocketLink(name, address, settings.timeout)
    elif (
        (parsed is not None and "::" in address and parsed.interface_type != "ASRL")
        or _NRP_Z_RESOURCE.fullmatch(address)
        or (_ALIAS.fullmatch(address) and has_vendor_visa())
    ):
        return MessageLink(name, address, settings.timeout)
    raise InputError(
        f'instruments.{name}.address: "{settings.address}" is not an address. Write a VISA '
        'resource like "TCPIP::HOST::5025::SOCKET", a serial port like "COM3" or "/dev/ttyUSB0", '
        'or "socket://HOST:PORT". An alias needs a vendor\'s VISA.'
    )
