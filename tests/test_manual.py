"""The manual names all that a user can set or call, and its links lead somewhere."""

import dataclasses
import json
import re
from pathlib import Path

import pytest
from pydantic import BaseModel
from typer.main import get_command

import orchestrator
from agents import plugin
from agents.algorithms.catalog import built_in_names, load_algorithm
from orchestrator.cli.app import app
from orchestrator.input import settings
from orchestrator.play.schemes import known_schemes
from orchestrator.studies.metrics import METRICS

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "examples" / "tutorial.ipynb"


def prose(page):
    text = page.read_text(encoding="utf-8")
    if page == TUTORIAL:
        cells = json.loads(text)["cells"]
        return "\n".join("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(page)):
        path, _, anchor = target.partition("#")
        yield (page.parent / path).resolve() if path else page, anchor


def unnamed(names):
    code = re.findall(r"```.*?```|`[^`]+`", "".join(page.read_text("utf-8") for page in PAGES), re.DOTALL)
    return sorted(set(names) - set(re.findall(r"[\w-]+", " ".join(code))))


@pytest.mark.parametrize("page", [*PAGES, TUTORIAL], ids=lambda page: page.name)
def test_every_link_leads_to_a_file_and_a_heading(page):
    broken = [(to, at) for to, at in links(page) if not to.exists() or (at and at not in anchors(to))]
    assert not broken


@pytest.mark.parametrize("page", [*PAGES, TUTORIAL], ids=lambda page: page.name)
def test_every_table_has_its_rule_under_its_header_and_even_rows(page):
    for table in re.findall(r"(?:^ *\|.*\n?)+", prose(page), re.MULTILINE):
        rows = table.replace("\\|", "").splitlines()
        assert re.fullmatch(r"[ |:-]+", rows[1]), rows[0]
        assert len({row.count("|") for row in rows}) == 1, rows[0]


def test_the_readme_leads_to_every_page():
    assert {page.resolve() for page in PAGES[1:]} <= {to for to, _ in links(PAGES[0])}


def test_every_command_and_option_is_named():
    commands = get_command(app).commands
    options = {each.opts[0] for command in commands.values() for each in command.params}
    assert not unnamed([*commands, *(option for option in options if option.startswith("--"))])


def test_every_setting_is_named():
    sections = [each for each in vars(settings).values() if isinstance(each, type(BaseModel))]
    keys = {key for section in sections for key in section.model_fields}
    options = [load_algorithm(name).options for name in built_in_names()]
    keys |= {field.name for each in options if each for field in dataclasses.fields(each)}
    assert len(keys) > 100
    assert not unnamed(re.sub(r"^(ue_relay|relay_enb|ue_ue)_", "", key) for key in keys)


def test_every_public_name_scheme_and_metric_is_named():
    schemes = [name for name in known_schemes() if not name.startswith("bound-")]
    assert not unnamed([*orchestrator.__all__, *plugin.__all__, *schemes, *METRICS])
