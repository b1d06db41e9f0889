"""The manual's examples run and print what it says, and its links lead somewhere."""

import json
import re
import tomllib

import pytest

from studies import ROOT
from twofold import Analysis

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
NOTEBOOK = ROOT / "docs" / "tutorials" / "case-cohort.ipynb"
NUMBER = re.compile(r"\d+\.?\d*")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def assert_prints(code, expected, capsys):
    """A sampler's draws differ a little between versions of its libraries."""
    names = {}
    for block in code:
        exec(block, names)
    if expected:
        printed = capsys.readouterr().out
        assert NUMBER.sub("#", printed) == NUMBER.sub("#", expected)
        found, stated = (list(map(float, NUMBER.findall(it))) for it in (printed, expected))
        assert found == pytest.approx(stated, rel=0.03)


@pytest.mark.parametrize(
    "page", [it for it in PAGES if blocks(it, "python")], ids=lambda it: it.name
)
def test_python_examples(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    assert_prints(blocks(page, "python"), "".join(blocks(page, "text")), capsys)


def test_the_notebook_runs_and_is_its_tutorial(monkeypatch, capsys):
    monkeypatch.chdir(NOTEBOOK.parent)
    cells = [it for it in json.loads(NOTEBOOK.read_text("utf-8"))["cells"] if "outputs" in it]
    stored = "".join(line for cell in cells for it in cell["outputs"] for line in it["text"])
    assert stored == "".join(blocks(NOTEBOOK.with_suffix(".md"), "text"))
    assert_prints(["".join(it["source"]) for it in cells], stored, capsys)


def test_analysis_files_are_valid_and_state_the_real_defaults():
    examples = [Analysis.from_dict(tomllib.loads(it)) for at in PAGES for it in blocks(at, "toml")]
    (full,) = (each for each in examples if each.title == "Glucose")
    for section in ("propensity", "chaid", "bart", "imputation"):
        assert getattr(full, section) == getattr(Analysis(), section)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text("utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", it.lower()).replace(" ", "-") for it in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\(([^)#:]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        assert not anchor or anchor in anchors(target), f"{name}#{anchor}"
