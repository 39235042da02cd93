"""A notebook gets what the command line gives."""

import json
from datetime import date, datetime

import pandas as pd
import pandera.errors
import polars as pl
import pytest

import annuitas as an
from tests.configurations import CURVE, EVERYTHING, FITTED, STATED
from tests.dialects import TYPED
from tests.helpers import POLICIES, YEAR_END, policy

pytestmark = pytest.mark.usefixtures("no_catalogue")


BASIS = an.Basis(an.flat_curve(0.02), an.makeham(unisex=an.Makeham(a=0, b=3e-5, c=1.1)))


def test_two_months_from_python_equal_the_commands(project):
    first = an.run(project.config, reports=False)
    store = an.open_store(project.store)
    store.sign_off(first, "Synthetic signer")
    january = project.write("january.csv", POLICIES.replace("100.50", "110"))
    second = an.run(project.config, "2026-01-31", portfolio=january, reports=False)
    assert (second.valuation_date, second.reports) == (date(2026, 1, 31), ())
    assert second.totals["best_estimate"] == second.read("results")["best_estimate"].sum()
    assert store.run().totals == second.totals != first.totals == store.run(YEAR_END).totals
    assert store.runs()["signed_off_by"].to_list() == ["Synthetic signer", None]
    assert store.sql("SELECT count(*) FROM results").item() == 8
    assert store.verify(recompute=True)[first.id] == "intact, and recomputed to the same cents"

    working = store.explain("001", YEAR_END)
    assert working.reserve == working.stored == first.read("results")["best_estimate"][0]
    assert working.workbook().startswith(b"PK")
    for frame, command in (
        (store.diff(first, "2026-01-31"), ("diff", first.id, second.id)),
        (store.experience(band=10), ("experience", "--band", 10)),
        (working.months, ("explain", "001", "--run", first.id)),
    ):
        rows = json.loads(project.command(*command, "--format", "json").ok().text)
        assert (list(rows[0]), len(rows)) == (frame.columns, len(frame))

    with pytest.raises(an.InputError, match="no view 'result'. It has: .*results"):
        first.read("result")
    (first.stored.folder / "results.parquet").write_bytes(b"changed")
    with pytest.raises(an.InputError, match="results.parquet has changed"):
        store.verify()
    with pytest.raises(an.InputError, match="holds no run"):
        an.open_store(project.folder / "none")


def test_diff_names_any_setting_that_differs(project):
    project.configure(mortality=FITTED)
    first = an.run(project.config, reports=False, simulation={"paths": 3, "seed": 1})
    project.configure("[sensitivities]\nrates = 0.01\n", mortality=FITTED)
    second = an.run(project.config, reports=False, simulation={"paths": 3, "seed": 2})
    found = an.open_store(project.store).diff(first, second).filter(section="assumptions")
    assert found.select("item", "before", "after").rows() == [
        ("sensitivities.rates", "0.005", "0.01"),
        ("simulation.seed", "1", "2"),
    ]
    with pytest.raises(an.InputError, match="needs prefect=True"):
        an.run(project.config, batches={"workers": 2})


def test_a_file_that_passes_check_loads_in_python(project):
    expected = an.value(TYPED, assumptions=an.load_assumptions(project.config)).results
    file = project.write(
        "policies.csv", POLICIES.replace("payment", "Dôchodok").replace(",M,", ",1,")
    )
    assert not an.check(project.config).ok
    project.configure(
        STATED + '[reading.portfolio]\ncolumns.payment = "Dôchodok"\ncodes.sex = { 1 = "M" }'
    )
    findings, given = an.check(project.config), an.load_assumptions(project.config)
    assert (findings.ok, findings.rows, len(findings.table)) == (True, 4, 0)
    assert an.value(file, assumptions=given).results.equals(expected)
    apart = an.value(file, YEAR_END, given.basis, loadings=given.loadings, reading=given.reading)
    assert apart.results.equals(expected)


def test_a_frames_solvency_figures_are_a_runs(project):
    project.configure(curve=CURVE + EVERYTHING)
    given = an.load_assumptions(project.config)
    assert an.value(TYPED, assumptions=given).stresses is None
    with pytest.raises(an.InputError, match="assets.csv does not exist"):
        an.value(TYPED, assumptions=given, solvency=True)

    project.write("assets.csv", "maturity,amount\n2,200000\n25,300000\n")
    given, run = an.load_assumptions(project.config), an.run(project.config, reports=False)
    valuation = an.value(TYPED, assumptions=given, solvency=True)
    assert valuation.totals == run.totals
    assert valuation.stresses.equals(run.read("stresses"))
    with pytest.raises(an.InputError, match="cannot be computed on another curve"):
        an.value(TYPED, basis=given.basis.shifted(0.01), assumptions=given, solvency=True)
    with pytest.raises(an.InputError, match="are for 2025-12-31"):
        an.value(TYPED, "2026-01-31", assumptions=given)
    assert "[undertaking]" in an.value(TYPED, YEAR_END, BASIS, solvency=True).missing["scr"]


@pytest.mark.parametrize(
    "convert",
    [
        pl.DataFrame.lazy,
        pl.DataFrame.to_arrow,
        pl.DataFrame.to_pandas,
        lambda frame: frame.to_pandas().set_index("policy_id"),
        lambda frame: pd.DataFrame(frame.to_dicts()).assign(note=[1, "a", None, 2.5]),
    ],
)
def test_any_kind_of_frame(convert):
    expected = an.value(TYPED, YEAR_END, BASIS).results
    assert an.value(convert(TYPED), "2025-12-31", BASIS).results.equals(expected)


def test_what_is_no_frame_or_no_date_is_refused():
    assert an.value(TYPED, pd.Timestamp(YEAR_END), BASIS).totals["best_estimate"] > 0
    for day in ("31.12.2025", datetime(2025, 12, 31, 9)):
        with pytest.raises(an.InputError, match="not a date of the form"):
            an.value(TYPED, day, BASIS)
    with pytest.raises(an.InputError, match="is a list"):
        an.value([1], YEAR_END, BASIS)
    with pytest.raises(an.InputError, match="needs a date"):
        an.value(TYPED, basis=BASIS)


def test_the_spot_rate_at_0_is_its_limit():
    curve = an.spot_curve([2, 5], [0.01, 0.03])
    assert curve.spot(0) == pytest.approx(0.01)
    assert curve.spot([0, 1e-9, 5]) == pytest.approx([0.01, 0.01, 0.03])


def test_the_policy_model_takes_a_frame_as_a_run_would(project):
    model = an.policy_model(an.load_assumptions(project.config))
    assert len(model.validate(policy())) == 1
    for faulty in (policy(product="P2-1", start_date=date(2026, 6, 1)), policy(policy_id=" ")):
        with pytest.raises(pandera.errors.SchemaErrors):
            model.validate(faulty, lazy=True)


def test_an_argument_of_another_type_is_refused_in_words(project):
    given = an.load_assumptions(project.config)
    for call in (
        lambda: an.run(project.config, portfolio=policy()),
        lambda: an.value(policy(), YEAR_END, given),
        lambda: an.value(policy(), assumptions=given.basis),
    ):
        with pytest.raises(an.InputError):
            call()
