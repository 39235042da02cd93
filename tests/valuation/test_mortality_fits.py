"""Lee-Carter and Makeham fits, against R's results and exact data."""

import json
import math

import numpy as np
import polars as pl
import pytest

import annuitas as an
from annuitas.schemas.sources.saved_fit import read_fits
from annuitas.valuation.mortality.lee_carter import LeeCarter
from tests.helpers import ROOT, hmd_file, qx

pytestmark = pytest.mark.usefixtures("no_catalogue")


AX, BX, KT = np.array([-4, -3]), np.array([0.6, 0.4]), np.array([2, 0, -2])
SLOVAKIA = "deaths = '{0}/SVK.Deaths_1x1.txt'\nexposures = '{0}/SVK.Exposures_1x1.txt'\n"


@pytest.fixture
def fit(project):
    def run(keys, *options, kind="lee_carter", sex="male"):
        project.configure(mortality=f'[mortality]\nkind = "{kind}"\n{keys}\n')
        chosen = ("--sex", sex) if sex else ()
        return project.annuitas("mortality", "fit", project.config, *chosen, *options)

    return run


@pytest.fixture
def fitted(fit):
    return lambda keys, **options: json.loads(fit(keys, "--format", "json", **options).ok().text)


@pytest.fixture
def exact(project):
    """Writes deaths and exposures with these rates by [year, age], and gives their keys."""

    def write(rates, ages=(60, 61), years=(2000, 2001, 2002)):
        hmd_file(project.folder / "d.txt", "Deaths", 1e5 * rates, ages, years)
        hmd_file(
            project.folder / "e.txt", "Exposure to risk", np.full_like(rates, 1e5), ages, years
        )
        return 'deaths = "d.txt"\nexposures = "e.txt"\n'

    return write


@pytest.mark.parametrize(("method", "name"), [("svd", "lca_none"), ("poisson", "stmomo_poisson")])
def test_england_and_wales_match_r(fitted, reference, method, name):
    folder = reference / "data/lee_carter"
    saved = fitted(f"deaths = '{folder}/ew_male_deaths_exposures.csv'\nmethod = '{method}'")
    by_age, by_year = (
        pl.read_csv(folder / f"{name}_ax_bx.csv"),
        pl.read_csv(folder / f"{name}_kt.csv"),
    )
    assert (saved["ages"], saved["years"]) == (by_age["age"].to_list(), by_year["year"].to_list())
    for key, expected in (("ax", by_age), ("bx", by_age), ("kt", by_year)):
        np.testing.assert_allclose(saved[key], expected[key], rtol=0, atol=5.1e-5)

    model = LeeCarter(**{key: value for key, value in saved.items() if key not in ("sex", "data")})
    forecast = pl.read_csv(folder / "kt_forecast.csv").filter(fit=name)
    for column, quantile in (("lower_95", 0.025), ("point", 0.5), ("upper_95", 0.975)):
        found = model.forecast(forecast["year"].to_numpy(), quantile, drift_uncertainty=False)
        np.testing.assert_allclose(found, forecast[column], rtol=0, atol=1e-4)


@pytest.mark.parametrize("keys", ["", "method = 'poisson'", "adjust = 'deaths'"])
def test_exact_rates_give_their_parameters_back(fitted, exact, keys):
    saved = fitted(exact(np.exp(AX + np.outer(KT, BX))) + keys)
    for key, expected in (("ax", AX), ("bx", BX), ("kt", KT), ("drift", -2)):
        np.testing.assert_allclose(saved[key], expected, atol=1e-8)


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_a_cell_without_deaths_is_treated_as_stated(fitted, exact, method):
    kt = np.array([2, 1, 0, -1, -2])
    rates = np.exp(np.array([-4, -3, -2]) + np.outer(kt, [0.5, 0.3, 0.2]))
    rates[1, 0] = 0
    saved = fitted(exact(rates, range(60, 63), range(2000, 2005)) + f"method = '{method}'")
    assert np.isfinite(saved["ax"] + saved["bx"] + saved["kt"]).all()
    assert "without deaths (1)" in saved["notes"][0]
    if method == "svd":
        np.testing.assert_allclose(saved["kt"], kt, atol=1e-7)


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_a_zero_anywhere_in_the_smallest_table_gives_finite_parameters(fitted, exact, method):
    for cell in np.ndindex(3, 2):
        rates = np.exp(AX + np.outer(KT, BX))
        rates[cell] = 0
        saved = fitted(exact(rates) + f"method = '{method}'")
        assert np.isfinite(saved["ax"] + saved["bx"] + saved["kt"]).all()
        assert "without deaths (1)" in saved["notes"][0]


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_slovakia_fits_with_its_zeros_and_its_open_age(fitted, project, reference, method):
    keys = SLOVAKIA.format(reference / "data/hmd") + f"ages = [0, 110]\nmethod = '{method}'"
    for saved in fitted(keys, sex=None).values():
        assert saved["ages"] == list(range(111))
        assert np.isfinite(saved["ax"] + saved["bx"] + saved["kt"]).all()
        assert (sum(saved["bx"]), sum(saved["kt"])) == pytest.approx((1, 0), abs=1e-8)
        assert saved["drift"] < 0
        assert "fitted as one group" in saved["notes"][0]
    mortality = an.load_assumptions(project.config).basis.mortality
    assert (
        0.004
        < qx(mortality, "female", 65)
        < qx(mortality, "unisex", 65)
        < qx(mortality, "male", 65)
        < 0.04
    )


def test_refitting_k_matches_each_years_deaths(fitted, reference):
    file = reference / "data/lee_carter/ew_male_deaths_exposures.csv"
    saved, data = (
        fitted(f"deaths = '{file}'\nadjust = 'deaths'"),
        pl.read_csv(file).sort("year", "age"),
    )
    rates = np.exp(np.array(saved["ax"]) + np.outer(saved["kt"], saved["bx"]))
    deaths, exposures = (
        data[name].to_numpy().reshape(rates.shape) for name in ("deaths", "exposure")
    )
    np.testing.assert_allclose((rates * exposures).sum(axis=1), deaths.sum(axis=1), rtol=1e-9)


def test_a_year_that_no_k_can_match_is_noted(fitted, reference):
    """Slovak men's b has both signs over these years."""
    keys = "ages = [50, 100]\nyears = [1950, 2014]\nadjust = 'deaths'"
    saved = fitted(SLOVAKIA.format(reference / "data/hmd") + keys)
    assert any("No k gives as few deaths" in note for note in saved["notes"])
    assert np.abs(saved["kt"]).max() < 100


def test_an_open_last_age_and_rates_alone(fitted, exact, project):
    rates = np.exp(np.array([-4, -3, -2]) + np.outer(KT, [0.5, 0.25, 0.25]))
    pooled = fitted(exact(rates, (60, 61, "62+")) + "ages = [60, 61]\nopen_age = true")
    assert pooled["ax"][1] == pytest.approx(math.log((math.exp(-3) + math.exp(-2)) / 2))
    hmd_file(project.folder / "m.txt", "Death rates", rates, (60, 61, 62), (2000, 2001, 2002))
    assert fitted("rates = 'm.txt'")["bx"] == pytest.approx([0.5, 0.25, 0.25])


def saved_fit(path, **changes):
    keys = {"model": "lee_carter", "sex": "unisex", "method": "svd", "adjust": "none"}
    keys |= {"drift": -1, "sigma": 0.5, "ages": [60], "years": [2023, 2024, 2025]}
    keys |= {"ax": [math.log(0.01) + 0.1], "bx": [0.1], "kt": [1, 0, -1], "last_rates": [0.012]}
    path.write_text(json.dumps(keys | changes))
    return path


@pytest.mark.parametrize(
    ("keys", "rate"),
    [
        ({"jump_off": "fitted"}, 0.009048),
        ({"jump_off": "actual"}, 0.010858),
        ({"quantile": 0.05, "drift_uncertainty": False}, 0.01 * math.exp(-0.1 - 0.05 * 1.644854)),
        ({"quantile": 0.05}, 0.01 * math.exp(-0.1 - 0.05 * 1.644854 * math.sqrt(1.5))),
    ],
)
def test_next_years_central_rate(tmp_path, keys, rate):
    mortality = an.load_mortality(kind="lee_carter", file=saved_fit(tmp_path / "fit.json"), **keys)
    assert -math.log(1 - qx(mortality, "unisex", 60, 2026)) == pytest.approx(rate, abs=5e-7)


def test_a_saved_fit_values_as_its_data_does_and_has_diagnostics(fit, project, reference):
    keys = SLOVAKIA.format(reference / "data/hmd") + "ages = [50, 100]\n"
    forecast = 'jump_off = "actual"\n[[loadings]]\nname = "q"\nmortality = { quantile = 0.05 }\n'
    fit(keys + forecast, "-o", project.folder / "fit.json", sex=None).ok()
    page = (project.folder / "fit_diagnostics.html").read_text(encoding="utf-8")
    assert (page.count("<svg"), page.count("data:image/png")) == (9, 6)
    project.run().ok()
    project.configure(mortality=f'[mortality]\nkind = "lee_carter"\nfile = "fit.json"\n{forecast}')
    project.run().ok()
    assert len(project.sql("SELECT DISTINCT * EXCLUDE run_id FROM history.results")) == 4
    assert project.one("SELECT value FROM totals WHERE measure = 'q_loading'") > 0


def test_the_samples_fit_is_what_its_data_gives(fitted, reference):
    keys = "ages = [30, 95]\nyears = [1990, 2019]\nmethod = 'poisson'"
    again = fitted(SLOVAKIA.format(reference / "data/hmd") + keys, sex=None)
    for sex, model in read_fits(
        ROOT / "sample_portfolio/slovakia_lee_carter.json", LeeCarter
    ).models.items():
        np.testing.assert_allclose(
            model.kt + model.bx, again[sex]["kt"] + again[sex]["bx"], atol=1e-7
        )


def test_makehams_constants_are_recovered_and_can_be_saved(fit, exact, project):
    a, b, c, ages = 0.001433, 0.00001293, 1.113202, np.arange(50, 101)
    keys = exact((a + b * c**ages * (c - 1) / math.log(c))[None, :], ages, [2015])
    fit(keys, "-o", project.folder / "law.json", kind="makeham", sex="unisex").ok()
    saved = json.loads((project.folder / "law.json").read_text())
    assert (saved["a"], saved["b"], saved["c"]) == pytest.approx((a, b, c), rel=1e-4)
    assert (project.folder / "law_diagnostics.html").read_text(encoding="utf-8").count("<svg") == 2
    law = an.load_mortality(kind="makeham", file=project.folder / "law.json")
    assert qx(law, "male", 70) == pytest.approx(
        qx(an.makeham(unisex=an.Makeham(a=a, b=b, c=c)), "male", 70), rel=1e-5
    )


def test_makeham_fits_slovakia_near_the_published_constants(fitted, reference):
    """The AMSE 2017 paper has μ(70) = 0.0250 and 0.0372, from the national tables of 2015."""
    keys = SLOVAKIA.format(reference / "data/hmd") + "years = [2015, 2015]\nages = [62, 95]"
    laws = fitted(keys, kind="makeham", sex=None)
    for sex, published in (("unisex", 0.0250), ("male", 0.0372)):
        law = laws[sex]
        assert law["a"] + law["b"] * law["c"] ** 70 == pytest.approx(published, rel=0.08)


def test_mistakes_are_named(fit, exact, project):
    rates = np.exp(AX + np.outer(KT, BX))
    assert "Single ages and years" in fit(exact(rates, ages=("60-64", "65-69"))).refusal()
    assert (
        "Single ages and years"
        in fit(exact(rates, years=("1990-1994", "1995-1999", "2000-2004"))).refusal()
    )
    assert "single ages and years" in fit(exact(rates, ages=(60, 65))).refusal()
    keys = exact(rates)
    assert "It has ages 60 to 61, years 2000 to 2002" in fit(keys + "ages = [50, 100]").refusal()
    assert "three years or more" in fit(keys + "years = [2000, 2001]").refusal()
    assert "needs the keys deaths and exposures" in fit('deaths = "d.txt"').refusal()
    assert "not a saved lee_carter fit" in fit('file = "d.txt"').refusal()
    assert "no effect" in fit('file = "d.txt"\nages = [60, 61]').refusal()
    saved_fit(project.folder / "fit.json", bx=[0.1, 0.2])
    assert "a value for each age" in fit('file = "fit.json"').refusal()
    assert "can be fitted" in fit('file = "q.csv"', kind="table").refusal()
