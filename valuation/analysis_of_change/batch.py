"""A batch compared with its opening policies, and the totals of that comparison."""

from dataclasses import dataclass

import polars as pl

from annuitas.valuation.analysis_of_change import change, exposure, movement
from annuitas.valuation.analysis_of_change.matching import Period, follow
from annuitas.valuation.engine.book import Book

NO_ROWS = {
    "policy_changes": pl.DataFrame(schema=change.SCHEMA),
    "anomalies": pl.DataFrame(schema=movement.ANOMALIES),
}


@dataclass(frozen=True, eq=False)
class SeriesTally:
    """`changes` by product and movement, `movement`, `lives` at risk, and `anomalies` by kind."""

    changes: pl.DataFrame
    movement: pl.DataFrame
    lives: pl.DataFrame
    anomalies: pl.DataFrame

    def __add__(self, other: "SeriesTally") -> "SeriesTally":
        return SeriesTally(
            change.added_up(pl.concat([self.changes, other.changes]), "product", "movement"),
            movement.added_up([self.movement, other.movement]),
            exposure.lives_added_up([self.lives, other.lives]),
            pl.concat([self.anomalies, other.anomalies]).group_by("kind").sum(),
        )


def compare_batch(
    period: Period,
    policies: tuple[pl.DataFrame, pl.DataFrame],
    values: tuple[pl.Series, pl.Series],
    book: Book,
) -> tuple[dict[str, pl.DataFrame], SeriesTally]:
    """From the opening and closing `policies` and stored `values`, and the closing `book`."""
    fates = follow(*policies, period)
    changes, anomalies = (
        change.policy_changes(fates, period, book, *values),
        movement.anomalies(fates),
    )
    return {"policy_changes": changes, "anomalies": anomalies}, SeriesTally(
        change.added_up(changes, "product", "movement"),
        movement.movement(fates, period),
        exposure.lives_at_risk(fates, period),
        anomalies.group_by("kind").len(),
    )
