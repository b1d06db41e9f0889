"""The manual's examples run, and its links lead somewhere."""

import re
import tomllib

import pytest

from studies import ROOT
from twofold import Analysis

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(language):
    pattern = re.compile(rf"```{language}\n(.*?)```", re.DOTALL)
    return [block for page in PAGES for block in pattern.findall(page.read_text("utf-8"))]


def test_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    assert blocks("python")
    for block in blocks("python"):
        exec(block, {})


def test_analysis_files_are_valid_and_state_the_real_defaults():
    examples = [Analysis.from_dict(tomllib.loads(block)) for block in blocks("toml")]
    (full,) = (each for each in examples if each.title == "Glucose")
    for section in ("propensity", "chaid", "bart", "imputation"):
        assert getattr(full, section) == getattr(Analysis(), section)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
