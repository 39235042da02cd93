"""Svensson, Smith-Wilson and the extrapolation of 2027, against their publishers' figures."""

import io
from datetime import date

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.valuation.curves.smoothing_point import with_own_adjustment
from tests.helpers import ROOT

pytestmark = pytest.mark.usefixtures("no_catalogue")


YEARS = np.arange(1, 151)
SWAPS = ROOT / "sample_portfolio/swaps.csv"
EURO = {"ufr": 0.033, "credit_risk_adjustment": 0.001}
ALL_BONDS = {
    "beta0": 2.524347, "beta1": -3.153347, "beta2": 37.871255, "beta3": -42.742012,
    "tau1": 1.598303, "tau2": 1.675995,
}  # fmt: skip


@pytest.fixture
def data(reference):
    return reference / "data"


def fact(curve, label):
    return dict(curve.facts)[label]


def par_rate(curve, years, coupons=1):
    dates = np.arange(1, years * coupons + 1) / coupons
    return coupons * (1 - curve.discount(years)) / curve.discount(dates).sum()


def test_smith_wilson_gives_eiopas_alpha_and_all_its_rates(data):
    published = pl.read_csv(data / "smith_wilson/eur_published_20251231.csv")["rate"]
    for file in (data / "smith_wilson/eur_swaps_20251231.csv", SWAPS):
        curve = an.load_curve(kind="smith_wilson", file=file, **EURO)
        assert fact(curve, "Convergence speed α").startswith("0.073632,")
        np.testing.assert_allclose(curve.spot(YEARS).round(5), published, rtol=0, atol=1e-12)


def test_smith_wilson_with_the_volatility_adjustment_matches_the_workbook(data):
    workbook = data / "eiopa/EIOPA_RFR_20251231_Term_Structures.xlsx"
    published = an.load_curve(kind="eiopa", file=workbook, volatility_adjustment=True)
    curve = an.load_curve(kind="smith_wilson", file=SWAPS, volatility_adjustment=0.0014, **EURO)
    assert fact(curve, "Convergence speed α").startswith("0.087300,")
    np.testing.assert_allclose(curve.spot(YEARS), published.rates, rtol=0, atol=5e-6)


@pytest.mark.parametrize("kind", ["smith_wilson", "eiopa_2027"])
@pytest.mark.parametrize("coupons", [1, 2])
def test_swaps_are_repriced_and_forwards_reach_the_ufr(kind, coupons):
    curve = an.load_curve(kind=kind, file=SWAPS, coupon_frequency=coupons, **EURO)
    for _, years, rate in pl.read_csv(SWAPS).rows():
        # Between whole years the finished curve is interpolated, which half-yearly coupons feel.
        assert par_rate(curve, years, coupons) == pytest.approx(
            rate - 0.001, abs=1e-12 if coupons == 1 else 3e-6
        )
    assert curve.forward(150) == pytest.approx(0.033, abs=1e-6)


@pytest.mark.parametrize("kind", ["smith_wilson", "eiopa_2027"])
def test_negative_zero_rates_are_kept(kind, tmp_path):
    (tmp_path / "zero.csv").write_text("maturity,rate\n0.5,-0.006\n5,-0.004\n20,0.001")
    curve = an.load_curve(kind=kind, file=tmp_path / "zero.csv", instruments="zero", ufr=0.0375)
    np.testing.assert_allclose(curve.spot([0.5, 5, 20]), [-0.006, -0.004, 0.001], atol=1e-12)


def test_alpha_stops_at_its_floor_and_may_be_given(tmp_path):
    (tmp_path / "zero.csv").write_text("maturity,rate\n1,0.033\n20,0.033")
    keys = {"kind": "smith_wilson", "file": tmp_path / "zero.csv", "ufr": 0.033}
    assert fact(an.load_curve(**keys), "Convergence speed α").startswith("0.050000")
    assert fact(an.load_curve(**keys, alpha=0.2), "Convergence speed α") == "0.200000, as given"


def test_the_extrapolation_of_2027_gives_eiopas_example(data):
    folder = data / "eiopa_2027"
    curve = an.load_curve(kind="eiopa_2027", file=folder / "input_swaps.csv", **EURO)
    expected = pl.read_csv(folder / "expected_curve.csv")["rate"]
    np.testing.assert_allclose(curve.spot(YEARS).round(5), expected, rtol=0, atol=1e-12)
    assert fact(curve, "Last liquid forward rate").startswith("3.224887%")
    zeros = pl.read_csv(folder / "expected_bootstrap.csv").filter(pl.col("maturity") <= 20)
    found = np.log1p(curve.spot(zeros["maturity"]))
    np.testing.assert_allclose(found, zeros["zero_rate_continuous"], rtol=0, atol=1e-10)


def test_the_adjustment_of_2027_enters_the_llfr_by_the_first_weight(data):
    keys = {"kind": "eiopa_2027", "file": data / "eiopa_2027/input_swaps.csv", **EURO}
    basic, adjusted = an.load_curve(**keys), an.load_curve(**keys, volatility_adjustment=0.002)
    spread = np.log(basic.discount([10, 20, 30]) / adjusted.discount([10, 20, 30])) / np.log(1.002)
    np.testing.assert_allclose(spread, [10, 20, 20 + 0.33 * (1 - np.exp(-1.1)) / 0.11])


@pytest.mark.parametrize(("year", "alpha"), [(2026, 0.2), (2027, 0.2), (2029, 0.164), (2032, 0.11)])
def test_the_phase_in_follows_the_valuation_year(year, alpha):
    keys = {"kind": "eiopa_2027", "file": SWAPS, "date": date(2025, 12, 31), **EURO}
    phased = an.load_curve(**keys, phase_in=True, valuation_date=date(year, 12, 31))
    assert np.array_equal(phased.rates, an.load_curve(**keys, alpha=alpha).rates)


def test_svensson_gives_the_ecbs_spot_rates(data):
    curve = an.load_curve(kind="svensson", file=data / "ecb/svensson_parameters_20260724.csv")
    spots = pl.read_csv(data / "ecb/spot_curve_20260724.csv")
    found = np.log1p(curve.spot(spots["tenor_years"]))
    np.testing.assert_allclose(found, spots["zero_rate"], rtol=0, atol=1e-10)


def test_svensson_is_exact_at_each_month_and_shifts_annual_rates():
    b0, b1, b2, b3, t1, t2 = ALL_BONDS.values()
    z = np.array([1, 7, 101, 1000]) / 12
    g1, g2 = (1 - np.exp(-z / t1)) / (z / t1), (1 - np.exp(-z / t2)) / (z / t2)
    y = (b0 + b1 * g1 + b2 * (g1 - np.exp(-z / t1)) + b3 * (g2 - np.exp(-z / t2))) / 100
    curve = an.load_curve(kind="svensson", **ALL_BONDS)
    np.testing.assert_allclose(curve.discount(z), np.exp(-y * z), rtol=1e-13)
    np.testing.assert_allclose(curve.shifted(0.01).discount(z), (np.exp(y) + 0.01) ** -z)


def test_svensson_parameters_are_chosen_by_date(data):
    keys = {"kind": "svensson", "file": data / "ecb/svensson_month_end_2007_2024.csv"}
    curve = an.load_curve(**keys, valuation_date=date(2007, 8, 31))
    assert "beta0 = 4.953099886" in fact(curve, "Parameters")
    with pytest.raises(an.InputError, match="210 dates from 2007-07-31.*add date = 2024-12-30"):
        an.load_curve(**keys, valuation_date=date(2024, 12, 31))
    with pytest.raises(an.InputError, match="Choose one with --date"):
        an.load_curve(**keys)


def test_the_ecbs_spot_rates_make_a_curve(data):
    portal = sorted(data.glob("ecb/ECB Data Portal*"))
    curve = an.load_curve(kind="spot", file=portal, date=date(2004, 9, 7))
    expected = np.array([2.040893, 2.328891, 3.479518, 4.209626, 4.975495]) / 100
    np.testing.assert_allclose(np.log1p(curve.spot([0.25, 1, 5, 10, 30])), expected)
    for kind in ("spot", "svensson"):
        curve = an.load_curve(kind=kind, file=data / "ecb/sdmx_csvdata_curve_20260812.csv")
        found = 100 * np.log1p(curve.spot([0.25, 1, 10]))
        np.testing.assert_allclose(found, [2.3822184856, 2.6067748113, 3.1654173208], atol=1e-6)
    with pytest.raises(an.InputError, match=r"has for 2026-10-07: SR_10Y\. A Svensson curve needs"):
        an.load_curve(kind="svensson", file=data / "ecb/sdmx_csvdata_sr_10y.csv", date="2026-10-07")


def test_a_file_of_two_curves_needs_a_series(tmp_path):
    rows = [
        f"YC.B.{key}.SR_1Y,SR_1Y,2026-01-30,{rate}" for key, rate in (("G_N_A", 2), ("G_N_C", 3))
    ]
    (tmp_path / "ecb.csv").write_text("\n".join(["KEY,DATA_TYPE_FM,TIME_PERIOD,OBS_VALUE", *rows]))
    with pytest.raises(an.InputError, match="several curves: YC.B.G_N_A, YC.B.G_N_C"):
        an.load_curve(kind="spot", file=tmp_path / "ecb.csv")
    curve = an.load_curve(kind="spot", file=tmp_path / "ecb.csv", series="G_N_C")
    assert curve.discount(1) == pytest.approx(np.exp(-0.03))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "smith_wilson", "file": SWAPS}, "curve.ufr is missing"),
        ({"kind": "smith_wilson", "file": SWAPS, "ufr": 3.3}, "write 0.033 for 3.3%"),
        (
            {"kind": "smith_wilson", "file": SWAPS, **EURO, "volatility_adjustment": 14},
            "0.001 for 10",
        ),
        ({"kind": "smith_wilson", "file": SWAPS, **EURO, "last_liquid_point": 25}, "13, 15, 20"),
        (
            {"kind": "smith_wilson", "file": SWAPS, **EURO, "date": "2026-01-31"},
            "curve of 2025-12-31",
        ),
        ({"kind": "eiopa_2027", "file": SWAPS, **EURO, "first_smoothing_point": 15}, "llfr_weight"),
        ({"kind": "svensson", "file": SWAPS}, "Its columns are: date, maturity, rate"),
        ({"kind": "svensson", "beta0": 1}, "Add beta1, beta2, beta3, tau1, tau2"),
        ({"kind": "svensson", **ALL_BONDS, "beta0": 252}, "in percent"),
    ],
)
def test_mistakes_are_named(keys, message):
    with pytest.raises(an.InputError, match=message):
        an.load_curve(**keys)


def test_the_command_exports_and_plots_any_basis(project):
    project.configure(head="", mortality="")
    options = ("curve", project.config, "--date", "2026-07-24", "--format", "csv")
    table = pl.read_csv(io.BytesIO(project.annuitas(*options).ok().data))
    assert table.columns == ["maturity", "rate", "discount_factor", "forward_rate"]
    np.testing.assert_allclose(
        table, np.column_stack([YEARS, 0.02 + 0 * YEARS, 1.02**-YEARS, 0.02 + 0 * YEARS])
    )

    plot = project.folder / "curve.png"
    answer = project.annuitas("curve", project.config, "--basis", "interest", "--plot", plot).ok()
    assert answer.text.splitlines()[2].split() == ["1", "0.015000", "0.985222", "0.015000"]
    assert plot.read_bytes().startswith(b"\x89PNG")
    refusal = project.annuitas("curve", project.config, "--basis", "x").refusal()
    assert "best_estimate, longevity, interest" in refusal


def test_an_own_adjustment_on_a_finished_curve_equals_one_before_the_extrapolation(reference):
    keys = {
        "kind": "eiopa_2027",
        "ufr": 0.033,
        "file": reference / "data/eiopa_2027/input_swaps.csv",
    }
    adjusted = with_own_adjustment(an.load_curve(**keys), 0.0018, 20, 0.33, 0.11)
    expected = an.load_curve(**keys, volatility_adjustment=0.0018)
    np.testing.assert_allclose(adjusted.rates, expected.rates, atol=1e-14)


def test_eiopas_curve_takes_an_own_adjustment_from_2027(project, reference):
    file = reference / "data/eiopa/EIOPA_RFR_20260630_Term_Structures.xlsx"
    curve = f"[curve]\nkind = 'eiopa'\nfile = '{file}'\ndate = 2026-06-30\n"
    project.configure(curve=curve + "volatility_adjustment = 0.0018\nllfr_weight = 0.5\n")
    assert "from 30 January 2027" in project.run().refusal()
    given = an.load_assumptions(project.config, "2027-03-31")
    applied, basic = given.solvency.curves.applied, given.solvency.curves.basic
    assert list(basic.rates) == list(an.load_curve(kind="eiopa", file=file).rates)
    gaps = np.log1p(applied.forward([1, 20, 21])) - np.log1p(basic.forward([1, 20, 21]))
    fading = 0.5 * -np.expm1(-0.11) / 0.11
    np.testing.assert_allclose(gaps, np.log(1.0018) * np.array([1, 1, fading]))
    project.configure(curve=curve + "volatility_adjustment = 18\n")
    assert "must be a fraction" in project.run().refusal()
