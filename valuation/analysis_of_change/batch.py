"""A batch compared with its opening policies, and the totals of that comparison."""

from dataclasses import dataclass

import polars as pl

from annuitas.valuation.analysis_of_change import change, exposure, movement
from annuitas.valuation.analysis_of_change.matching import Period, match_policies
from annuitas.valuation.engine.book import Book
from annuitas.valuation.sums import exact_sums

NO_ROWS = {
    "policy_changes": pl.DataFrame(schema=change.SCHEMA),
    "anomalies": pl.DataFrame(schema=movement.ANOMALIES),
}


@dataclass(frozen=True, eq=False)
class ChangeTotals:
    """`changes` by product and movement, `movement`, `lives` at risk, and `anomalies` by kind."""

    changes: pl.DataFrame
    movement: pl.DataFrame
    lives: pl.DataFrame
    anomalies: pl.DataFrame

    def __add__(self, other: "ChangeTotals") -> "ChangeTotals":
        return ChangeTotals(
            exact_sums([self.changes, other.changes], "product", "movement"),
            movement.add_movements([self.movement, other.movement]),
            exact_sums([self.lives, other.lives], *exposure.GROUP),
            exact_sums([self.anomalies, other.anomalies], "kind"),
        )


def compare_batch(
    period: Period,
    policies: tuple[pl.DataFrame, pl.DataFrame],
    values: tuple[pl.Series, pl.Series],
    book: Book,
) -> tuple[dict[str, pl.DataFrame], ChangeTotals]:
    """From the opening and closing `policies` and stored `values`, and the closing `book`."""
    matched = match_policies(*policies, period)
    changes = change.policy_changes(matched, period, book, *values)
    anomalies = movement.anomalies(matched)
    return {"policy_changes": changes, "anomalies": anomalies}, ChangeTotals(
        exact_sums([changes.drop("policy_id")], "product", "movement"),
        movement.movement(matched, period),
        exposure.lives_at_risk(matched, period),
        anomalies.group_by("kind").len(),
    )
