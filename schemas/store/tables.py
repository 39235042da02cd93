"""The tables that a run stores."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import polars as pl

from schemas.extract import Policies
from schemas.faults import rejected_rows
from schemas.store.manifest import Manifest
from valuation import grid
from valuation.basis import Basis
from valuation.curves.curve import LAST_MATURITY, Curve
from valuation.money import MONEY
from valuation.mortality.rates import SEXES, Mortality
from valuation.reserves import Valuation


def run_tables(
    manifest: Manifest, read: Policies, valuation: Valuation, bases: Mapping[str, Basis]
) -> dict[str, pl.DataFrame]:
    """Each table by its view's name, without `run_id` and `valuation_date`."""
    policies, rejected = read.frame, rejected_rows(read.rejects).height
    # Amounts that cancel leave float noise, which would show as -1e-12 in a month with no payment.
    amount = pl.col(pl.Float64)
    flows = valuation.cash_flows.with_columns(
        pl.when(amount.abs() >= 1e-7).then(amount).otherwise(0)
    )
    months = max(12 * LAST_MATURITY, int(flows["month"].to_numpy().max(initial=0)))
    cohorts = _birth_years(policies, manifest.valuation_date)
    year = grid.first_year(manifest.valuation_date)
    return {
        "runs": pl.DataFrame(
            {
                "created_at": [manifest.created_at.replace(tzinfo=None)],
                "row_count": len(policies) + rejected,
                "policy_count": len(valuation.results),
                "ended_count": len(policies) - len(valuation.results),
                "rejected_count": rejected,
                "regime": manifest.solvency.regime,
                "annuitas_version": manifest.versions["annuitas"],
            }
        )
        .cast({pl.Int32: pl.Int64})
        .with_columns(
            previous_run_id=pl.lit(manifest.predecessor and manifest.predecessor.run_id, pl.String)
        ),
        "policies": policies,
        "results": valuation.results,
        "cash_flows": flows,
        "totals": pl.DataFrame(
            list(valuation.totals.items()), {"measure": pl.String, "value": MONEY}, orient="row"
        ),
        "rejects": read.rejects,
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


def _birth_years(policies: pl.DataFrame, valuation_date: date) -> list[int]:
    age = grid.age_in_months(
        pl.col("birth_date").filter(status="in_force").unique(), valuation_date
    )
    years = ((grid.month_zero(valuation_date) - age) // 12).unique().sort()
    return policies.select(years).to_series().to_list()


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
