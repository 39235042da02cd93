import os
from datetime import date

import polars as pl
import pytest
from pandera.errors import SchemaErrors

import annuitas as an
from tests.helpers import POLICIES, YEAR_END, policy, spawn

pytestmark = pytest.mark.usefixtures("no_catalogue")


TABLE = an.life_table(
    pl.DataFrame({"age": range(50, 101), "unisex": [0.05] * 50 + [1]}), closing="next_age"
)
BASIS = an.Basis(an.flat_curve(0.02), TABLE)
RUNNING = {"start_date": date(2020, 1, 1)}


def faults(frame, **options):
    with pytest.raises(an.InvalidRows) as raised:
        an.value(frame, YEAR_END, BASIS, **options)
    return raised.value.faults


@pytest.mark.parametrize(
    ("changes", "column", "reason"),
    [
        ({"policy_id": " "}, "policy_id", "is empty"),
        ({"product": "P9"}, "product", "unknown product"),
        ({"product": None}, "product", "is empty"),
        ({"birth_date": "1960-02-30"}, "birth_date", "not a date"),
        ({"birth_date": None}, "birth_date", "is empty"),
        ({"birth_date": date(2026, 1, 1)}, "birth_date", "after the valuation date"),
        ({"birth_date": date(1976, 1, 16)}, "birth_date", "ages, 50 to 100"),
        ({"birth_date": date(1925, 1, 15)}, "birth_date", "ages, 50 to 100"),
        ({"sex": "X"}, "sex", "must be M, F or empty"),
        ({"start_date": None}, "start_date", "is empty"),
        ({"start_date": date(1960, 1, 1)}, "start_date", "before birth_date"),
        ({"start_date": date(2070, 1, 1)}, "start_date", "age at the start"),
        ({"start_date": date(9999, 1, 1)}, "start_date", "100 years"),
        ({"payment": None}, "payment", "is empty"),
        ({"payment": 0}, "payment", "above 0"),
        ({"payment": "inf"}, "payment", "not a number"),
        ({"payment": float("nan")}, "payment", "not a number"),
        ({"payment": "1,5,0"}, "payment", "not a number"),
        ({"payment": 1e12}, "payment", "limit"),
        ({"premium": -1}, "premium", "negative"),
        ({"product": "P2-1"}, "premium", "still outstanding"),
        ({"product": "P3-3", "premium": 0}, "premium", "still outstanding"),
        ({"status": "lapsed"}, "status", "must be in_force"),
        ({"status": "survivor"}, "status", "no survivor's pension"),
        ({"exit_reason": "moved"}, "exit_reason", "must be death"),
        ({"exit_date": date(2025, 5, 1)}, "exit_date", "in force"),
        ({"status": "ended", "exit_date": date(2026, 5, 1)}, "exit_date", "after the valuation"),
        ({"status": "ended", "exit_date": date(2025, 5, 1)}, "exit_date", "before start_date"),
    ],
)
def test_each_fault_is_found_once(changes, column, reason):
    ((row, _, found_column, _, found_reason),) = faults(policy(**changes)).rows()
    assert (row, found_column) == (1, column)
    assert reason in found_reason


@pytest.mark.parametrize(
    "changes",
    [
        {"birth_date": date(1976, 1, 15)},
        {"birth_date": date(1925, 1, 16), **RUNNING},
        {"product": "P2-1", "start_date": date(2025, 12, 31)},
        {"product": "P3-3", "start_date": date(2025, 12, 1)},
        {"product": "P2-4", "status": "survivor", "birth_date": None},
    ],
)
def test_the_edges_of_the_rules_are_valued(changes):
    assert an.value(policy(**changes), YEAR_END, BASIS).totals["best_estimate"] > 0


def test_a_death_before_the_start_ends_a_policy():
    ended = policy(status="ended", exit_date=date(2025, 5, 1), exit_reason="death", payment=None)
    assert an.value(ended, YEAR_END, BASIS).results.is_empty()


def test_every_duplicate_is_listed():
    book = pl.concat([policy(), policy(policy_id="2"), policy(policy_id=" 1")])
    assert faults(book)["row"].to_list() == [1, 3]


def test_ages_must_fit_the_tables_of_the_loadings_too():
    late = an.life_table(pl.DataFrame({"age": [70, 71], "unisex": [0.5, 1]}))
    found = faults(policy(), loadings={"other": an.Basis(BASIS.curve, late)})
    assert "70 to 71" in found["reason"][0]


def test_an_expired_term_and_a_misspelt_column_are_pointed_out():
    book = policy(product="P3-2", start_date=date(2000, 1, 1), staus="ended")
    misspelt, expired = an.value(book, YEAR_END, BASIS).notices
    assert "'staus'" in misspelt
    assert "'status'" in misspelt
    assert "last instalment has passed" in expired


def test_a_run_lists_the_faults_and_stores_nothing(project):
    project.write("policies.csv", POLICIES.replace("100.50", "abc").replace("P3-4", "P4"))
    answer = project.run()
    messages = answer.refusal()
    assert "policies.csv has 2 faults in 2 rows" in messages
    assert "row 2, policy '001', column payment, value 'abc': is not a number" in messages
    assert "row 4, policy '003', column product, value 'P4': is an unknown product" in messages
    assert not answer.data
    assert not project.store.exists()


def test_many_faults_are_counted_by_kind():
    book = policy(payment=-1).select(pl.all().repeat_by(500).explode())
    book = book.with_columns(policy_id=pl.int_range(500))
    with pytest.raises(an.InvalidRows, match="500 × payment, first in row 1: must be above 0"):
        an.value(book, YEAR_END, BASIS)


def test_another_column_changes_no_value():
    basis = an.Basis(BASIS.curve, TABLE, an.Expenses(per_policy=24))
    plain, counted = (an.value(book, YEAR_END, basis) for book in (policy(), policy(count=3)))
    assert counted.results.equals(plain.results)


def failures(model, frame):
    with pytest.raises(SchemaErrors) as raised:
        model.validate(frame, lazy=True)
    return raised.value.failure_cases.select("column", "index", "check").rows()


def test_the_exported_model_checks_a_frame_by_itself():
    book = pl.concat([policy(), policy(policy_id="2", product="P9", payment=-1.0)])
    assert an.PolicyModel.validate(policy(payment=1)).height == 1
    assert failures(an.PolicyModel, book) == [("payment", 1, "must be above 0")]
    model = an.policy_model(an.Assumptions(YEAR_END, BASIS, {}, an.PRODUCTS))
    assert [column for column, *_ in failures(model, book)] == ["product", "payment"]


def test_panderas_own_settings_cannot_switch_a_runs_checks_off(project):
    project.write("policies.csv", POLICIES.replace("100.50", "-1"))
    off = {"PANDERA_VALIDATION_ENABLED": "False", "PANDERA_VALIDATION_DEPTH": "SCHEMA_ONLY"}
    assert "must be above 0" in spawn("check", project.config, env=os.environ | off).text
