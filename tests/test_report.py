import re
import sys
from html.parser import HTMLParser

import pypdf
import pytest

from tests.helpers import HEAD, POLICIES


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name.endswith(("href", "src"))]

    def handle_data(self, data):
        self.text += data


@pytest.fixture
def no_pango(monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)


def report(project, suffix):
    (path,) = project.store.glob(f"runs/*/reports/valuation.{suffix}")
    return path


def test_html_and_pdf_give_the_stored_figures_and_sources(project):
    project.write(
        "q.csv", "age,male,female\n" + "".join(f"{x},0.05,0.04\n" for x in range(50, 101))
    )
    project.configure(
        mortality='[mortality]\nkind = "table"\nfile = "q.csv"\nsource = "Štúdia Ω"\n'
    )
    answer = project.run(reports=True).ok()
    html = report(project, "html").read_text(encoding="utf-8")
    pdf = " ".join(page.extract_text() for page in pypdf.PdfReader(report(project, "pdf")).pages)
    figures = [row["value"] for row in project.sql("FROM totals")]
    figures += [row["best_estimate"] for row in project.sql("FROM results")]
    for text in (Page(html).text, pdf):
        assert all(f"{abs(figure):,.2f}" in text for figure in figures)
        for words in (
            "Kannisto",
            "Štúdia Ω",
            "q.csv",
            "50% men at age 65",
            "rates × 0.8",
            "65 to 69",
        ):
            assert words in text
    assert html.count("<svg") == 4
    assert all(link.startswith(("#", "data:")) for link in Page(html).links)
    assert all(url.startswith(("#", "data:")) for url in re.findall(r"url\((.*?)\)", html))
    assert str(report(project, "pdf")) in answer.text


def test_without_pango_the_run_and_the_html_are_kept(project, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setitem(sys.modules, "weasyprint", None)
        messages = project.run(reports=True).ok().messages
    assert "apt install libpango" in messages
    assert "annuitas report --store" in messages
    assert project.one("SELECT count(*) FROM results") == 4
    html = report(project, "html").read_bytes()

    project.annuitas("report", "--store", project.store).ok()
    assert report(project, "pdf").read_bytes().startswith(b"%PDF")
    assert report(project, "html").read_bytes() == html


def test_users_text_stays_text(project, no_pango):
    name = "<script>$x_$ {{ 1 }}</script>"
    project.write("policies.csv", POLICIES.replace("P2-1", name))
    more = f"[products.'{name}']\n[[loadings]]\nname = '{name}\"'\ncurve = {{ shift = 0.01 }}"
    project.configure(more, head=f"name = '{name}'\n{HEAD}")
    project.run(reports=True).ok()
    page = Page(report(project, "html").read_text(encoding="utf-8"))
    assert "script" not in page.tags
    assert page.text.count(name) >= 4
    assert project.one(f'SELECT max("{name}""_loading") FROM results') < 0


@pytest.mark.parametrize("status", ["ended", "survivor"])
def test_a_book_without_a_life_in_force_has_a_report(project, no_pango, status):
    header, *_, survivor = POLICIES.splitlines()
    project.write("policies.csv", f"{header}\n{survivor.replace('survivor', status)}\n")
    project.configure(head=f"loadings = []\n{HEAD}")
    project.run(reports=True).ok()
    text = Page(report(project, "html").read_text(encoding="utf-8")).text
    assert ("No payment is outstanding" in text) == (status == "ended")
