"""Any split of a book, here or on Dask, gives the same cents."""

import sys
from datetime import date

import polars as pl
import pytest

from schemas.store.folder import Store
from schemas.store.run import view_of
from tests.dialects import SLOVAK
from tests.helpers import HEAD, POLICIES
from valuation.synthetic.book import synthetic_book
from valuation.synthetic.roll import next_month

SETTINGS = """[expenses]
per_policy = 24.0
inflation = 0.02
share_of_payments = 0.005
[tolerance]
rejected_rows = 5
[products.P3-1]
revision_risk = true
"""
DAYS = date(2025, 12, 31), date(2026, 1, 31)


def two_months(project):
    """Two months in two files each, with faults, a duplicate, and expenses of half a cent."""
    opening = synthetic_book(3000, DAYS[0], 3)
    ties = opening.head(40).with_columns(
        policy_id=pl.format("tie{}", pl.row_index()),
        product=pl.lit("P2-3"),
        status=pl.lit("survivor"),
        start_date=date(2025, 2, 1),
        payment=2.0 * pl.row_index() + 1,
    )
    opening = pl.concat([opening, ties])
    for day, rows in zip(DAYS, (opening, next_month(opening, DAYS[1], 1)[3:]), strict=True):
        rows[:2000].write_parquet(project.folder / f"{day:%m}.parquet")
        path = SLOVAK.write(
            project.folder / f"{day:%m}.csv",
            pl.concat([rows[2000:], rows[day.month]]).with_columns(note=pl.lit("Ľuba")),
        )
        path.write_bytes(path.read_bytes() + b"cut;short\r\n")
    files = '["{date:%m}.parquet", "{date:%m}.csv"]'
    project.configure(SETTINGS, head=HEAD.replace('"policies.csv"', files))
    return project


def views(run):
    found = {view: run.read(view) for view in map(view_of, run.folder.glob("*.parquet"))}
    found["runs"] = found["runs"].drop("created_at", "previous_run_id")
    return {view: rows.sort(pl.all()) for view, rows in found.items()}, run.manifest().notices


def run(project, store, day, *options):
    project.run("--store", project.folder / store, "--date", day, *options).ok()
    return Store(project.folder / store).find(None)


def assert_same(one, other):
    (first, notices), (second, other_notices) = views(one), views(other)
    assert [view for view in first if not first[view].equals(second[view])] == []
    assert notices == other_notices


def test_every_view_is_the_same_for_any_batch_size(project, monkeypatch):
    book = two_months(project)
    monkeypatch.setattr("schemas.readers.text.BLOCK", 30_000)
    whole = [run(book, "whole", day) for day in DAYS]
    assert whole[1].read("runs")["rejected_count"].item() == 3
    assert_same(run(book, "store", DAYS[0], "--batch-size", 1100), whole[0])
    for size, parts in ((1100, 3), (450, 7), (10_000, 1)):
        split = run(book, "store", DAYS[1], "--batch-size", size)
        assert len(split.parts("results")) == parts
        assert_same(split, whole[1])
    assert (
        book.one("SELECT count(*) FROM history.results WHERE valuation_date = '2025-12-31'") == 3039
    )
    book.command("verify", "--recompute", "--run", DAYS[0]).ok()


def test_batches_may_be_empty_and_a_fault_in_one_stops_the_run(project):
    assert_same(run(project, "a", DAYS[0], "--batch-size", 1), run(project, "b", DAYS[0]))
    project.write("policies.csv", POLICIES.replace("004", "001"))
    assert "is a duplicate" in project.run("--batch-size", 1).refusal()
    assert not list(project.store.glob("*/*"))


def test_dask_needs_prefect_and_its_extra(project, monkeypatch):
    from flows.dask_cluster import task_runner
    from schemas.batches import Batching

    assert project.run("--workers", 2).status == 2
    monkeypatch.setitem(sys.modules, "prefect_dask", None)
    with (
        pytest.raises(ValueError, match=r"pip install '.\[dask\]'"),
        task_runner(Batching(workers=2)),
    ):
        pass
