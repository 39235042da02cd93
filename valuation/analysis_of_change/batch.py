"""A batch compared with its opening policies, and the totals of that comparison."""

from dataclasses import dataclass

import polars as pl

from annuitas.valuation.analysis_of_change import change, exposure, movement
from annuitas.valuation.analysis_of_change.matching import MatchedPolicies, Period
from annuitas.valuation.analysis_of_change.steps import NEW_IN_PERIOD, NEW_IN_YEAR
from annuitas.valuation.engine.book import Book
from annuitas.valuation.sums import exact_sums
from annuitas.valuation.terms import PREVIOUS_ID

NO_ROWS = {
    "policy_changes": pl.DataFrame(schema=change.SCHEMA),
    "anomalies": pl.DataFrame(schema=movement.ANOMALIES),
}


@dataclass(frozen=True, eq=False)
class ChangeTotals:
    """`changes` by product and `new_in_year`, `movement`, `lives` at risk, `anomalies` by kind."""

    changes: pl.DataFrame
    movement: pl.DataFrame
    lives: pl.DataFrame
    anomalies: pl.DataFrame

    def __add__(self, other: "ChangeTotals") -> "ChangeTotals":
        return ChangeTotals(
            exact_sums([self.changes, other.changes], "product", NEW_IN_YEAR),
            movement.add_movements([self.movement, other.movement]),
            exact_sums([self.lives, other.lives], *exposure.GROUP),
            exact_sums([self.anomalies, other.anomalies], "kind"),
        )


def compare_batch(
    period: Period,
    matched: MatchedPolicies,
    values: tuple[pl.Series, pl.Series],
    book: Book,
    sold: pl.Series,
) -> tuple[dict[str, pl.DataFrame], ChangeTotals, pl.DataFrame]:
    """From the policies' opening and closing stored `values`, and the closing `book`.

    `sold` has the ids of the year's earlier new business. Last come the closing policies' labels.
    """
    matched = _labelled(matched, sold, period.closing.day.year)
    changes = change.policy_changes(matched, period, book, *values)
    anomalies = movement.anomalies(matched)
    totals = ChangeTotals(
        exact_sums([changes.drop("policy_id", "movement")], "product", NEW_IN_YEAR),
        movement.movement(matched, period),
        exposure.lives_at_risk(matched, period),
        anomalies.group_by("kind").len(),
    )
    labels = matched.closing.select(NEW_IN_PERIOD, NEW_IN_YEAR)
    return {"policy_changes": changes, "anomalies": anomalies}, totals, labels


def _labelled(matched: MatchedPolicies, sold: pl.Series, year: int) -> MatchedPolicies:
    """A survivor's pension that starts from one of the year's new policies is one of them.

    So is a reinstated policy that starts in the year: its first row may have been rejected.
    """

    def was_sold(column: str) -> pl.Expr:
        return pl.col(column).is_in(sold.implode()).fill_null(False) if len(sold) else pl.lit(False)

    new, follows = pl.col("movement") == "new", pl.col("movement") == "new_survivors"
    late = (pl.col("movement") == "reinstated") & (pl.col("start_date").dt.year() >= year)
    in_year = new | late | was_sold("policy_id") | (follows & was_sold(PREVIOUS_ID))
    return MatchedPolicies(
        matched.opening.with_columns(was_sold("policy_id").alias(NEW_IN_YEAR)),
        matched.closing.with_columns(new.alias(NEW_IN_PERIOD), in_year.alias(NEW_IN_YEAR)),
    )
