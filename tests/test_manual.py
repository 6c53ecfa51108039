"""The manual's commands and examples run as written, and its links lead somewhere."""

import json
import re
import runpy
import shlex
import tomllib
from pathlib import Path

import pytest
from kit.packages import install_package
from kit.runs import POWER_SWEEP, command, process, write

import labauto
from labauto.sequence.schema import sequence_schema
from labauto.store import Run

pytestmark = pytest.mark.usefixtures("coarse_pictures")

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, *languages):
    found = re.findall(r"^```(\w+)\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
    return [(language, text) for language, text in found if language in languages]


def name(page):
    return page.name


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "console", "python")], ids=name)
def test_the_examples_on_a_page_run_in_order(page, tmp_path, monkeypatch):
    labauto.copy_examples(tmp_path)
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "manual"}
    for language, text in blocks(page, "console", "python"):
        if language == "python":
            exec(compile(text, page.name, "exec"), namespace)
            continue
        for line in re.findall(r"^\$ (.*)", text.replace("\\\n", " "), re.M):
            program, *arguments = shlex.split(line, comments=True)
            answer = command(*arguments)
            assert (program, answer.status) == ("labauto", 0), f"{line}\n{answer.out}{answer.err}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_every_link_on_a_page_leads_to_a_file_and_heading(page):
    prose = re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.M | re.S)
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


def test_the_reference_is_up_to_date_and_explains_every_key():
    writer = runpy.run_path(str(ROOT / "docs" / "write_reference.py"))
    page = writer["PAGE"].read_text(encoding="utf-8")
    assert page == writer["reference"](), "Run `make docs`."
    assert [line for line in page.splitlines() if line.endswith("|  |")] == []


def test_the_schema_accepts_the_examples_and_the_manuals_tables_but_no_slip(tmp_path):
    jsonschema = pytest.importorskip("jsonschema")
    schema = json.loads(json.dumps(sequence_schema()))
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in labauto.copy_examples(tmp_path):
        if path.suffix == ".toml":
            validator.validate(tomllib.loads(path.read_text(encoding="utf-8")))
    for page in PAGES:
        for _, text in blocks(page, "toml"):
            if (excerpt := tomllib.loads(text)).keys() <= schema["properties"].keys():
                faults = [f for f in validator.iter_errors(excerpt) if f.validator != "required"]
                assert not faults, page.name
    demo = tomllib.loads((tmp_path / "nearfield.toml").read_text(encoding="utf-8"))
    for slip in ({"hieght": "3 mm"}, {"height": 3}, {"kind": "nearfield"}):
        assert not validator.is_valid(demo | {"procedure": demo["procedure"] | slip})


def test_the_package_in_the_manual_plugs_in(tmp_path):
    page = ROOT / "docs" / "extending.md"
    source = "\n".join(text for _, text in blocks(page, "python"))
    entry_points = tomllib.loads(blocks(page, "toml")[0][1])["project"]["entry-points"]
    changes = {
        "instruments.probe": {"driver": "thermometer", "address": "COM4"},
        "procedure.readings": ["probe.temperature"],
        "planner.kind": "edge",
        "stop.points": 5,
    }
    arguments = [
        "run",
        write(tmp_path, POWER_SWEEP, changes),
        "--dry-run",
        "--out",
        tmp_path / "a.run",
    ]
    with process(*arguments, env=install_package(tmp_path, source, entry_points)) as child:
        assert child.communicate()[1] == ""
    rows = list(Run(tmp_path / "a.run").rows())
    assert [row["level_dbm"] for row in rows] == [-20, -10, 0, -5, -2.5]
    assert rows[2]["temperature_degc"] == 24
