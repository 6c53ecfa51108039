import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st

from labauto.clock import VirtualClock
from labauto.drivers.wire import Wire
from labauto.errors import LinkError, LinkTimeout
from labauto.instruments import Hookup


class Trickle:
    def __init__(self, pieces, each_s):
        self.pieces, self.each_s, self.clock = iter(pieces), each_s, VirtualClock()

    def receive(self, timeout_s):
        piece = next(self.pieces, None)
        self.clock.sleep(timeout_s if piece is None else self.each_s)
        if piece is None:
            raise LinkTimeout
        return piece


def wire_on(pieces, each_s=0.0):
    link = Trickle(pieces, each_s)
    return Wire(Hookup("meter", link, link.clock, None)), link.clock


@given(st.lists(st.binary(max_size=9).filter(lambda b: b"c" not in b)), st.integers(1, 7))
def test_replies_come_out_whole_however_they_are_cut(replies, size):
    stream = b"".join(reply + b"ch> " for reply in replies)
    wire, _ = wire_on(stream[at : at + size] for at in range(0, len(stream), size))
    assert [wire.read_until(b"ch> ", 1) for _ in replies] == replies


def test_a_block_may_hold_the_terminator():
    wire, _ = wire_on([b"a\n", b"b\nrest"])
    assert (wire.read_exactly(3, 1), wire.read_until(b"\n", 1)) == (b"a\nb", b"")
    assert wire.drain(0.1) == b"rest"


def test_a_trickle_cannot_stretch_the_deadline():
    wire, clock = wire_on(itertools.repeat(b"x"), each_s=0.5)
    with pytest.raises(LinkTimeout, match="meter did not finish its reply within 2 s"):
        wire.read_until(b"\n", 2)
    assert clock.now() == 2


def test_draining_gives_up_on_an_instrument_that_never_falls_quiet():
    wire, _ = wire_on(itertools.repeat(b"x"), each_s=0.05)
    with pytest.raises(LinkError, match="keeps sending"):
        wire.drain(0.1)


def test_an_absurd_length_is_refused_rather_than_buffered():
    with pytest.raises(LinkError, match="more than 64 MB"):
        wire_on([])[0].read_exactly(999_999_999, 1)
    with pytest.raises(LinkError, match="more than 64 MB"):
        wire_on(itertools.repeat(bytes(8_000_000)))[0].read_until(b"\n", 1)
