"""Where an instrument words its answers otherwise than its simulator. Numbers may differ."""

import re
from collections.abc import Iterator

from .transcript import Exchange

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_BINARY = "binary data"
_MOST_LINES = 3
_NAMING = ("*IDN?", "info")
"""Their answers differ by design."""


def differences(real: list[Exchange], simulated: list[Exchange]) -> Iterator[str]:
    theirs, ours = _answers(real), _answers(simulated)
    for form, (message, lines) in theirs.items():
        if form not in ours or message in _NAMING:
            continue
        known = ours[form][1]
        extra = [line for shape, line in lines.items() if shape not in known]
        missing = [line for shape, line in known.items() if shape not in lines]
        if extra or (missing and not lines):
            yield (
                f"To {message!a} it answers {_quoted(extra)}, and the simulator "
                f"{_quoted(missing or list(known.values()))}."
            )
    if unknown := [message for form, (message, _) in theirs.items() if form not in ours]:
        yield f"It had to be sent {_quoted(unknown)}, which the simulator did not need."


def _answers(exchanges: list[Exchange]) -> dict[str, tuple[str, dict[str, str]]]:
    """By each message's shape: an example, and an example of each shape of line in answer."""
    answers: dict[str, tuple[str, dict[str, str]]] = {}
    for exchange in exchanges:
        message = (exchange.message or b"").decode("latin-1").strip()
        if message and not _is_binary(exchange.message or b""):
            lines = answers.setdefault(_shape(message), (message, {}))[1]
            for line in _lines(b"".join(data for _, data in exchange.replies)):
                lines.setdefault(_shape(line), line)
    return answers


def _lines(reply: bytes) -> list[str]:
    if block := re.match(rb"\0?#([1-9])(\d+)", reply):
        digits = int(block[1])
        ending = reply[block.start(2) + digits + int(block[2][:digits]) :]
        return [f"a block that ends in {ending.decode('latin-1')[:8]!a}" if ending else "a block"]
    if _is_binary(reply.replace(b"\0", b"")):
        return [_BINARY]
    return [line.strip() for line in reply.decode("latin-1").split("\n") if line.strip()]


def _shape(line: str) -> str:
    """Drop the numbers, and the lengths of lists."""
    return re.sub(r"#(?:\s*,\s*#)+", "#,#", re.sub(_NUMBER, "#", line))


def _is_binary(data: bytes) -> bool:
    return bool(re.search(rb"[\0-\x08\x80-\xff]", data))


def _quoted(lines: list[str]) -> str:
    shown = ", ".join(f"{line[:60]!a}" for line in lines[:_MOST_LINES]) or "nothing"
    return shown + f" and {len(lines) - _MOST_LINES} more" * (len(lines) > _MOST_LINES)
