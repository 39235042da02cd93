"""Stochastic longevity: the paths, their values, and the quantiles' errors."""

import json
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import annuitas as an
from annuitas.schemas.config.load import load_config
from annuitas.schemas.store.folder import StoreFolder
from annuitas.valuation.simulation import Simulation, quantiles
from annuitas.valuation.synthetic.varied import varied_book
from tests.configurations import FITTED
from tests.helpers import MAKEHAM, ROOT, YEAR_END

pytestmark = pytest.mark.usefixtures("no_catalogue", "no_pdf")

EXPENSES = "[expenses]\nper_policy = 24.0\ninflation = 0.02\nshare_of_payments = 0.005\n"


def simulate(project, *options, reports=False):
    skip = () if reports else ("--no-reports",)
    project.annuitas("simulate", project.config, "--direct", *skip, *options).ok()
    return StoreFolder(project.store).find(None)


def test_with_no_volatility_every_path_is_the_best_estimate(project):
    project.configure(EXPENSES, mortality=FITTED + "scale = 0.9\nquantile = 0.4\n")
    run = simulate(project, "--paths", 30, "--volatility", 0)
    assert (
        run.read("simulated_paths")["best_estimate"].to_list()
        == [run.totals()["best_estimate"]] * 30
    )
    assert run.totals()["run_off_loss"] == 0


def test_a_path_equals_an_ordinary_run_on_its_table(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "weasyprint", None)
    project.configure(EXPENSES, mortality=FITTED + 'scale = 0.9\njump_off = "actual"\n')
    run = simulate(project, "--paths", 60, "--seed", 7, "--quantile", 0.9, reports=True)
    values = run.read("simulated_paths")["best_estimate"]
    assert values.n_unique() == 60
    assert (
        simulate(project, "--paths", 30, "--seed", 7)
        .read("simulated_paths")["best_estimate"]
        .equals(values[:30])
    )
    assert (
        run.read("simulated_quantiles").filter(quantile=0.9)["best_estimate"].item()
        == values.sort()[53]
    )
    html = (run.reports / "valuation.html").read_text(encoding="utf-8")
    for words in (
        f"{run.totals()['run_off_loss']:,.2f}",
        "not a one-year capital figure",
        "needs more paths",
    ):
        assert words in html
    project.command("verify", "--recompute", "--run", run.id).ok()

    options = "--path", 42, "--seed", 7, "--year", "2025-2130", "-o", project.folder / "path.csv"
    project.annuitas("mortality", "table", project.config, *options).ok()
    project.configure(EXPENSES, mortality='[mortality]\nkind = "table"\nfile = "path.csv"\n')
    ordinary = project.value("2025-12-31").totals()["best_estimate"]
    assert abs(ordinary - values[41]) < 0.1 < abs(ordinary - run.totals()["best_estimate"])


@pytest.mark.parametrize("uncertain", [True, False])
def test_paths_have_the_random_walks_variance_and_the_fits_correlation(project, uncertain):
    config = load_config(
        project.configure(mortality=f"{FITTED}drift_uncertainty = {str(uncertain).lower()}\n")
    )
    paths = config.builder().paths(config.bases[0])
    fits = json.loads(Path(ROOT, "sample_portfolio/slovakia_lee_carter.json").read_bytes())
    men, women, _ = np.array([paths.departures(1, n) for n in range(4000)]).transpose(1, 0, 2)
    sigma, steps = fits["male"]["sigma"], len(fits["male"]["years"]) - 1
    for h in (1, 40):
        assert men[:, h].std() == pytest.approx(
            sigma * np.sqrt(h + uncertain * h**2 / steps), rel=0.04
        )
        assert abs(men[:, h].mean()) < 0.06 * men[:, h].std()
    fitted = np.corrcoef(np.diff(fits["male"]["kt"]), np.diff(fits["female"]["kt"]))[0, 1]
    assert np.corrcoef(men[:, 40], women[:, 40])[0, 1] == pytest.approx(fitted, abs=0.03)


def test_a_quantiles_interval_covers_and_its_error_is_the_textbook_one():
    draws = np.random.default_rng(1).normal(0, 1e6, (200, 2000))
    found = pl.concat(
        quantiles(pl.Series(row).cast(pl.Decimal(18, 2)), Simulation(), Decimal(0)) for row in draws
    ).cast(pl.Float64)
    for p in (0.5, 0.995):
        own, true = found.filter(quantile=p), 1e6 * norm.ppf(p)
        assert 0.92 < ((own["low"] < true) & (own["high"] > true)).mean() < 1
        expected = 1e6 * np.sqrt(p * (1 - p) / 2000) / norm.pdf(norm.ppf(p))
        assert own["standard_error"].mean() == pytest.approx(expected, rel=0.2)


def test_another_kind_of_mortality_is_refused(project):
    project.configure(mortality=MAKEHAM)
    assert (
        'kind = "lee_carter"' in project.annuitas("simulate", project.config, "--direct").refusal()
    )


def test_a_path_of_a_varied_book_equals_an_ordinary_valuation_on_its_tables(project):
    config = (ROOT / "examples/varied.toml").read_text().replace("../", f"{ROOT.as_posix()}/")
    project.write("valuation.toml", config)
    varied_book(200, YEAR_END, 1).write_csv(project.folder / "varied.csv")
    run = an.run(project.config, reports=False, simulation={"paths": 2})
    loaded = load_config(project.config, overrides={"simulation": {}})
    given = loaded.assumptions(loaded.builder())
    segments = {
        name: (paths.mortality(1, 2, 1), given.basis.of(name).expenses)
        for name, paths in given.segment_paths.items()
    }
    basis = replace(given.basis, mortality=given.paths.mortality(1, 2, 1), segments=segments)
    expected = an.value(project.folder / "varied.csv", assumptions=given, basis=basis).totals
    assert abs(run.read("simulated_paths")["best_estimate"][1] - expected["best_estimate"]) < 0.5
    assert abs(run.totals["best_estimate"] - expected["best_estimate"]) > 1000
