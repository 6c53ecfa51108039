"""Describes what the installed labauto makes public, and compares two such descriptions.

On a release, add to the record with that release installed. Nothing recorded is dropped:

    python tests/kit/surface.py tests/fixtures/released.json

A description maps a name to a list of words. A callable's words are its parameters, with `=`
after an optional one. A table's words are its keys and a command's its flags, marked likewise.
"""

import contextlib
import dataclasses
import enum
import importlib
import inspect
import io
import json
import re
import sys
import tempfile
import typing
from importlib.metadata import distribution
from pathlib import Path

import typer
from pydantic import BaseModel

FORMAT_1 = Path(__file__).parents[1] / "fixtures" / "format-1"
FORMAT_2 = FORMAT_1.with_name("format-2")
ARCHITECTURE = Path(__file__).parents[2] / "docs" / "architecture.md"
SPECIAL = {"__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__"}
INTERNAL = re.compile(r"\w+ (Run|Header|LocalProcess|Candidates)\b")
"""Types that public ones are built from, but that no user is handed. Their record does not grow."""


def public_modules():
    promise = ARCHITECTURE.read_text(encoding="utf-8").split("## What is public")[1]
    return sorted(set(re.findall(r"`(labauto[\w.]*)`", promise)))


def is_ours(thing):
    return str(getattr(thing, "__module__", "")).startswith("labauto")


def parameters(function):
    bare = [
        each.replace(annotation=each.empty, default=each.empty if each.default is each.empty else 0)
        for each in inspect.signature(function).parameters.values()
        if each.default is each.empty or each.name[0] != "_"
    ]
    return str(inspect.Signature(bare))[1:-1].replace("=0", "=").replace(",", "").split()


class Python:
    """Names, and the types that they take and return, which go by their bare names."""

    def __init__(self):
        self.words, self._seen, self._reached = {}, set(), []

    def module(self, module, recorded):
        try:
            loaded = importlib.import_module(module)
        except ImportError:
            return
        self.words[f"module {module}"] = []
        own = [
            name
            for name, value in vars(loaded).items()
            if name[0] != "_" and getattr(value, "__module__", None) == module
        ]
        # A recorded name may since have moved, and be imported back into its old module.
        pattern = re.compile(rf"name {re.escape(module)}:(\w+)")
        kept = [found[1] for key in recorded if (found := pattern.fullmatch(key))]
        for name in dict.fromkeys([*getattr(loaded, "__all__", own), *kept]):
            if hasattr(loaded, name):
                self.name(f"{module}:{name}", getattr(loaded, name))

    def name(self, path, value):
        self.words[f"name {path}"] = []
        if inspect.isclass(value) and is_ours(value):
            self._class(path, value)
        elif inspect.isfunction(inspect.unwrap(value)):
            self._function(path, value)

    def reached_types(self, recorded):
        done, best = set(), {}
        while self._reached:
            if (cls := self._reached.pop(0)) in done or (name := cls.__name__)[0] == "_":
                continue
            done.add(cls)
            alone = Python()
            alone._class(name, cls)
            self._reached += alone._reached
            if cls not in self._seen or f"members {name}" in recorded:
                # Of two types with one name, the recorded one is that which is more like it.
                own = {key: recorded[key] for key in alone.words if key in recorded}
                rank = (-len(own), len(breaks(own, alone.words)))
                if name not in best or rank < best[name][0]:
                    best[name] = rank, alone.words
        for _, words in best.values():
            self.words |= words

    def _function(self, path, function):
        self.words[f"call {path}"] = parameters(function)
        self._annotations(inspect.unwrap(function))

    def _class(self, path, cls):
        self._seen.add(cls)
        bases = [base for base in cls.__mro__ if is_ours(base)]
        members = {name for base in bases for name in (*vars(base), *inspect.get_annotations(base))}
        members = sorted(
            name for name in members if name in SPECIAL or not name.startswith(("_", "model_"))
        )
        demanded = getattr(cls, "__abstractmethods__", ())
        is_protocol = getattr(cls, "_is_protocol", False)
        words = [name if is_protocol or name in demanded else f"{name}=" for name in members]
        self.words[f"members {path}"] = words
        if issubclass(cls, BaseModel):
            fields = cls.model_fields.items()
            self.words[f"keys {path}"] = [n + "=" * (not f.is_required()) for n, f in fields]
        elif not is_protocol and not issubclass(cls, enum.Enum):
            with contextlib.suppress(ValueError):  # a plain exception has no signature
                self.words[f"call {path}"] = parameters(cls)
        if issubclass(cls, BaseException):
            self.words[f"bases {path}"] = [f"{base.__name__}=" for base in cls.__mro__[1:-1]]
        if dataclasses.is_dataclass(cls):
            for base in bases:
                self._annotations(base)
        for name in members:
            member = inspect.getattr_static(cls, name, None)
            member = getattr(member, "__func__", member)
            if inspect.isfunction(member):
                self._function(f"{path}.{name}", member)
            elif getter := getattr(member, "fget", None) or getattr(member, "func", None):
                self._annotations(getter)

    def _annotations(self, owner):
        scope = vars(sys.modules[owner.__module__])
        waiting = list(inspect.get_annotations(owner).values())
        while waiting:
            each = waiting.pop()
            each = getattr(each, "__forward_arg__", each)
            if isinstance(each, str):
                named = (scope.get(word) for word in re.findall(r"\w+", each))
                waiting += filter(inspect.isclass, named)
            elif isinstance(each, list):
                waiting += each
            elif inspect.isclass(each) and is_ours(each):
                self._reached.append(each)
            else:
                waiting += typing.get_args(each)


def python_names(recorded):
    python = Python()
    modules = [key.split()[1] for key in recorded if key.startswith("module ")]
    for module in dict.fromkeys([*modules, *public_modules()]):
        python.module(module, recorded)
    points = {f"entry {e.group} {e.name}": e.value for e in distribution("labauto").entry_points}
    for key, target in points.items():
        # The entry point may name a new home, as long as the recorded one gives the same class.
        for each in dict.fromkeys([target, *(word[:-1] for word in recorded.get(key, []))]):
            if (found := load(each)) is not None and found is load(target):
                python.words.setdefault(key, []).append(f"{each}=")
                if key.startswith("entry labauto.planners"):
                    python.name(each, found)
    python.reached_types(recorded)
    return python.words


def load(target):
    module, _, name = target.partition(":")
    with contextlib.suppress(ImportError):
        return getattr(importlib.import_module(module), name, None)
    return None


def commands(command, path="labauto"):
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    yield f"arguments {path}", ["ARGUMENT" + "=" * (not each.required) for each in arguments]
    options = [each for each in command.params if each not in arguments]
    words = [o + "=" * (not p.required) for p in options for o in (*p.opts, *p.secondary_opts)]
    yield f"flags {path}", words
    for name, each in getattr(command, "commands", {}).items():
        yield from commands(each, f"{path} {name}")


def sequence_keys(schema, definitions, path="sequence", within=()):
    """Yield each table's keys, and the words that each key accepts, by their dotted path."""
    if (reference := schema.get("$ref", "").rpartition("/")[2]) and reference not in within:
        yield from sequence_keys(definitions[reference], definitions, path, (*within, reference))
    if choices := schema.get("enum"):
        yield f"choices {path}", [f"{each}=" for each in choices]
    if keys := schema.get("properties"):
        yield f"keys {path}", [k + "=" * (k not in schema.get("required", ())) for k in keys]
    inner = [(f"{path}.{key}", each) for key, each in (keys or {}).items()]
    inner += [(path, each) for each in (*schema.get("anyOf", ()), *schema.get("oneOf", ()))]
    inner += [(f"{path}.*", schema.get(key)) for key in ("items", "additionalProperties")]
    for case in schema.get("allOf", ()):
        (chosen,) = case["if"]["properties"].values()
        inner.append((f"{path}({chosen['const']})", case["then"]))
    for name, each in inner:
        if isinstance(each, dict):
            yield from sequence_keys(each, definitions, name, within)


def printed(*arguments):
    from labauto.cli import main

    with contextlib.redirect_stdout(io.StringIO()) as text, contextlib.suppress(SystemExit):
        main([str(each) for each in arguments])
    return text.getvalue()


def json_keys(folder):
    for name in ("scan.run", "sar.run", "model.json"):
        (folder / name).write_bytes((FORMAT_1 / name).read_bytes())
    (folder / "check.run").write_bytes((FORMAT_2 / "check.run").read_bytes())
    (folder / "again.run").write_bytes((FORMAT_1 / "scan.run").read_bytes())
    printed("examples", folder / "examples")
    raster = folder / "examples" / "nearfield.toml"
    for command, arguments in {
        "drivers": [],
        "check": [raster, "--set", "stop.points=3"],
        "run": [raster, "--dry-run", "--set", "stop.points=3", "--out", folder / "new.run"],
        "resume": [folder / "new.run"],
        "status": [folder / "scan.run"],
        "sar model": [folder / "sar.run", "--out", folder / "new.json"],
        "sar confirm": [folder / "model.json", folder / "sar.run"],
        "sar search": [folder / "model.json", "--out", folder / "critical.csv"],
        "sar verify": [folder / "sar.run"],
        "sar dossier": ["--training", folder / "sar.run"],
        "sar check": [folder / "check.run"],
        "sources": [folder / "scan.run"],
        "difference": [folder / "scan.run", folder / "again.run"],
        "prove": [raster, "scanner", "--dry-run", "--out", folder / "scanner.jsonl"],
    }.items():
        keys = json.loads(printed(*command.split(), *arguments, "--json"))
        assert "error" not in keys, keys
        yield f"json labauto {command}", [f"{key}=" for key in keys]


def describe(recorded=()):
    """Describe the installed package, looking also for whatever a record names."""
    from labauto.cli import app

    words = python_names(recorded or {}) | dict(commands(typer.main.get_command(app)))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        printed("schema", "--out", folder / "schema.json")
        schema = json.loads((folder / "schema.json").read_text(encoding="utf-8"))
        for key, found in sequence_keys(schema, schema["$defs"]):
            words[key] = list(dict.fromkeys([*words.get(key, []), *found]))
        return words | dict(json_keys(folder))


def breaks(old, new):
    """Say what would stop working in a program that was written against the old description."""
    found = []
    for key, before in old.items():
        if key not in new:
            found.append(f"{key}: gone")
            continue
        kind, after = key.split()[0], new[key]
        compare = {"call": _call_breaks, "arguments": _argument_breaks}.get(kind, _word_breaks)
        found += [f"{key}: {each}" for each in compare(before, after)]
    return found


def _word_breaks(before, after):
    names = {word.rstrip("=") for word in after}
    yield from (f"{word.rstrip('=')} is gone" for word in before if word.rstrip("=") not in names)
    yield from (
        f"{word} is now required" for word in after if word[-1] != "=" and word not in before
    )


def _call_breaks(before, after):
    def in_order(words):
        ends = [at for at, word in enumerate([*words, "*"]) if word[0] == "*"]
        return [word.rstrip("=") for word in words[: ends[0]] if word != "/"]

    def named(words):
        return [f"{word}=" if word[0] == "*" else word for word in words if word not in ("*", "/")]

    yield from _word_breaks(named(before), named(after))
    if in_order(after)[: len(in_order(before))] != in_order(before):
        yield f"the order was {', '.join(in_order(before))}"


def _argument_breaks(before, after):
    if len(after) < len(before) or after.count("ARGUMENT") > before.count("ARGUMENT"):
        yield "takes other arguments"


def read(path):
    return {key: words.split() for key, words in json.loads(path.read_text("utf-8")).items()}


def extended(old):
    new = describe(old)
    if broken := breaks(old, new):
        raise SystemExit("\n".join(broken))
    return old | {key: words for key, words in new.items() if not INTERNAL.match(key)}


if __name__ == "__main__":
    described = extended(read(Path(sys.argv[1])))
    record = {key: " ".join(words) for key, words in sorted(described.items())}
    Path(sys.argv[1]).write_text(json.dumps(record, indent=0) + "\n", "utf-8", newline="\n")
