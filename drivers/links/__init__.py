"""The links to real instruments: serial ports, serial servers and VISA resources."""

from ._addresses import is_message_bus, link_to

__all__ = ["is_message_bus", "link_to"]
