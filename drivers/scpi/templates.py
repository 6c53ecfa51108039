"""SCPI commands that a user writes in the sequence file, with `{name}` where a value goes."""

import re
from collections.abc import Collection, Mapping
from typing import Annotated

from pydantic import AfterValidator

from labauto.errors import InputError, suggest

_FIELD = re.compile(r"\{([^{}]*)\}")


def _one_command(text: str) -> str:
    if found := re.search(r"[^ -~]|;", text):
        raise InputError(f"{found[0]!r} cannot be part of a command. Write one command at a time.")
    if not text.strip():
        raise InputError("A command cannot be empty.")
    if text.count('"') % 2 or text.count("'") % 2 or re.search("[{}]", _FIELD.sub("", text)):
        raise InputError(f"{text!r} opens a quotation or a brace without closing it.")
    return text.strip()


def _asks(text: str) -> bool:
    return "?" in re.sub(r""""[^"]*"|'[^']*'""", "", text)


def _is_order(text: str) -> str:
    if _asks(text):
        raise InputError(f"{text!r} is a query, whose reply nothing would read. Give a command.")
    return text


def _is_query(text: str) -> str:
    if not _asks(text):
        raise InputError(f"{text!r} has no question mark. Give a query.")
    return text


CommandTemplate = Annotated[str, AfterValidator(_one_command), AfterValidator(_is_order)]
QueryTemplate = Annotated[str, AfterValidator(_one_command), AfterValidator(_is_query)]


def fields(template: str) -> list[str]:
    return _FIELD.findall(template)


def allow_fields(template: str, names: Collection[str] = ()) -> str:
    """Return a template that has no field but those named."""
    for name in fields(template):
        if name not in names:
            raise InputError(f"There is no {{{name}}} for {template!r}. {suggest(name, names)}")
    return template


Command = Annotated[CommandTemplate, AfterValidator(lambda text: allow_fields(text))]
Query = Annotated[QueryTemplate, AfterValidator(lambda text: allow_fields(text))]


def fill(template: str, values: Mapping[str, float | str]) -> str:
    """Put values in their fields. A text can add no command and no argument."""

    def spell(field: re.Match[str]) -> str:
        value = values[field[1]]
        if not isinstance(value, str):
            return f"{value:.15g}"
        if not re.fullmatch(r"[\w .+/-]+", value, re.ASCII):
            raise InputError(
                f"{field[1]} = {value!r} cannot be sent to an instrument. "
                "Use letters, digits, spaces and . + / - _ only."
            )
        return value

    return _FIELD.sub(spell, template)


def identity_pattern(text: str) -> re.Pattern[str]:
    """Compile a text to look for in an identity, in any case, where `*` stands for anything."""
    parts = (re.escape(re.sub(r"\s*,\s*", ",", part)) for part in text.split("*"))
    return re.compile(".*".join(parts).replace(",", r"\s*,\s*"), re.IGNORECASE)
