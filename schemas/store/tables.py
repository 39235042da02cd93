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
    )


def book_tables(
    book: Book, flows: pl.DataFrame, totals: Mapping[str, Decimal], bases: Mapping[str, Basis]
) -> dict[str, pl.DataFrame]:
    """Each table by its view's name, without `run_id` and `valuation_date`."""
    # Amounts that cancel leave float noise, which would show as -1e-12 in a month with no payment.
    amount = pl.col(pl.Float64)
    flows = flows.with_columns(pl.when(amount.abs() >= 1e-7).then(amount).otherwise(0))
    months = max(12 * LAST_MATURITY, int(flows["month"].to_numpy().max(initial=0)))
    cohorts = np.unique(book.cells.birth_year).tolist()
    year = grid.first_year(book.valuation_date)
    return {
        "cash_flows": flows,
        "totals": pl.DataFrame(
            list(totals.items()), {"measure": pl.String, "value": MONEY}, orient="row"
        ),
        "curves": pl.concat(_curve(name, basis.curve, months) for name, basis in bases.items()),
        "death_rates": pl.concat(
            _death_rates(name, basis.mortality, cohorts, year) for name, basis in bases.items()
        ),
    }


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
