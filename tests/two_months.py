"""A book over two months, and the comparison of two runs of it."""

from datetime import date

import polars as pl

from annuitas.schemas.store.folder import StoreFolder
from annuitas.schemas.store.run import view_of
from annuitas.valuation.synthetic.book import synthetic_book
from annuitas.valuation.synthetic.roll import next_month
from tests.dialects import SLOVAK
from tests.helpers import HEAD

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
    return StoreFolder(project.folder / store).find(None)


def assert_same(one, other):
    (first, notices), (second, other_notices) = views(one), views(other)
    assert [view for view in first if not first[view].equals(second[view])] == []
    assert notices == other_notices
