"""The manual's examples run, and its names and links exist."""

import re
import shlex
import shutil
import sys
import zipfile

import pytest

import annuitas as an
from tests.helpers import ROOT

pytestmark = pytest.mark.usefixtures("no_catalogue")


PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    found = re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL)
    assert found
    return found


def test_python_examples(monkeypatch, tmp_path):
    for folder in ("examples", "sample_portfolio"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("store"))
    monkeypatch.chdir(tmp_path)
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


@pytest.mark.parametrize("page", ["pricing.md", "saving.md", "papers.md", "terms.md"])
def test_commands_on_the_examples(annuitas, tmp_path, monkeypatch, page):
    for folder in ("examples", "sample_portfolio"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("store"))
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "sh")).replace("\\\n", "").splitlines():
        if "loadings.toml" not in line:  # its data is not ours to ship; test_papers.py covers it
            annuitas(*shlex.split(line)[1:]).ok()


def test_the_readmes_quote_leaves_out_only_what_it_cannot_price(annuitas, monkeypatch):
    monkeypatch.chdir(ROOT)
    (line,) = re.findall("uv run annuitas (quote .*)", PAGES[0].read_text(encoding="utf-8"))
    for more, absent in (
        ("", {"COUPLE"}),
        ("--second-age 62", set()),
        ("--show methods", {"COUPLE", "INDEXED"}),
    ):
        answer = annuitas(*shlex.split(f"{line} {more} --format csv")).ok()
        assert {code for code in ("COUPLE", "INDEXED") if code not in answer.text} == absent
        assert set(re.findall(r"(\w+) is left out", answer.messages)) == absent
    assert "on two lives" in annuitas(*line.split(), "--product", "COUPLE").refusal()


def test_commands_on_the_series(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    for day in ("2025-12-31", "2026-01-31"):
        project.value(day)
    for line in "".join(blocks("series.md", "sh")).splitlines():
        assert project.annuitas(*shlex.split(line)[1:]).ok().text


def test_the_worked_example(project, monkeypatch):
    monkeypatch.chdir(project.folder)
    page = "worked_example.md"
    texts = [*blocks(page, "csv"), *blocks(page, "toml")]
    for name, text in zip(("policies.csv", "rates.csv", "valuation.toml"), texts, strict=True):
        project.write(name, text)
    _, *workings = (
        project.annuitas(*shlex.split(line)[1:]).ok().text
        for line in blocks(page, "sh")[0].splitlines()
    )
    text = (ROOT / "docs" / page).read_text(encoding="utf-8")
    by_hand = re.findall(r"^\| (?:`pv_\w+`|Reserve) \| (\S+) \| (\S+) \|$", text, re.MULTILINE)
    assert len(by_hand) == 4
    for amounts in by_hand:
        assert all(amount in working for amount, working in zip(amounts, workings, strict=True))
    assert f"difference, {project.one('SELECT longevity_loading FROM results')}." in text


def test_the_tutorial(annuitas, reference, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    annuitas("init", tmp_path).ok()
    monkeypatch.chdir(tmp_path)
    shutil.copy(reference / "data/eiopa/EIOPA_RFR_20251130.zip", tmp_path)
    with zipfile.ZipFile("EIOPA_RFR_20251231.zip", "w") as archive:
        name = "EIOPA_RFR_20251231_Term_Structures.xlsx"
        archive.write(reference / "data/eiopa" / name, name)
    texts = [*blocks("tutorial.md", "csv"), *blocks("tutorial.md", "toml")]
    for name, text in zip(
        ("extract_2025-11.csv", "extract_2025-12.csv", "valuation.toml"), texts, strict=True
    ):
        (tmp_path / name).write_text(text, encoding="utf-8")
    for line in "".join(blocks("tutorial.md", "sh")[1:]).splitlines():
        annuitas(*shlex.split(line)[1:]).ok()
    movements = an.open_store("store").sql("SELECT DISTINCT movement FROM movement")["movement"]
    assert set(movements) == {"opening", "new", "deaths", "escalation", "closing"}


def test_the_files_that_the_architecture_names_exist():
    text = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    paths = re.findall(r"`((?:flows|reports|schemas|valuation|tests)/[\w./]*)`", text)
    assert len(paths) > 30
    assert [path for path in paths if not (ROOT / path).exists()] == []


def test_no_test_imports_another():
    imports = (
        re.findall(r"from tests\S*\.test_\w+", path.read_text("utf-8"))
        for path in ROOT.glob("tests/**/*.py")
    )
    assert not any(imports)
