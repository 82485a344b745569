"""The manual agrees with the product."""

import re
import subprocess
import sys

import click
import pytest

import swarmtell
from support.processes import ROOT
from swarmtell.cli.main import commands
from swarmtell_server.__main__ import serve_command

README = ROOT / "README.md"
DOCS = sorted((ROOT / "docs").glob("*.md"))


def text_of(page):
    return page.read_text(encoding="utf-8")


@pytest.mark.parametrize("page", [README, ROOT / "docs/python.md"], ids=lambda page: page.name)
def test_the_python_examples_run(page, tmp_path):
    examples = re.findall(r"```python\n(.*?)```", text_of(page), re.DOTALL)
    assert examples
    for example in examples:
        assert subprocess.check_output([sys.executable, "-c", example], cwd=tmp_path)


def test_every_link_leads_somewhere():
    pages = [README, *DOCS, *ROOT.glob("client/examples/**/README.md"), *ROOT.glob("deploy/*.md")]
    for page in (page for page in pages if "node_modules" not in page.parts):
        prose = re.sub(r"```.*?```|`[^`\n]*`", "", text_of(page), flags=re.DOTALL)
        for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
            target = page.parent / path if path else page
            assert target.exists(), f"{page.name}: {path}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", text_of(target).lower(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", each).replace(" ", "-") for each in headings]
                assert anchor in anchors, f"{page.name}: {path}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in DOCS if f"docs/{page.name}" not in text_of(README)] == []


def test_the_python_reference_has_every_public_name():
    reference = text_of(ROOT / "docs/python.md")
    members = [*vars(swarmtell.Client), *vars(swarmtell.Study)]
    names = [name for name in swarmtell.__all__ + members if not name.startswith("_")]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []


def test_the_command_reference_has_every_command_and_option():
    reference = text_of(ROOT / "docs/commands.md")
    for name in commands.list_commands(None):
        command = serve_command if name == "serve" else commands.get_command(None, name)
        assert f"`{name}" in reference
        for option in command.params:
            if isinstance(option, click.Option) and not option.hidden:
                assert option.opts[0] in reference, f"{name} {option.opts[0]}"
