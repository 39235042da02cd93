"""The saving phase, and a funded scheme."""

import io
import json
from datetime import date

import numpy as np
import polars as pl
import pytest

import annuitas as an
from tests.helpers import ROOT, YEAR_END

SAMPLE = an.load_assumptions(ROOT / "sample_portfolio/valuation.toml").basis
SAVER = {"age": 45, "retirement_age": 65, "return_rate": 0.03, "wage": 20_000, "wage_growth": 0.02}
TERMS = an.Scheme(
    contribution_rate=0.06, return_rate=0.035, retirement_age=65, wage=15_000, expenses=0.01
)


def test_monthly_contributions_follow_a_plain_account():
    saver = an.Saving(
        **SAVER, contribution_rate=0.05, expenses=0.01, timing="monthly", annuity_factor=15
    )
    account = 0
    for month in range(240):
        account = (account + 0.05 * 20_000 * 1.02 ** (month // 12) / 12 * 0.99) * 1.03 ** (1 / 12)
    (outcome,) = an.project_saving(saver).to_dicts()
    assert outcome["accumulated"] == pytest.approx(account)
    assert outcome["replacement_rate"] == pytest.approx(account / 15 / (20_000 * 1.02**19))


def test_the_basis_prices_the_pension_for_the_savers_cohort_and_the_needed_rate_hits_the_target():
    pricing = an.Pricing(initial_fixed=300, initial_share_of_premium=0.04)
    today, then = (
        an.Tariff(SAMPLE, pricing=pricing, valuation_date=day)
        for day in (YEAR_END, date(2045, 12, 31))
    )
    saver = an.Saving(**SAVER, contribution=1200, lump_sum_share=0.1, product="P3-3")
    (outcome,) = an.project_saving(saver, tariff=today).to_dicts()
    (offer,) = then.quote("P3-3", 65, 0.9 * outcome["accumulated"]).to_dicts()
    assert outcome["monthly_pension"] == pytest.approx(offer["payment"])
    assert outcome["lump_sum"] == pytest.approx(0.1 * outcome["accumulated"] + offer["lump_sum"])

    needed = outcome["needed_contribution_rate"]
    saver = an.Saving(**SAVER, contribution_rate=needed, lump_sum_share=0.1, product="P3-3")
    rates = an.project_saving(
        saver, tariff=today, vary={"contribution_rate": [0.99 * needed, needed]}
    )
    assert rates["replacement_rate"][1] == pytest.approx(0.3)
    assert rates["reaches_target"].to_list() == [False, True]


def test_without_a_wage_the_rates_are_missing():
    saver = an.Saving(age=18, retirement_age=60, return_rate=0, contribution=360, annuity_factor=12)
    (outcome,) = an.project_saving(saver).to_dicts()
    assert (outcome["yearly_pension"], outcome["replacement_rate"]) == (1260, None)


def test_the_command_varies_keys_jointly_and_draws_the_region(annuitas, tmp_path):
    command = ("saving", ROOT / "examples/saving.toml", "--vary", "return_rate=0.02:0.06:0.005")
    for more, count in (((), 9), (("--vary", "contribution_rate=0.06,0.08"), 18)):
        answer = annuitas(
            *command, *more, "--format", "json", "--plot", tmp_path / f"{count}.svg"
        ).ok()
        assert len(json.loads(answer.text)) == count
        assert "30% or more" in (tmp_path / f"{count}.svg").read_text(encoding="utf-8")
    assert annuitas(*command, "--vary", "returns=1").status == 2
    assert annuitas(*command, "--vary", "age=1:5:0").status == 2
    assert "must lie above age" in annuitas(*command, "--vary", "age=70").refusal()


def test_the_schemes_reserve_rolls_forward_exactly(annuitas):
    answer = annuitas("scheme", ROOT / "examples/scheme.toml", "--format", "csv").ok()
    years = pl.read_csv(io.BytesIO(answer.data))
    change = (
        years["contributions"] - years["expenses"] - years["benefits"] + years["investment_return"]
    )
    np.testing.assert_allclose(years["reserve"], change.cum_sum(), rtol=0, atol=0.001)
    assert years["contributions"][1] == pytest.approx(0.06 * 15_300 * years["contributors"][1])


def test_one_cohorts_reserve_runs_off_to_zero_and_buys_the_quoted_pension():
    cohort = pl.DataFrame({"year": [2026, 2027], "age": [62, 63], "contributors": [1000, 990]})
    years = an.project_scheme(cohort, TERMS, SAMPLE.mortality)
    assert (years["reserve"][:-1] > 0).all()
    assert years["reserve"][-1] == 0

    account = 0
    for year, count in ((2026, 1000), (2027, 990), (2028, 0)):
        q = an.mortality_table(SAMPLE.mortality, [year]).filter(age=year - 1964)["unisex"].item()
        account = (account * 1.035 + count * 900 * 0.99 * 1.035**0.5) * (1 - q)
    assert years["reserve"][2] == pytest.approx(account)

    tariff = an.Tariff(
        an.Basis(an.flat_curve(0.035), SAMPLE.mortality), valuation_date=date(2028, 12, 31)
    )
    q65 = an.mortality_table(SAMPLE.mortality, [2029]).filter(age=65)["unisex"].item()
    payment = tariff.quote("P3-1", 65, account)["payment"].item()
    assert years["pensions"][3] == pytest.approx(payment * (12 - 5.5 * q65))


def test_contributors_outside_working_ages_are_listed():
    rows = pl.DataFrame({"year": 2026, "age": [20, 65, 40], "contributors": [1, 1, -1]})
    with pytest.raises(an.InvalidRows) as raised:
        an.project_scheme(rows, TERMS, SAMPLE.mortality)
    assert raised.value.faults["column"].to_list() == ["age", "age", "contributors"]
