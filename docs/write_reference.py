"""Writes sequence-reference.md from the settings models. `make docs` runs it."""

import json
from collections.abc import Iterator
from pathlib import Path

from labauto.sequence.schema import Schema, sequence_schema

PAGE = Path(__file__).with_name("sequence-reference.md")
PREFACE = """\
# Sequence reference

<!-- Written by write_reference.py from the settings models. Change those, then `make docs`. -->

Every key of a [sequence file](sequences.md). A key in bold is required. A type such as `mm` is a
quantity: text with a number and any unit of that kind, like `"2.5 cm"`.
"""
_TYPES = {"string": "text", "integer": "whole number", "boolean": "true or false"}


class Reference:
    def __init__(self) -> None:
        self._schema = sequence_schema()
        self._described: dict[str, str] = {}
        """Where each shared table was first set out."""

    def lines(self) -> Iterator[str]:
        top = self._schema["properties"]
        chosen = {
            "instruments": ("Instruments", top["instruments"]["additionalProperties"]),
            "procedure": ("Procedures", top["procedure"]),
            "planner": ("Planners", top["planner"]),
        }
        plain = {key: field for key, field in top.items() if key not in (*chosen, "simulation")}
        yield from (PREFACE, "## Top level", "")
        yield from self._table({"properties": plain})
        for title, choice in chosen.values():
            yield from (f"## {title}", "")
            yield from self._kinds(choice)
        yield from ("## Simulation", "")
        keys = top["simulation"]["properties"]
        scenes = {key: self._unwrap(field) for key, field in keys.items()}
        scenes = {key: field for key, field in scenes.items() if "properties" in field}
        yield from self._table({"properties": {k: v for k, v in keys.items() if k not in scenes}})
        for name, scene in scenes.items():
            yield from (f"### `[simulation.{name}]`", "")
            yield from self._table(scene)

    def _kinds(self, choice: Schema) -> Iterator[str]:
        """Yield a section for each kind, or one for all those whose keys are alike."""
        (key,) = choice["properties"]
        alike: dict[str, tuple[list[str], Schema]] = {}
        for case in choice["allOf"]:
            keys = dict(case["then"]["properties"])
            name = keys.pop(key)["const"]
            table = case["then"] | {"properties": keys}
            alike.setdefault(json.dumps(keys), ([], table))[0].append(f"`{name}`")
        for names, table in alike.values():
            yield from (f"### {key} = {', '.join(names)}", "")
            yield from self._table(table, within=names[0])

    def _table(self, table: Schema, within: str = "") -> Iterator[str]:
        yield from ("| Key | Type | Default | Meaning |", "|---|---|---|---|")
        yield from self._rows(table, "", within)
        yield ""

    def _rows(self, table: Schema, prefix: str, within: str) -> Iterator[str]:
        for key, field in table["properties"].items():
            name, (inner, suffix) = f"`{prefix}{key}`", self._inner(field)
            default = field.get("default", [])
            shown = "" if default == [] else f"`{json.dumps(default, ensure_ascii=False)}`"
            meaning = field.get("description") or self._definition(inner).get("description", "")
            seen = self._described.get(inner)
            meaning = " ".join(meaning.split()) + (f" Its keys are as in {seen}." if seen else "")
            title = f"**{name}**" if key in table.get("required", ()) else name
            cells = (title, self._type(field), shown, meaning.replace("|", r"\|"))
            yield f"| {' | '.join(cells)} |"
            if inner and not seen:
                self._described[inner] = f"{name} of {within}" if within else name
                yield from self._rows(self._definition(inner), f"{prefix}{key}{suffix}.", within)

    def _inner(self, field: Schema) -> tuple[str, str]:
        """Return the reference to the table that a key holds, and how its keys are reached."""
        named = [*field.get("patternProperties", {}).values(), field.get("additionalProperties")]
        holders = {"": field, "[]": field.get("items"), ".NAME": named[0]}
        holders |= {" " * n: option for n, option in enumerate(field.get("anyOf", ()), 1)}
        for suffix, holder in holders.items():
            if isinstance(holder, dict) and "properties" in self._definition(
                holder.get("$ref", "")
            ):
                return holder["$ref"], suffix.strip()
        return "", ""

    def _definition(self, reference: str) -> Schema:
        return self._schema["$defs"].get(reference.rpartition("/")[2], {})

    def _unwrap(self, field: Schema) -> Schema:
        return field.get("anyOf", [field])[0]

    def _type(self, field: Schema) -> str:
        field = self._definition(field.get("$ref", "")) or field
        if options := field.get("anyOf") or field.get("oneOf"):
            return " or ".join(dict.fromkeys(map(self._type, options)))
        if "enum" in field or "const" in field:
            return ", ".join(
                f"`{json.dumps(each)}`" for each in field.get("enum") or [field["const"]]
            )
        if "examples" in field:
            unit = field["examples"][0].partition(" ")[2]
            return f"`{unit}`" if unit else "text"
        if "prefixItems" in field:
            return f"[{', '.join(map(self._type, field['prefixItems']))}]"
        if field.get("type") == "array":
            return f"list of {self._type(field['items'])}"
        if field.get("type") == "object":
            return "table"
        return field.get("format") or _TYPES.get(kind := field.get("type", "quantity"), kind)


def reference() -> str:
    return "\n".join(Reference().lines())


if __name__ == "__main__":
    PAGE.write_text(reference(), encoding="utf-8", newline="\n")
