"""The manual's examples run, and its names and links exist."""

import re
import shlex
import shutil

import pytest

import annuitas as an
from tests.helpers import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def test_python_examples(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = {}
    for block in blocks("python.md", "python"):
        exec(block, names)
    assert len(names["valuation"].results) == 3000


def test_sql_examples(project):
    project.run().ok()
    for block in blocks("store.md", "sql"):
        assert project.sql(block)


def test_every_public_name_is_in_the_manual():
    text = (ROOT / "docs/python.md").read_text(encoding="utf-8")
    assert not [name for name in an.__all__ if not re.search(rf"`{name}\b", text)]


def test_links_lead_somewhere():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", text):
            target = page.parent / file if file else page
            assert target.exists(), (page, file)
            if anchor:
                headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]
                assert anchor in slugs, (page, file, anchor)


@pytest.mark.parametrize("page", ["pricing.md", "saving.md", "papers.md"])
def test_commands_on_the_examples(annuitas, tmp_path, monkeypatch, page):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if "loadings.toml" not in line:  # its data is not ours to ship; test_papers.py covers it
            annuitas(*shlex.split(line)[1:]).ok()


def test_commands_on_the_series(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    for day in ("2025-12-31", "2026-01-31"):
        project.value(day)
    for line in "".join(blocks("series.md", "sh")).splitlines():
        assert project.annuitas(*shlex.split(line)[1:]).ok().text
