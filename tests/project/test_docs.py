"""The examples in the manual run, and the reference is complete."""

import re
import shlex
import subprocess

import pytest

import spark_kcenter
from spark_kcenter.cli.parser import build_parser
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


@pytest.mark.parametrize("page", ["README.md", "docs/guide.md"])
def test_the_examples_run(page, command, spark):
    names = {"spark": spark}
    blocks = re.findall(r"^```(python|sh)\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)
    assert blocks
    for language, code in blocks:
        if language == "python":
            exec(code, names)
            continue
        for line in code.splitlines():
            if line.startswith("spark-kcenter "):
                command("", *shlex.split(line)[1:])
            elif not line.startswith(("scripts/", "pip ")):  # test_install.py and CI run these
                subprocess.run(line, shell=True, check=True)


def test_the_reference_has_every_flag_and_name():
    reference = (ROOT / "docs" / "reference.md").read_text()
    commands = build_parser()._subparsers._group_actions[0].choices.values()
    flags = {flag for c in commands for action in c._actions for flag in action.option_strings}
    for word in (flags - {"-h", "--help"}) | set(spark_kcenter.__all__):
        assert word in reference


def test_every_public_name_has_an_example():
    for name in spark_kcenter.__all__:
        assert ">>>" in getattr(spark_kcenter, name).__doc__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists()
