"""VXI-11 and HiSLIP servers on loopback, each in front of a simulator's raw socket.

They have just enough of each protocol for pyvisa-py's clients. Like an instrument, they drop a
reply that has not been read when the next message comes, and note it in `violations`.
"""

import select
import socket
import socketserver
import struct
import threading
import time
from contextlib import contextmanager, suppress

_CREATE_LINK, _WRITE, _READ = 10, 11, 12
_IO_TIMEOUT, _END, _COUNT_REACHED = 15, 4, 1
_HISLIP = struct.Struct("!2sBBIQ")
_INITIALIZE, _DATA_END, _MAX_SIZE, _ASYNC_INITIALIZE = 0, 7, 15, 17
_HISLIP_ANSWERS = {_INITIALIZE: 1, 8: 9, _MAX_SIZE: 16, _ASYNC_INITIALIZE: 18, 19: 23}


class _Bridge(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    instrument = None

    def handle(self):
        with suppress(OSError, EOFError):
            while True:
                self.serve_one()

    def finish(self):
        if self.instrument:
            self.instrument.close()

    def take(self, count):
        data = b""
        while len(data) < count:
            if not (more := self.request.recv(count - len(data))):
                raise EOFError
            data += more
        return data

    def forward(self, message):
        self.instrument = self.instrument or socket.create_connection(self.server.behind)
        self.instrument.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.server.messages.append(message)
        self.ready_at = time.monotonic() + self.server.delays_s.get(message.strip(), 0)
        self.instrument.sendall(message)

    def whole_reply(self):
        """Read one reply: a block of the length that it states, or a line."""
        with self.instrument.makefile("rb", 0) as stream:
            reply = stream.read(1)
            if reply == b"#":
                reply += stream.read(1)
                reply += stream.read(int(reply[1:]))
                data = self.instrument.recv(int(reply[2:]) + 1, socket.MSG_WAITALL)
                return reply + (data if self.server.ends_blocks else data[:-1])
        while not reply.endswith(b"\n"):
            reply += self.instrument.recv(1 << 16) or b"\n"
        return reply


class _Vxi11(_Bridge):
    unread, is_asked = b"", False

    def serve_one(self):
        call = self.take(struct.unpack("!I", self.take(4))[0] & 0x7FFFFFFF)
        procedure, arguments = struct.unpack("!I", call[20:24])[0], call[40:]
        result = struct.pack("!I", 0)
        if procedure == _CREATE_LINK:
            result = struct.pack("!4I", 0, 1, 0, 1 << 16)
        elif procedure == _WRITE:
            size = struct.unpack("!I", arguments[16:20])[0]
            self.write(arguments[20 : 20 + size])
            result = struct.pack("!2I", 0, size)
        elif procedure == _READ:
            size, timeout_ms = struct.unpack("!2I", arguments[4:12])
            result = self.read(size, timeout_ms / 1000)
        reply = call[:4] + struct.pack("!5I", 1, 0, 0, 0, 0) + result
        self.request.sendall(struct.pack("!I", 0x80000000 | len(reply)) + reply)

    def write(self, message):
        if self.is_asked and select.select([self.instrument], [], [], 0)[0]:
            self.unread = self.whole_reply()
        if self.unread:
            self.server.violations.append(f"{self.unread[:30]} was never read")
        self.unread, self.is_asked = b"", b"?" in message
        self.forward(message)

    def read(self, size, timeout_s):
        if not self.unread and not self.is_asked:
            self.server.violations.append("a read with nothing asked")
        elif not self.unread:
            wait_s = max(self.ready_at - time.monotonic(), 0)
            time.sleep(min(wait_s, timeout_s))
            left_s = timeout_s - wait_s
            if left_s > 0 and select.select([self.instrument], [], [], left_s)[0]:
                self.unread, self.is_asked = self.whole_reply(), False
        if not self.unread:
            time.sleep(self.server.refusal_s)
            return struct.pack("!3I", _IO_TIMEOUT, 0, 0)
        data, self.unread = self.unread[:size], self.unread[size:]
        reason = _COUNT_REACHED if self.unread else _END
        return struct.pack("!3I", 0, reason, len(data)) + data + bytes(-len(data) % 4)


class _Hislip(_Bridge):
    """It prefers overlapped mode, in which the client drops a reply to any but its last message."""

    asked_by = None

    def serve_one(self):
        waiting = [self.request, self.instrument] if self.instrument else [self.request]
        if self.instrument in select.select(waiting, [], [])[0]:
            reply = self.whole_reply()
            time.sleep(max(self.ready_at - time.monotonic(), 0))
            self.say(_DATA_END, 0, self.asked_by, reply)
            return
        _, kind, _, parameter, size = _HISLIP.unpack(self.take(_HISLIP.size))
        payload = self.take(size)
        if kind == _DATA_END:
            self.asked_by = parameter
            self.forward(payload)
        elif kind == _INITIALIZE:
            self.say(_HISLIP_ANSWERS[kind], 1, 0x01000001)
        else:
            self.say(_HISLIP_ANSWERS[kind], 0, 0, payload if kind == _MAX_SIZE else b"")

    def say(self, kind, control, parameter, payload=b""):
        self.request.sendall(_HISLIP.pack(b"HS", kind, control, parameter, len(payload)) + payload)


BUSES = {
    "vxi11": (_Vxi11, "TCPIP::127.0.0.1,{}::INSTR"),
    "hislip": (_Hislip, "TCPIP::127.0.0.1::hislip0,{}::INSTR"),
}


@contextmanager
def bridged(bus, socket_address, *, refusal_s=0.0, delays_s=None, ends_blocks=True):
    """Yield a server with an `address`. It takes `refusal_s` too long to refuse a read, and
    `delays_s` gives the messages that it is slow to answer."""
    handler, form = BUSES[bus]
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.daemon_threads, server.block_on_close = True, False
        server.behind = "127.0.0.1", int(socket_address.split("::")[2])
        server.address = form.format(server.server_address[1])
        server.refusal_s, server.delays_s, server.ends_blocks = (
            refusal_s,
            delays_s or {},
            ends_blocks,
        )
        server.messages, server.violations = [], []
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()
