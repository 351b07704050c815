"""The manual's tables are current, its links lead somewhere, and its examples run."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

from bruchid.scenarios import load

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.S | re.M)


def pages(having=None):
    chosen = [page for page in PAGES if having is None or blocks(page, having)]
    assert chosen
    return pytest.mark.parametrize("page", chosen, ids=lambda page: page.name)


@pages()
def test_tables_are_those_of_the_code(page):
    refreshed = runpy.run_path(str(ROOT / "docs" / "tables.py"))["refreshed"]
    assert refreshed(page.read_text("utf-8")) == page.read_text("utf-8"), "run: make docs"


@pages()
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pages("python")
def test_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    script = tmp_path / "page.py"
    script.write_text("\n".join(blocks(page, "python")), encoding="utf-8")
    runpy.run_path(str(script))
