"""A driver on a link that expects a list of messages, in order, and gives set replies."""

from contextlib import contextmanager

from labauto._basics import plugins
from labauto.clock import VirtualClock
from labauto.errors import LinkTimeout
from labauto.instruments import Hookup


class ScriptedLink:
    def __init__(self, clock, ending):
        self.script, self.opened = [], 0
        self.clock, self._ending, self._pending = clock, ending, b""

    def open(self):
        self.opened += 1

    def close(self):
        pass

    def send(self, data):
        assert self.script, f"{data!r} was sent after the script's end"
        message, reply = self.script.pop(0)
        if message.startswith(data.decode()):  # its lines may be written one by one
            self.script.insert(0, (message[len(data) :], reply))
            return
        assert data.decode() == message + self._ending
        self.deliver(reply)

    def deliver(self, reply):
        if isinstance(reply, str):
            reply = reply.encode() + b"\n"
        self._pending += reply or b""

    def receive(self, timeout_s):
        data, self._pending = self._pending, b""
        if not data:
            self.clock.sleep(timeout_s)
            raise LinkTimeout("silence")
        return data

    @contextmanager
    def expecting(self, *exchanges):
        """Each is a message and its reply: a line, raw bytes, or None. All must be used."""
        self.script = list(exchanges)
        yield
        assert self.script == [], "these exchanges never took place"


def scripted(name, *, ending="\n", **table):
    """Return a driver, not yet connected, and its link."""
    driver, clock = plugins.load("drivers", name), VirtualClock()
    settings = driver.Settings.model_validate({"driver": name, "address": "COM1"} | table)
    link = ScriptedLink(clock, ending)
    return driver(settings, Hookup("unit", link, clock, None)), link


NO_ERROR = '0,"No error"'


def hello(identity):
    return ("*IDN?", identity), ("*CLS\nSYST:ERR?", NO_ERROR)


def asks(message, reply):
    return f"{message};:SYST:ERR?", f"{reply};{NO_ERROR}"


def sets(header, value, reply=None):
    reply = {"ON": "1", "OFF": "0"}.get(value, value) if reply is None else reply
    return asks(f"{header} {value}\n{header}?", reply)


def writes(message):
    return f"{message}\nSYST:ERR?", NO_ERROR


def knows(query, reply):
    """Both exchanges of a query that the instrument might have lacked."""
    return (query, reply), ("SYST:ERR?", NO_ERROR)
