import hashlib
import io
import json
import os
import re
import shutil
import sys
import zipfile

import polars as pl
import pypdf
import pytest

from tests.helpers import HEAD, POLICIES, Page, spawn

pytestmark = pytest.mark.usefixtures("no_catalogue")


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
    assert html.count("<svg") == 5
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


def two_months(project):
    project.value("2025-12-31")
    return project.value("2026-01-31", POLICIES.replace("002,", "007,").replace(",M,", ",F,"))


def test_a_report_and_its_pack_come_out_the_same_in_another_process(project):
    run, pack = two_months(project), project.folder / "pack.zip"
    project.command("report", "--pack", "--sample", 2, "--output", pack).ok()
    steps = run.read("analysis_of_change").drop("product").sum().row(0)
    stored = run.read("results").cast(pl.String)
    first = {path.name: path.read_bytes() for path in (*run.reports.iterdir(), pack)}
    project.value("2026-02-28")
    project.command("sign-off", run.id).ok()
    moved = project.store.rename(project.folder / "moved")
    options = "--store", moved, "--run", "2026-01-31", "--pack", "--sample", 2, "-o", pack
    spawn("report", *options, env=os.environ | {"POLARS_MAX_THREADS": "3", "TZ": "Asia/Tokyo"}).ok()
    again = (*(moved / "runs" / run.id / "reports").iterdir(), pack)
    assert {path.name: path.read_bytes() for path in again} == first

    pdf = pypdf.PdfReader(io.BytesIO(first["valuation.pdf"]))
    assert b'pdfaid:part="3"' in pdf.xmp_metadata.stream.get_data()
    text = " ".join(page.extract_text() for page in pdf.pages)
    for amount in steps:
        assert f"{abs(amount):,.2f}" in text
    assert "vanished without an exit" in text

    with zipfile.ZipFile(pack) as archive:
        sums = dict(
            line.split("  ")[::-1] for line in archive.read("SHA256SUMS").decode().splitlines()
        )
        assert {*sums, "SHA256SUMS"} == set(archive.namelist())
        assert all(hashlib.sha256(archive.read(name)).hexdigest() == sums[name] for name in sums)
        assert archive.read("valuation.pdf") == first["valuation.pdf"]
        assert len([name for name in sums if name.startswith("workings/")]) == 2
        results = pl.read_csv(archive.read("data/results.csv"), infer_schema=False)
    assert results.equals(stored)


def test_the_report_does_not_grow_with_the_book(project, no_pango):
    rows = []
    for count in (2000, 20_000):
        project.store = project.folder / f"store{count}"
        for seed, day in enumerate(("2025-12-31", "2026-01-31")):
            book = project.annuitas("generate", "-n", count, "--seed", seed).ok().data
            project.write("policies.csv", book)
            project.run("--date", day, "--store", project.store, reports=bool(seed)).ok()
        rows.append(report(project, "html").read_text(encoding="utf-8").count("<tr"))
    assert rows[1] <= rows[0] + 8  # a larger book fills a few more age bands and movements


MEASURE = """<script>document.fonts.ready.then(() => { document.body.textContent = JSON.stringify({
  overflow: document.documentElement.scrollWidth - innerWidth,
  clipped: [...document.querySelectorAll(".block")]
    .filter(b => b.scrollWidth > b.clientWidth + 1).length,
  fonts: [...document.fonts].filter(font => font.status == "loaded").length,
  charts: [...document.querySelectorAll("figure > svg")].filter(c => c.clientHeight > 150).length,
  dead: [...document.querySelectorAll("nav a")].filter(a => !document.querySelector(a.hash)).length,
  fetched: performance.getEntriesByType("resource").length,
}) })</script>"""


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not installed")
def test_a_browser_lays_the_page_out(project, no_pango):
    two_months(project)
    project.command("report")
    page = project.write("page.html", report(project, "html").read_text("utf-8") + MEASURE)
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"]
    flags += ["--disable-background-networking", "--disable-component-update", "--dump-dom"]
    flags += ["--window-size=1200,900", f"--user-data-dir={project.folder / 'profile'}"]
    flags += ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    shown = spawn(
        *flags, "--virtual-time-budget=5000", page.as_uri(), command=["chromium"], timeout=90
    )
    found = json.loads(re.search(r"<body>(.*)</body>", shown.text, re.DOTALL)[1])
    assert found.pop("overflow") <= 0
    assert found == {"clipped": 0, "fonts": 2, "charts": 6, "dead": 0, "fetched": 0}
