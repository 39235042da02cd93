"""Kills, full disks, concurrent runs and damage leave the store whole."""

import io
import os
import signal
import stat
import subprocess
import sys
import zipfile

import duckdb
import polars as pl
import pypdf
import pytest

from annuitas.schemas.tabular.workbook import Workbook
from tests.configurations import STATED
from tests.helpers import COMMAND, HEAD, POLICIES, ROOT, Page, spawn, through_catalogue

pytestmark = pytest.mark.skipif(os.name == "nt", reason="they use POSIX signals, limits and modes")

# The process kills itself just before it moves a given thing into place.
KILLED = """
import os, re, signal, sys
moment = sys.argv.pop(1)
def watch(event, given):
    if event == "os.rename" and re.search(moment, str(given[1])):
        os.kill(os.getpid(), signal.SIGKILL)
sys.addaudithook(watch)
from annuitas.flows.cli import main
main()
"""
LIMITED = """
import resource, sys
size = int(sys.argv.pop(1))
resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))
from annuitas.flows.cli import main
main()
"""


def arguments(project, day="2026-01-31"):
    return "run", project.config, "--direct", "--no-reports", "--date", day


def whole_runs(project):
    """How many runs there are, each of which must be whole in both ways of querying."""
    project.command("verify").ok()
    query = "SELECT count(DISTINCT run_id), count(*) FROM history.results"
    ((runs, results),) = through_catalogue(project.store, query)
    assert list(project.sql(query)[0].values()) == [runs, results] == [runs, 4 * runs]
    assert runs == len(list(project.store.glob("runs/*")))
    return runs


def test_a_kill_at_any_step_leaves_whole_runs_and_the_next_run_cleans_up(project):
    def killed(moment):
        answer = spawn("-c", KILLED, moment, *arguments(project), command=[sys.executable])
        assert answer.status == -signal.SIGKILL
        assert len(list((project.store / "staging").iterdir())) == 1

    for moment in ("store.json", "annuitas.duckdb"):  # of a store's first run
        killed(moment)
    project.run().ok()
    for moment, runs in (("stresses", 2), ("manifest.sha256", 2), ("/runs/", 2), ("catalogue", 3)):
        killed(moment)
        assert whole_runs(project) == runs
    project.run().ok()
    assert not any((project.store / "staging").iterdir())


def test_a_file_that_cannot_grow_stores_nothing(project):
    project.run().ok()
    before = set(project.store.rglob("*"))
    answer = spawn("-c", LIMITED, 20_000, *arguments(project), command=[sys.executable])
    assert "free space" in answer.refusal()
    assert set(project.store.rglob("*")) == before


def test_a_full_disk(project):
    disk = project.folder / "disk"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=2m", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("a small disk cannot be mounted here")
    try:
        project.store = disk / "store"
        project.run("--store", project.store).ok()
        for room in (0, 8192, 120_000):
            (disk / "filler").unlink(missing_ok=True)
            free = os.statvfs(disk)
            (disk / "filler").write_bytes(b"x" * (free.f_bavail * free.f_frsize - room))
            assert "No space left" in project.run("--store", project.store).refusal()
            assert whole_runs(project) == 1
        (disk / "filler").unlink()
        project.run("--store", project.store).ok()
        assert whole_runs(project) == 2
    finally:
        subprocess.run(["umount", "--lazy", disk], check=True)


def test_runs_at_once_on_a_new_store(project):
    project.configure(STATED)
    days = ("2025-12-31", "2025-12-31", "2026-01-31")
    runs = [
        subprocess.Popen(
            [*COMMAND, *arguments(project, day)], stdout=subprocess.PIPE, stderr=subprocess.PIPE
        )
        for day in days
    ]
    for run in runs:
        messages = run.communicate()[1].decode()
        assert (run.returncode, "Warning" in messages) == (0, False), messages
    assert whole_runs(project) == 3
    assert project.one("SELECT count(*) FROM runs") == 2


def test_a_run_in_progress_is_not_cleaned_away(project):
    from annuitas.schemas.store.folder import StoreFolder

    with StoreFolder(project.store).workspace() as scratch:
        spawn(*arguments(project)).ok()
        assert scratch.exists()


def test_a_damaged_catalogue_is_rebuilt(project):
    project.run().ok()
    database = project.store / "annuitas.duckdb"
    for content in (b"damaged", b"", database.read_bytes()[:20_000]):
        database.write_bytes(content)
        assert "is rebuilt" in project.command("repair").ok().messages
        assert whole_runs(project) == 1
    with duckdb.connect(database) as db:
        db.execute("DROP VIEW results; CREATE TABLE mine AS SELECT 7")
    project.run().ok()
    assert through_catalogue(project.store, "SELECT count(*), (FROM mine) FROM results") == [(4, 7)]
    database.write_bytes(b"damaged")
    assert "is rebuilt" in project.run().ok().messages
    assert whole_runs(project) == 3


def test_a_catalogue_that_may_not_be_opened_is_left_alone(project):
    project.run().ok()
    database = project.store / "annuitas.duckdb"
    with duckdb.connect(database) as db:
        db.execute("DROP VIEW results; CREATE TABLE mine AS SELECT 7")
    without_root = ["setpriv", "--bounding-set=-dac_override,-dac_read_search"] * (os.getuid() == 0)
    for mode in (0o000, 0o400):
        database.chmod(mode)
        answer = spawn("repair", "--store", project.store, command=[*without_root, *COMMAND])
        assert "Permission denied" in answer.refusal()
    database.chmod(0o600)
    assert through_catalogue(project.store, "FROM mine") == [(7,)]
    assert not list(project.store.glob("*.damaged"))


def test_a_signal_while_reading_leaves_no_rows_in_the_temporary_folder(project):
    (temporary := project.folder / "tmp").mkdir()
    project.write("policies.csv", POLICIES.replace("P2-1", '"P2-1"'))
    for number, moment, command in (
        (signal.SIGKILL, "delimited.connect", arguments(project)),
        (
            signal.SIGTERM,
            "checking.row_warnings",
            ("check", project.configure("[batches]\nsize = 2\n")),
        ),
    ):
        package = "schemas.tabular" if number == signal.SIGKILL else "flows.run"
        code = (
            f"import os; from annuitas.{package} import {moment.split('.')[0]}; "
            f"{moment} = lambda *_: os.kill(os.getpid(), {number:d}); "
            "from annuitas.flows.cli import main; main()"
        )
        env = os.environ | {"TMPDIR": str(temporary)}
        answer = spawn("-c", code, *command, command=[sys.executable], env=env)
        assert answer.status in (-signal.SIGKILL, 128 + signal.SIGTERM)
        assert not list(temporary.iterdir())


def test_a_failed_report_leaves_the_valuation_and_says_how_to_go_on(project, monkeypatch):
    monkeypatch.setattr("annuitas.reports.publishing.write_templates", lambda *_: 1 / 0)
    assert (
        f'annuitas report --store "{project.store}" --run 2025'
        in project.run(reports=True).refusal()
    )
    assert whole_runs(project) == 1
    assert not list(project.store.glob("runs/*/reports"))


def modes(store):
    return {
        (path.is_dir(), stat.S_IMODE(path.stat().st_mode)) for path in (store, *store.rglob("*"))
    }


def test_the_files_are_private_unless_configured_otherwise(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    with zipfile.ZipFile(ROOT / "tests/stores/format_1.zip") as archive:
        archive.extractall(project.folder / "old")
    (project.folder / "old/store.json").chmod(0o644)
    assert "store_access" in project.run("--store", project.folder / "old").ok().messages
    project.run(reports=True).ok()
    assert modes(project.store) == modes(project.folder / "old") == {(True, 0o700), (False, 0o600)}
    project.configure(head=f'store_access = "group"\n{HEAD}')
    project.run().ok()
    project.command("sign-off", "2025-12-31").ok()
    assert modes(project.store) == {(True, 0o770), (False, 0o660)}


def test_users_text_stays_text_everywhere(project):
    names = ["=1+1", "<script>", "'; drop table results; --", "../x"]
    rows = [line.split(",", 2)[2] for line in POLICIES.splitlines()[1:3]] * 2
    header = POLICIES.splitlines()[0] + ",^p.*$,*"
    book = "\n".join(
        [header, *(f"{n},{n},{row},{n},{n}" for n, row in zip(names, rows, strict=True))]
    )
    products = "".join(f'[products."{name}"]\n' for name in names)
    project.configure(products, head=f"name = '<img src=\"file:///x\">'\n{HEAD}")
    project.value("2025-12-31", book)
    run = project.value("2026-01-31", book.replace(",M,", ",F,"))
    project.command("report", "--pack").ok()

    page = Page((run.reports / "valuation.html").read_text(encoding="utf-8"))
    pdf = " ".join(
        each.extract_text() for each in pypdf.PdfReader(run.reports / "valuation.pdf").pages
    )
    assert not page.tags & {"script", "img"}
    assert all(name in page.text and name.split()[0] in pdf for name in names)
    assert [row["*"] for row in project.sql("FROM policies")] == names * 2
    with zipfile.ZipFile(run.reports / "pack.zip") as pack:
        workings = [name for name in pack.namelist() if name.startswith("workings/")]
        assert all(name.count("/") == 1 and ".." not in name for name in workings)
        ids = [
            dict(Workbook(pack.read(name), "").cells("Policy").rows())["Policy"]
            for name in workings
        ]
        exported = pl.read_csv(io.BytesIO(pack.read("data/policies.csv"))).row(0)
    assert ids == sorted(names)
    assert exported.count("'=1+1") == 4
