"""A store over the years: its overview, pruning, backups, and several stores at once."""

import re
import shutil
import subprocess
from datetime import date

import duckdb
import polars as pl
import pytest

import annuitas as an
from annuitas.reports.overview.page import write_overview
from annuitas.schemas.store.run import POLICY_VIEWS
from annuitas.valuation import grid
from tests.helpers import POLICIES, Page, through_catalogue

pytestmark = pytest.mark.usefixtures("no_pdf")

NAMED = "".join(
    f"{row},{name}\n"
    for row, name in zip(POLICIES.splitlines(), ("Meno", *["Nováková"] * 4), strict=True)
)


def test_the_overview_of_two_years_in_a_browser(project, no_catalogue, monkeypatch):
    if not (chromium := shutil.which("chromium")):
        pytest.skip("Chromium is not installed")
    days = grid.month_ends(date(2025, 12, 31), date(2027, 11, 30))
    project.configure("[controls]\nvanished = 0\n")
    project.run("--from", days[0], "--to", days[-2]).ok()
    monkeypatch.setattr("annuitas.flows.run.steps.write_overview", write_overview)
    project.write("policies.csv", POLICIES.rsplit("004", 1)[0])
    project.run("--date", days[-1], reports=True).refusal()
    assert "30 November 2027 is held" in (project.store / "overview.html").read_text("utf-8")
    project.command("sign-off", days[-1], "--by", "<b>A</b>", "--note", "<script>x</script>").ok()

    measure = """<script>document.title = JSON.stringify(
        [...document.querySelectorAll("figure")].map(
        figure => [...figure.querySelectorAll("rect, circle, text")].filter(mark => {
            const box = mark.getBoundingClientRect(), frame = figure.getBoundingClientRect();
            return box.left < frame.left - 1 || box.right > frame.right + 1 || !box.width;
        }).length))</script>"""
    html = (project.store / "overview.html").read_text("utf-8")
    copy = project.write("copy.html", html.replace("</body>", measure + "</body>"))
    options = "--headless", "--no-sandbox", "--host-resolver-rules=MAP * ~NOTFOUND", "--dump-dom"
    profile = f"--user-data-dir={project.folder / 'profile'}"
    shown = subprocess.run(
        [chromium, *options, profile, copy.as_uri()], capture_output=True, check=True
    )
    assert "<title>[0,0,0,0]</title>" in shown.stdout.decode()

    page = Page(html)
    assert not page.tags & {"script", "b"}
    assert "is held" not in page.text
    assert all(str(day) in page.text for day in days)
    links = set(page.links) - {"data:,"}
    assert len(links) == 3
    assert all((project.store / link).is_file() for link in links)
    margins = project.sql(
        "SELECT value FROM totals WHERE measure = 'risk_margin' ORDER BY valuation_date"
    )
    drawn = re.findall(r"<title>Risk margin at [^:]*: ([\d,.]+)<", html)
    assert drawn[:24] == [f"{row['value']:,.2f}" for row in margins]


def test_pruning_keeps_the_totals_and_the_store_still_verifies(project):
    first = project.value("2025-12-31", NAMED)
    project.command("report", "--pack", "--sample", 0).ok()
    replaced, second = project.value("2026-01-31"), project.value("2026-01-31")
    totals, files = project.sql("FROM totals ORDER BY ALL"), set(project.store.rglob("*"))
    assert "must stay" in project.command("prune", "--before", "2026-02-01", "--yes").refusal()
    shown = project.command("prune", "--before", "2026-01-31").ok().text
    assert (first.id in shown, replaced.id in shown) == (True, False)
    assert set(project.store.rglob("*")) == files

    project.command("prune", "--before", "2026-01-31", "--yes").ok()
    assert not [path for view in POLICY_VIEWS for path in first.parts(view)]
    assert not (first.reports / "pack.zip").exists()
    assert project.sql("FROM totals ORDER BY ALL") == totals
    assert through_catalogue(
        project.store, "SELECT count(*), (SELECT count(*) FROM pruned) FROM results"
    ) == [(4, 7)]
    verdicts = project.command("verify", "--recompute").ok().text
    assert (verdicts.count("pruned, so not recomputed"), verdicts.count("same cents")) == (1, 2)
    assert "is pruned" in project.command("explain", "001", "--run", first.id).refusal()
    assert "is pruned" in project.command("report", "--run", first.id).refusal()
    assert "best_estimate" in project.command("diff", first.id, second.id).ok().text
    assert "Pruned." in (project.store / "overview.html").read_text("utf-8")

    project.command("prune", "--superseded", "--yes").ok()
    assert (replaced.is_pruned, second.is_pruned) == (True, False)
    assert "is pruned" in project.command("sign-off", replaced.id).refusal()
    assert "nothing to prune" in project.command("prune", "--superseded").ok().text
    assert project.value("2026-02-28").manifest().predecessor.run_id == second.id
    project.command("verify").ok()
    (first.folder / "totals.parquet").unlink()
    (record,) = replaced.parts("pruned")
    record.write_bytes(record.read_bytes()[:-1] + b"x")
    messages = project.command("verify").refusal()
    assert "totals.parquet is missing" in messages
    assert f"{record} has changed" in messages


@pytest.mark.parametrize("size", [2, 100])
def test_columns_that_are_left_out_never_reach_the_store(project, no_catalogue, size):
    project.write("policies.csv", NAMED.replace("1958-03-01", "x") + "005,cut,Nováková\n")
    segment = "[[segments]]\nname = 'a'\nwhere = \"Meno LIKE 'N%'\"\nmortality.scale = 0.9\n"
    settings = (
        f"{segment}[tolerance]\nrejected_rows = 2\n[reading.portfolio]\nleave_out = ['meno']\n"
    )
    project.configure(settings)
    project.run("--batch-size", size).ok()
    assert project.one("SELECT count(segment) FROM results") == 3
    for path in project.store.rglob("*.*"):
        cells = (
            pl.read_parquet(path).write_csv()
            if path.suffix == ".parquet"
            else path.read_text("utf-8")
        )
        assert "Nováková" not in cells
    for heading, message in (("mena", "Did you mean 'Meno'"), ("sex", "the valuation reads")):
        project.configure(settings.replace("'meno'", f"'{heading}'"))
        assert message in project.run("--batch-size", size).refusal()


def test_a_backup_is_restored_elsewhere_as_the_manual_says(project, tmp_path_factory):
    project.value("2025-12-31")
    project.command("sign-off", "2025-12-31").ok()
    elsewhere = tmp_path_factory.mktemp("restored")
    archive = elsewhere / "backup.tar"
    excluded = "--exclude=./staging", "--exclude=./prefect"
    subprocess.run(["tar", "-cf", archive, *excluded, "-C", project.store, "."], check=True)
    shutil.rmtree(project.store)
    project.store = elsewhere / "store"
    project.store.mkdir()
    subprocess.run(["tar", "-xpf", archive, "-C", project.store], check=True)
    project.command("repair").ok()
    assert "same cents" in project.command("verify", "--recompute").ok().text
    project.run("--store", project.store, "--date", "2026-01-31").ok()
    counts = "SELECT count(signed_off_by), count(previous_run_id) FROM runs"
    assert through_catalogue(project.store, counts) == [(1, 1)]


def test_a_view_gives_its_own_stores_rows_or_fails_with_the_cure(project):
    a, b, copy = (project.folder / name for name in ("a", "b", "copy"))
    an.run(project.config, store=a, reports=False)
    an.run(project.config, "2026-01-31", store=b, reports=False)
    shutil.copytree(a, copy)

    def months(opened, *attached):
        with duckdb.connect(*([opened / "annuitas.duckdb", True] if opened else [])) as db:
            for store in attached:
                db.execute(f"ATTACH '{store}/annuitas.duckdb' AS \"{store.name}\" (READ_ONLY)")
            query = 'SELECT month(valuation_date) FROM "{}".history.results LIMIT 1'
            return [db.sql(query.format(store.name)).fetchall()[0][0] for store in attached]

    assert months(None, a, b) == [12, 1]
    for opened, attached in ((a, b), (None, copy), (a, copy)):
        with pytest.raises(duckdb.Error, match="annuitas repair"):
            months(opened, attached)
    shutil.rmtree(a)
    with pytest.raises(duckdb.Error, match="annuitas repair"):
        months(None, copy)
    project.annuitas("repair", "--store", copy).ok()
    assert months(None, copy, b) == [12, 1]


@pytest.mark.parametrize("url", ["s3://bucket/store", "https://example.org/store"])
def test_a_url_is_no_folder(project, monkeypatch, url):
    monkeypatch.chdir(project.folder)
    before = set(project.folder.iterdir())
    for answer in (
        project.run("--store", url),
        project.annuitas("verify", "--store", url),
        project.annuitas("init", url),
        project.annuitas("generate", "-n", 1, "-o", f"{url}.csv"),
    ):
        assert "is a URL" in answer.refusal()
    assert set(project.folder.iterdir()) == before
