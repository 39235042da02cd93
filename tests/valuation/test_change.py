"""Movement and analysis of change, against plain calculations and one change at a time."""

from datetime import date
from decimal import Decimal
from itertools import pairwise

import polars as pl
import pytest

import annuitas as an
from annuitas.valuation import grid
from annuitas.valuation.analysis_of_change import exposure
from annuitas.valuation.analysis_of_change.actual_expected import actual_to_expected
from annuitas.valuation.analysis_of_change.steps import STEPS
from annuitas.valuation.mortality.cohorts import lives_of
from annuitas.valuation.mortality.monthly import monthly_px
from tests import month_by_month as plain
from tests.configurations import SHARING
from tests.helpers import FLAT, MAKEHAM

pytestmark = pytest.mark.usefixtures("no_catalogue")

BOOK = """\
policy_id,product,birth_date,sex,start_date,payment,premium,status,exit_date,exit_reason
001,P2-1,1958-03-01,M,2022-05-17,100.50,20000,in_force,,
002,P2-6,1955-11-16,F,2019-06-01,1250.25,,in_force,,
003,P3-4,1962-07-31,,2026-01-01,75,25000,in_force,,
004,P2-4,,,2025-04-20,60,,survivor,,
005,P3-2,1936-01-10,F,2001-02-01,40,,in_force,,
006,P2-3,1961-01-10,M,2026-01-01,90,19000,in_force,,
"""
EXPENSES = "[expenses]\nper_policy = 24.0\ninflation = 0.02\nshare_of_payments = 0.005\n"
SLOPED = '[curve]\nkind = "spot"\nfile = "rates.csv"\n'
SPOT_UNWINDING = '[analysis_of_change]\nunwinding = "spot_rates"\n'
SPOTS = {1: 0.01, 10: 0.03, 120: 0.035}
TIME = {"unwinding", "expected_payments", "mortality_experience"}
DIED = ("20000,in_force,,", "20000,ended,2026-01-09,death")


@pytest.fixture
def opened(project):
    project.write("rates.csv", "maturity,rate\n" + "".join(f"{t},{r}\n" for t, r in SPOTS.items()))
    project.configure(EXPENSES, curve=SLOPED)
    project.value("2025-12-31", BOOK)
    return project


def steps(run):
    changes = run.read("policy_changes")
    assert changes.select(
        (pl.col("opening") + pl.sum_horizontal(STEPS) == pl.col("closing")).all()
    ).item()
    total = changes.select(*STEPS, "closing").sum().row(0, named=True)
    assert total.pop("closing") == run.totals()["best_estimate"]
    return total


def lines(run):
    moves = run.read("movement")
    net = (
        moves.filter(pl.col("movement") != "closing")
        .group_by("product")
        .agg(pl.col("policies", "annual_pension").sum())
    )
    closing = moves.filter(movement="closing").select(net.columns)
    assert net.filter(pl.col("policies") > 0).sort("product").equals(closing)
    assert not net.filter(policies=0)["annual_pension"].abs().sum()
    sums = moves.group_by("movement").agg(pl.col("policies", "annual_pension").sum())
    return {name: (count, float(amount)) for name, count, amount in sums.rows()}


def test_each_change_moves_its_own_step_alone(opened):
    same = {"more": EXPENSES, "curve": SPOT_UNWINDING + SLOPED, "mortality": MAKEHAM}
    opened.configure(**same)
    still = steps(opened.value("2026-01-31"))
    assert {step for step, amount in still.items() if amount} == TIME
    for step, book, settings in [
        ("mortality_experience", BOOK.replace(*DIED), {}),
        (
            "mortality_experience",
            BOOK.replace("2019-06-01,1250.25,,in_force", "2026-02-01,1250.25,,survivor"),
            {},
        ),
        ("mortality_experience", BOOK + "S,P2-4,,,2026-02-01,60,,survivor,,\n", {}),
        ("data_changes", BOOK.replace("100.50", "110.50"), {}),
        ("data_changes", BOOK.replace("1958-03-01,M", "1957-03-01,F"), {}),
        ("data_changes", BOOK.replace("001,P2-1", "001,P3-1"), {}),
        ("data_changes", BOOK.replace("004,P2-4,,,2025-04-20,60,,survivor,,\n", ""), {}),
        ("data_changes", BOOK, {"more": EXPENSES + "[products.P2-6]\nescalation = 0.02\n"}),
        ("new_business", BOOK + "007,P3-1,1960-01-01,M,2026-01-01,50,,in_force,,\n", {}),
        ("mortality_assumptions", BOOK, {"mortality": MAKEHAM + "scale = 0.9\n"}),
        ("expense_assumptions", BOOK, {"more": EXPENSES.replace("24", "30")}),
        ("curve_assumptions", BOOK, {"curve": SPOT_UNWINDING + FLAT}),
    ]:
        opened.configure(**same | settings)
        run = opened.value("2026-01-31", book)
        assert {name for name, amount in steps(run).items() if amount != still[name]} == {step}, (
            book
        )
        assert lines(run)["opening"] == (6, 12 * 1615.75)


@pytest.mark.parametrize("months", [1, 3])
@pytest.mark.parametrize("forward", [True, False])
def test_unwinding_and_payments_follow_a_plain_calculation(opened, months, forward):
    """What is left after them is each later cash flow, valued afresh from the closing date."""
    start = date(2025, 12, 31)
    given = an.load_assumptions(
        opened.configure(EXPENSES + SPOT_UNWINDING * (not forward), curve=SLOPED)
    )
    expenses, mortality = given.basis.expenses, given.basis.mortality
    run = opened.value(grid.month_end(grid.month_zero(start) + months - 1))
    changes = {row["policy_id"]: row for row in run.read("policy_changes").to_dicts()}
    for policy in run.read("policies").to_dicts():
        sex = {"M": 0, "F": 1, None: 2}[policy["sex"]]
        px = monthly_px(mortality, lives_of(sex, [0], 12 * 1950), 12 * 121)[0]
        bare = plain.cash_flows(
            policy, an.PRODUCTS[policy["product"]], start, lambda _, age, px=px: px[age],
            an.Expenses(per_policy=24, inflation=0.02),
        )  # fmt: skip
        paid = left = 0
        for part, flows in bare.items():
            for t, amount in flows.items():
                amount *= 1 if part == "expenses" else 1 + expenses.share_of_payments
                if t < months + (part == "death"):
                    paid += amount
                elif forward:
                    left += (
                        amount * plain.discount(SPOTS, t / 12) / plain.discount(SPOTS, months / 12)
                    )
                else:
                    restart = 1.02 ** (months / 12) if part == "expenses" else 1
                    left += amount / restart * plain.discount(SPOTS, (t - months) / 12)
        found = changes[policy["policy_id"]]
        assert float(found["expected_payments"]) == pytest.approx(-paid, abs=0.04)
        assert float(found["opening"] + found["unwinding"]) == pytest.approx(paid + left, abs=0.02)


def test_deaths_as_expected_leave_no_experience(project):
    """A survivor costs (1 − p)·V and a death frees p·V, so they cancel in expectation."""
    header = BOOK.splitlines()[0]
    row = "{},P3-1,1946-01-01,M,2011-01-01,10000,,{}"
    project.value("2025-12-31", "\n".join([header, *(row.format(i, "in_force,,") for i in "ab")]))
    later = [header, row.format("a", "in_force,,"), row.format("b", "ended,2026-01-20,death")]
    run = project.value("2026-01-31", "\n".join(later))
    lived, died = map(float, run.read("policy_changes")["mortality_experience"])
    q = an.Makeham(a=0.001, b=0.00004, c=1.1).tqx(80.0, 1 / 12)
    assert (1 - q) * lived + q * died == pytest.approx(0, abs=0.02)
    assert run.read("experience").drop("life", "segment").row(0) == pytest.approx(
        ("male", 80, 2 / 12, 1, 2 * q, Decimal(120_000), 2 * q * 120_000, 2 * q * 120_000**2)
    )


def test_movement_and_the_policies_to_look_into(opened):
    book = (
        BOOK.replace(*DIED)
        .replace("1955-11-16,F", "1956-11-16,M")
        .replace("004,P2-4,,,2025-04-20,60,,survivor,,", "008,P3-1,1960-01-01,M,2026-01-01,50,,,,")
        .replace("40,,in_force,,", "40,,ended,2026-01-31,expiry")
        .replace("19000,in_force", "19000,ended")
    )
    run = opened.value("2026-01-31", book)
    assert lines(run) == {
        "opening": (6, 19389), "new": (1, 600), "deaths": (-1, -1206), "expiries": (-1, -480),
        "other_exits": (-1, -1080), "vanished": (-1, -720), "changed": (0, 0),
        "closing": (3, 16503),
    }  # fmt: skip
    assert run.read("anomalies").drop("product").rows() == [
        ("004", "vanished", "survivor", None),
        ("006", "no_exit_reason", "in_force", "ended"),
        ("002", "birth_date", "1955-11-16", "1956-11-16"),
        ("002", "sex", "F", "M"),
    ]
    assert "1 policy has vanished without an exit" in run.manifest().notices[-1]
    assert run.read("policy_changes").filter(policy_id="005")["data_changes"].item() == 0
    assert run.read("experience")["exposure_years"].sum() == pytest.approx(4 / 12)

    back = opened.value("2026-02-28", book.replace("19000,ended", "19000,in_force"))
    assert lines(back)["reinstated"] == (1, 1080)
    assert steps(back)["new_business"] == 0 < steps(back)["data_changes"]


def test_a_rise_is_expected_and_a_missed_one_is_a_change_of_data(opened):
    risen = opened.value("2026-06-30", BOOK.replace("1250.25", "1256.50"))
    assert (lines(risen)["escalation"], steps(risen)["data_changes"]) == ((0, 75), 0)
    assert steps(opened.value("2026-06-30", BOOK))["data_changes"] < 0


def test_a_life_that_the_opening_table_lacks_enters_on_the_closing_one(project):
    def table(first):
        project.write("q.csv", "age,unisex\n" + "".join(f"{x},0.1\n" for x in range(first, 111)))

    project.configure(mortality='[mortality]\nkind = "table"\nfile = "q.csv"\n')
    table(60)
    project.value("2025-12-31", BOOK)
    table(40)
    run = project.value("2026-01-31", BOOK + "007,P3-1,1980-01-01,M,2026-01-01,50,,in_force,,\n")
    (young,) = run.read("policy_changes").filter(policy_id="007").to_dicts()
    assert young["new_business"] == young["closing"] > 0
    assert "mortality.file" in [d.item for d in run.manifest().predecessor.differences]


def test_a_damaged_predecessor_leaves_the_analysis_missing_and_says_why(opened):
    (results,) = opened.store.glob("runs/*/results.parquet")
    results.write_bytes(results.read_bytes()[:-9] + b"x" + results.read_bytes()[-8:])
    messages = opened.run("--date", "2026-01-31").ok().messages
    assert "no analysis of change" in messages
    assert "results.parquet has changed" in messages


def test_twelve_months_in_a_row(project):
    days = grid.month_ends(date(2025, 12, 31), date(2026, 12, 31))
    files = [project.folder / f"{day:%Y%m}.parquet" for day in days]
    project.annuitas("generate", "-n", 3000, "-o", files[0]).ok()
    for day, (before, after) in zip(days[1:], pairwise(files), strict=True):
        project.annuitas("generate", "--roll", before, "--date", day, "-o", after).ok()
    products = "".join(
        f"{code}.guaranteed_rate = 0.01{code[-1]}\n{code}.escalation = {product.escalation}\n"
        for code, product in an.PRODUCTS.items()
    )
    project.configure(f"{EXPENSES}{SHARING}unpaid = 0\n[products]\n{products}")
    pattern = project.folder / "{date:%Y%m}.parquet"
    answer = project.run("--from", days[0], "--to", days[-1], "--portfolio", pattern).ok()
    assert answer.messages.count("Warning") == answer.messages.count("return_to_date is 0.03, as")

    for rows, figure in (
        ("SELECT valuation_date, product, opening, closing FROM analysis_of_change", None),
        *(
            (
                f"PIVOT movement ON movement USING sum({x}) GROUP BY valuation_date, product",
                x,
            )
            for x in ("policies", "annual_pension")
        ),
    ):
        ties = project.sql(
            f"""SELECT opening = lag(closing) OVER (PARTITION BY product ORDER BY valuation_date)
                AS tied
            FROM ({rows}) QUALIFY tied IS NOT NULL"""
        )
        assert [row["tied"] for row in ties] == [True] * 11 * 12, figure
    total = project.sql(
        "SELECT sum(COLUMNS(* EXCLUDE (run_id, valuation_date, product))) FROM analysis_of_change"
    )[0]
    assert {step for step in STEPS if total[step]} == {*TIME, "new_business", "expense_assumptions"}
    assert project.one("SELECT count(*) FROM anomalies") == 0

    cells = project.sql(
        "FROM qrt_cells WHERE template = 'S.29.03' AND valuation_date = '2026-12-31'"
    )
    year = {cell["row"]: cell["value"] for cell in cells}
    first, last = (an.open_store(project.store).run(day).totals for day in (days[0], days[-1]))
    assert (year["R0010"], year["R0120"]) == tuple(
        float(each["technical_provisions"] - each["risk_margin"]) for each in (first, last)
    )
    held = pl.read_parquet(files[0])["policy_id"].implode()
    earlier = pl.read_parquet(files[-1]).filter(pl.col("policy_id").is_in(held))
    given = an.load_assumptions(project.config, days[-1])
    without = an.value(earlier, assumptions=given, solvency=True).totals
    of_earlier = without["best_estimate"] + without["future_discretionary_benefits"]
    assert year["R0050"] == pytest.approx(year["R0120"] - float(of_earlier), abs=0.015)
    paid = "SELECT sum(expected_payments) FROM policy_changes WHERE NOT new_in_year"
    assert project.one(paid) == year["R0070"] > total["expected_payments"]

    deaths = -project.one("SELECT sum(policies) FROM movement WHERE movement = 'deaths'")
    table = pl.read_csv(project.command("experience", "--format", "csv").ok().data)
    assert table["actual_deaths"][-1] == deaths > 50
    assert (
        project.one(
            "SELECT sum(actual_deaths) FROM year_experience WHERE valuation_date = '2026-12-31'"
        )
        == deaths
    )
    span = "--from", "2026-03-31", "--to", "2026-06-30", "--format", "csv"
    quarter = pl.read_csv(project.command("experience", *span).ok().data)
    within = "valuation_date BETWEEN '2026-04-30' AND '2026-06-30'"
    assert quarter["expected_deaths"][-1] == pytest.approx(
        project.one(f"SELECT sum(expected_deaths) FROM experience WHERE {within}")
    )


@pytest.mark.parametrize("started", ["2025-11-20", "2026-01-20"])
def test_a_death_is_mortality_experience_however_late_it_is_reported(opened, started):
    book = BOOK.replace("1250.25,,in_force,,", f"1250.25,,ended,{started},death")
    run = opened.value("2026-01-31", f"{book}002S,P2-6,,,{started},1250.25,,survivor,,\n")
    assert (steps(run)["new_business"], steps(run)["data_changes"]) == (0, 0)
    assert lines(run)["new_survivors"] == (1, 15_003)
    assert "new" not in lines(run)
    opened.command("verify", "--recompute").ok()


def test_bands_with_too_few_deaths_are_merged():
    expected = {52: 0.5, 61: 3.0, 69: 2.0, 75: 6.0, 83: 5.0, 95: 0.25}
    rows = [("male", age, 1.0, 1, q, Decimal(1), q, q) for age, q in expected.items()]
    rows += [("female", age, 1.0, 0, 3.0, Decimal(0), 3.0, 3.0) for age in (65, 75)]
    schema = {
        name: kind for name, kind in exposure.SCHEMA.items() if name not in ("life", "segment")
    }
    table = actual_to_expected(pl.DataFrame(rows, schema, orient="row"), 10, 0.95, least=5)
    assert table.select("sex", "ages", "actual_deaths", "expected_deaths").rows() == [
        ("female", "all", 0, 6.0),
        ("male", "50 to 69", 3, 5.5),
        ("male", "70 to 79", 1, 6.0),
        ("male", "80 to 99", 2, 5.25),
        ("male", "all", 6, 16.75),
        ("all", "all", 6, 22.75),
    ]
