"""A month-end on EIOPA's curve, against a separate month-by-month calculation."""

import polars as pl
import pytest


@pytest.fixture
def month_end(project, reference):
    project.config = reference / "cases/month_end/valuation.toml"
    project.run("--store", project.store).ok()
    return project


def test_every_stored_amount_is_within_four_cents(month_end, reference):
    expected = pl.read_csv(
        reference / "cases/month_end/expected.csv", schema_overrides={"policy_id": pl.String}
    )
    stored = pl.DataFrame(month_end.sql("FROM results ORDER BY policy_id"))
    assert stored["policy_id"].equals(expected["policy_id"])
    for column in expected.columns[1:]:
        assert (stored[column] - expected[column]).abs().max() <= 0.04, column


def test_discounted_cash_flows_equal_the_best_estimate(month_end, reference):
    expected = pl.read_csv(reference / "cases/month_end/expected.csv")
    for part in ("pensions", "death", "survivor", "expenses"):
        discounted = month_end.one(
            f"""SELECT sum({part} * discount_factor)
            FROM cash_flows JOIN curves USING (run_id, month) WHERE basis = 'best_estimate'"""
        )
        assert discounted == pytest.approx(expected[f"pv_{part}"].sum(), abs=0.005)
