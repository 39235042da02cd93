"""The tables that a run stores."""

from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import polars as pl

from annuitas.schemas.store.manifest import Manifest
from annuitas.valuation import grid
from annuitas.valuation.basis import Basis
from annuitas.valuation.curves.curve import LAST_MATURITY, Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.engine.cash_flows import by_product
from annuitas.valuation.indices import Index
from annuitas.valuation.money import MONEY
from annuitas.valuation.mortality.rates import SEXES, Mortality


def run_row(manifest: Manifest, valid: int, valued: int, rejected: int) -> pl.DataFrame:
    """The run's one row of the view `runs`."""
    counts = {
        "row_count": valid + rejected,
        "policy_count": valued,
        "ended_count": valid - valued,
        "rejected_count": rejected,
        "regime": manifest.solvency.regime,
        "engine_version": manifest.engine_version,
    }
    return pl.select(
        pl.lit(manifest.created_at.replace(tzinfo=None)).alias("created_at"),
        *(pl.lit(count, pl.Int64).alias(name) for name, count in counts.items()),
        annuitas_version=pl.lit(manifest.versions["annuitas"]),
        previous_run_id=pl.lit(manifest.predecessor and manifest.predecessor.run_id, pl.String),
        not_for_filing=pl.lit(" ".join(manifest.solvency.not_for_filing) or None, pl.String),
        held_for=pl.lit(" ".join(manifest.held_for) or None, pl.String),
    )


def book_tables(
    book: Book, flows: pl.DataFrame, totals: Mapping[str, Decimal], bases: Mapping[str, Basis]
) -> dict[str, pl.DataFrame]:
    """Each table by its view's name, without `run_id` and `valuation_date`."""
    # Amounts that cancel leave float noise, which would show as -1e-12 in a month with no payment.
    amount = pl.col(pl.Float64)
    flows = by_product(flows, book).with_columns(
        pl.when(amount.abs() >= 1e-7).then(amount).otherwise(0)
    )
    months = max(12 * LAST_MATURITY, int(flows["month"].to_numpy().max(initial=0)))
    tables = {
        "cash_flows": flows,
        "totals": pl.DataFrame(
            list(totals.items()), {"measure": pl.String, "value": MONEY}, orient="row"
        ),
        "curves": pl.concat(_curve(name, basis.curve, months) for name, basis in bases.items()),
        "death_rates": _all_death_rates(book, bases),
    }
    indices = [
        _index(name, each, months) for name, b in bases.items() for each in b.indices.values()
    ]
    return tables | ({"indices": pl.concat(indices)} if indices else {})


def _index(basis: str, index: Index, months: int) -> pl.DataFrame:
    """From four years before the valuation month, which is month 0."""
    month = np.arange(-48, months + 1)
    columns = {"basis": basis, "index": index.name, "month": month, "value": index.levels(month)}
    return pl.DataFrame(columns, nan_to_null=True).cast({"month": pl.Int32})


def _all_death_rates(book: Book, bases: Mapping[str, Basis]) -> pl.DataFrame:
    """Before any life's rating. With segments they have a `segment`, which is empty if plain."""
    cohorts = sorted(
        {int(y) for own in book.segments for y in np.unique(book.ages(own)["birth_year"])}
    )
    year = grid.first_year(book.valuation_date)
    rates = pl.concat(
        _death_rates(name, basis.of(segment).mortality, cohorts, year).with_columns(
            segment=pl.lit(segment, pl.String)
        )
        for name, basis in bases.items()
        for segment in (None, *book.terms.segments)
    )
    return rates if book.terms.segments else rates.drop("segment")


def _curve(basis: str, curve: Curve, months: int) -> pl.DataFrame:
    month = np.arange(months + 1, dtype=np.int32)
    return pl.DataFrame(
        {
            "basis": basis,
            "month": month,
            "rate": [None, *curve.spot(month[1:] / 12)],
            "discount_factor": curve.discount(month / 12),
        }
    )


def _death_rates(basis: str, mortality: Mortality, cohorts: list[int], year: int) -> pl.DataFrame:
    """The rates of the book's cohorts, from the year of age that they may be in at t = 0."""
    sex = np.repeat(np.arange(len(SEXES)), len(cohorts))
    birth_year = np.tile(np.array(cohorts, dtype=np.int64), len(SEXES))
    ages = len(mortality.ages)
    return (
        pl.DataFrame(
            {
                "sex": pl.Series(SEXES).gather(np.repeat(sex, ages)),
                "birth_year": np.repeat(birth_year, ages),
                "age": np.tile(mortality.ages, len(sex)),
                "qx": mortality.cohort_qx(sex, birth_year).ravel(),
            }
        )
        .filter(pl.col("birth_year") + pl.col("age") >= year - 1)
        .select(pl.lit(basis).alias("basis"), pl.all())
    )
