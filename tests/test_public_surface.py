"""What the manual shows is public for ever, so it shows only what the architecture page lists."""

import ast
import importlib
import re
from pathlib import Path

import labauto

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
MANUAL = "\n".join(page.read_text(encoding="utf-8") for page in PAGES)
PROMISE = (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8").split("## What is public")
PUBLIC = set(re.findall(r"`(labauto[\w.]*)`", PROMISE[1]))


def is_public(dotted):
    module, _, name = dotted.rpartition(".")
    if dotted in PUBLIC or module not in PUBLIC:
        return dotted in PUBLIC
    loaded = importlib.import_module(module)
    if hasattr(loaded, "__all__"):
        return name in loaded.__all__
    return hasattr(loaded, name) and not name.startswith("_")


def test_the_manual_imports_only_public_names():
    imports = re.findall(r"^from (labauto[\w.]*) import (.*)", MANUAL, re.M)
    shown = {f"{module}.{name}" for module, names in imports for name in names.split(", ")}
    assert "labauto.models.Kriging" in shown
    assert [each for each in shown if not is_public(each)] == []


def test_the_manuals_prose_names_only_public_names_and_entry_point_groups():
    kinds = ("drivers", "planners", "procedures", "scenes", "sequences", "simulators")
    shown = set(re.findall(r"`(labauto(?:\.\w+)+)", MANUAL)) - {f"labauto.{k}" for k in kinds}
    assert "labauto.open_run" in shown
    assert [each for each in shown if not is_public(each)] == []


def test_every_top_level_name_loads_and_is_known_to_type_checkers():
    source = ast.parse(Path(labauto.__file__).read_text(encoding="utf-8"))
    typed = {node.asname for node in ast.walk(source) if isinstance(node, ast.alias)} - {None}
    assert {getattr(labauto, name).__name__ for name in labauto.__all__} == typed
