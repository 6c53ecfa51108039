"""The links to real instruments: serial ports, serial servers and VISA resources."""

from ._addresses import link_to

__all__ = ["link_to"]
