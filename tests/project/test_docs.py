"""The examples in the manual run, the reference is complete, and what the docs name exists."""

import ast
import re
import shlex
import subprocess
from pathlib import Path

import pytest

import spark_kcenter
from spark_kcenter.cli.parser import build_parser
from tests.conftest import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PACKAGE = ROOT / "spark_kcenter"
REFERENCE = (ROOT / "docs" / "reference.md").read_text()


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


def section(title):
    """The text of the reference from that heading to the next."""
    return re.search(rf"^#+ {title}\n(.*?)^#", REFERENCE, re.M | re.S)[1]


def first_cells(text):
    """The first column of the text's tables."""
    return " ".join(re.findall(r"^\| (.*?) \|", text, re.M))


def flags_in(text):
    return set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", " ".join(re.findall(r"`(.*?)`", text))))


def commands():
    return build_parser()._subparsers._group_actions[0].choices


def flags_of(*parsers):
    flags = {flag for each in parsers for action in each._actions for flag in action.option_strings}
    return flags - {"-h", "--help"}


def test_the_reference_has_the_commands_and_no_others():
    assert set(re.findall(r"`([a-z]+) ", first_cells(section("Commands")))) == set(commands())


def test_the_reference_has_the_flags_and_no_others():
    assert flags_in(REFERENCE) == flags_of(*commands().values())


@pytest.mark.parametrize(("name", "title"), [("fit", "a fit"), ("thin", "thin")])
def test_a_command_takes_the_flags_in_its_table(name, title):
    listed = flags_in(first_cells(section(f"Options of {title}")))
    assert listed
    assert listed <= flags_of(commands()[name])


def test_the_reference_has_the_public_names_and_no_others():
    names = re.findall(r"`([\w.]+)[`(]", first_cells(section("Python")))
    assert set(names) == {*spark_kcenter.__all__, "sklearn.KCenter"}


@pytest.mark.parametrize(
    ("line", "page", "subject"),
    [
        ("fit rows.csv -k 1", "formats.md", "summary.json"),
        ("thin rows.csv --radius 2 --output kept.csv", "reference.md", "--json"),
    ],
)
def test_the_json_has_the_documented_keys_and_no_others(command, line, page, subject):
    Path("rows.csv").write_text("x,y\n0.5,1.5\n1.5,0.5\n9.5,9.5")
    text = (ROOT / "docs" / page).read_text()
    sentence = re.search(rf"The keys of `{subject}` are (.*?)\.\s", text, re.S)[1]
    assert set(re.findall(r"`(\w+)`", sentence)) == set(command(f"{line} --json").json)


def test_every_public_name_has_an_example():
    for name in spark_kcenter.__all__:
        assert ">>>" in getattr(spark_kcenter, name).__doc__


def anchors_of(page):
    """The anchors that GitHub gives to the page's headings."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    headings = re.findall(r"^#+ (.*)", prose, re.M)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or anchor in anchors_of(target)


def source_paths_in(text):
    """The Python files and the folders that the text names."""
    return set(re.findall(r"(?<![\w/.:$-])(?:\w+/)*\w+(?:\.py\b|/(?![\w/*]))", text))


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_source_paths_in_the_docs_exist(page):
    """A page may leave out a path's first folders, where its context gives them."""
    prose = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.M | re.S)
    for path in source_paths_in(" ".join(re.findall(r"`(.*?)`", prose))):
        is_below = any(any(folder.rglob(path)) for folder in (PACKAGE, ROOT / "tests"))
        assert is_below or (ROOT / path).exists(), path


def test_the_source_paths_in_the_maps_of_packages_exist():
    """A map names a path from its own folder, or from one that holds it."""
    missing = []
    for init in PACKAGE.rglob("__init__.py"):
        folders = [folder for folder in init.parents if folder.is_relative_to(ROOT)]
        for path in source_paths_in(ast.get_docstring(ast.parse(init.read_text())) or ""):
            if not any((folder / path).exists() for folder in folders):
                missing.append(f"{init.relative_to(ROOT)}: {path}")
    assert not missing
