"""A month-end on EIOPA's curve, against a separate month-by-month calculation."""

import polars as pl
import pytest

import annuitas as an

pytestmark = pytest.mark.usefixtures("no_catalogue")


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


def test_a_varied_book_is_within_four_cents(project, reference):
    folder = reference / "cases/varied_book"
    expected = pl.read_csv(folder / "expected.csv", schema_overrides={"policy_id": pl.String})
    stored = an.run(folder / "valuation.toml", store=project.store, reports=False).read("results")
    assert stored["policy_id"].equals(expected["policy_id"])
    for column in expected.columns[1:]:
        assert (stored[column].cast(pl.Float64) - expected[column]).abs().max() <= 0.04, column


def test_lifelibs_payout_annuities_are_within_four_cents(reference):
    folder = reference / "cases/lifelib"
    for (day,), expected in pl.read_csv(folder / "expected.csv").group_by("valuation_date"):
        given = an.load_assumptions(folder / "valuation.toml", day)
        found = an.value(folder / f"policies_{day[:7]}.csv", assumptions=given).results
        assert found["policy_id"].equals(expected["policy_id"])
        assert (
            found["best_estimate"].cast(pl.Float64) - expected["best_estimate"]
        ).abs().max() <= 0.04
