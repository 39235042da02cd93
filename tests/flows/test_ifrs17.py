"""IFRS 17 from policy files: the worked annuities, and its identities over whole run-offs."""

import random
from dataclasses import fields
from datetime import date, timedelta

import polars as pl
import pytest

import annuitas as an
from annuitas.valuation import grid
from annuitas.valuation.ifrs17.roll_forward import Movements
from tests.ifrs17_cases import case_file, lines

pytestmark = pytest.mark.usefixtures("no_catalogue")

HEAD = 'portfolio = "policies.csv"\nstore = "store"\nloadings = []\n'
SPOTS = '[curve]\nkind = "spot"\nfile = "spots.csv"\n'
TABLE = '[mortality]\nkind = "table"\nfile = "qx.csv"\n'
COLUMNS = an.PolicyModel.names()


def close(project, day, policies, spots, rates):
    """`rates` are by age, for men and women."""
    project.write(
        "spots.csv", "maturity,rate\n" + "".join(f"{t},{r}\n" for t, r in enumerate(spots, 1))
    )
    project.write(
        "qx.csv", "age,male,female\n" + "".join(f"{x},{m},{f}\n" for x, (m, f) in rates.items())
    )
    rows = pl.DataFrame(
        [dict.fromkeys(COLUMNS) | each for each in policies], infer_schema_length=None
    )
    rows.select(COLUMNS).write_csv(project.folder / "policies.csv")
    return an.run(project.config, day, reports=False)


def year_of(run):
    """Of a book with one group."""
    own = {line: float(amount) for _, line, amount in run.read("ifrs17_movements").rows()}
    opening, closing = (
        an.Balances(**{each.name: own[prefix + each.name] for each in fields(an.Balances)})
        for prefix in ("opening_", "closing_")
    )
    return lines(
        opening, Movements(**{each.name: own[each.name] for each in fields(Movements)}), closing
    )


@pytest.mark.parametrize("name", ["profitable", "onerous", "crossing", "options"])
def test_the_worked_annuities(project, reference, name):
    case = case_file(reference, "annuity_cases").row(
        by_predicate=pl.col("case") == name, named=True
    )
    want = case_file(reference, "annuity_expected").filter(
        ~pl.col("line").str.starts_with("level"), case=name
    )
    settings = f"""
[expenses]
share_of_payments = {case["expense_share"]}
[products.YEARLY]
frequency = 1
timing = "advance"
[ifrs17]
acquisition.per_policy = {case["acquisition"]}
risks = ["longevity"]
discount_units = {str(bool(case["discount_units"])).lower()}
split_risk_adjustment = {str(bool(case["split_ra"])).lower()}
oci = true
ledger = "ledger.csv"
"""
    project.configure(settings, head=HEAD, curve=SPOTS, mortality=TABLE)
    project.write("ledger.csv", "date,expenses\n2027-06-30,190\n")
    life = {"product": "YEARLY", "birth_date": "1936-01-01", "sex": "M", "start_date": "2026-01-01"}
    policies = [
        life | {"policy_id": str(n), "payment": case["pension"], "premium": case["premium"]}
        for n in range(10)
    ]
    years = {}
    for basis in case_file(reference, "annuity_basis").to_dicts():
        year = basis["year_end"]
        for dead in (each for each in policies[basis["lives"] :] if "status" not in each):
            dead.update(status="ended", exit_date=f"{year}-07-10", exit_reason="death")
        spots = [basis[f"spot_{term}"] for term in (1, 2, 3, 4)]
        rates = {age: [basis[f"q{age}"]] * 2 for age in range(90, 94)}
        years[year] = year_of(run := close(project, date(year, 12, 31), policies, spots, rates))
        if (name, year) == ("profitable", 2026):
            group, releases = run.read("ifrs17_groups"), run.read("ifrs17_paragraph_109")
            found = [group["life_charge"][0], 100 * group["confidence_level"][0]]
            found += [amount for row in releases.rows() for amount in row[2:]]
            disclosed = case_file(reference, "annuity_disclosures")["value"].to_list()
            assert list(map(float, found)) == pytest.approx(disclosed, abs=0.03)

    # The case has them recognised on 1 January; the run of the day before shows them already.
    for line, amount in years.pop(2025).items():
        if line.endswith("opening"):
            years[2026][line] = amount
        elif not line.endswith(("closing", "accumulated")):
            years[2026][line] += amount
    for year, found in years.items():
        expected = dict(want.select("line", str(year)).rows())
        assert {line: found[line] for line in expected} == pytest.approx(expected, abs=0.03), year


PRODUCTS = """
[expenses]
per_policy = 30.0
inflation = 0.02
share_of_payments = 0.01
share_of_reserve = 0.002
[products]
LIFE = { timing = "advance", frequency = 4, revision_risk = true }
SHORT = { term_years = 2, guarantee_years = 2, refund_premium = true }
LUMP = { timing = "advance", lump_sum_share = 0.3, escalation = 0.03 }
SHARED = { line_of_business = 30, guaranteed_rate = 0.01, survivor_share = 0.6, survivor_years = 1 }
[profit_sharing]
volatility = 0.01
return_to_date = 0.03
unpaid = 0.0
"""


class RandomBook:
    """Very old lives, who buy in 2026 or early in 2027, and are all dead by the end of 2028."""

    def __init__(self, seed):
        self.random, self.policies = random.Random(seed), []
        draw = self.random
        for number in range(14):
            start = date(2026, 1, 1) + timedelta(draw.choice([0, 70, 280, 400]))
            product = draw.choice(["LIFE", "SHORT", "LUMP", "SHARED"])
            payment = draw.randint(50, 500)
            yearly = payment * (4 if product == "LIFE" else 12)
            death = min(start + timedelta(draw.randint(370, 1100)), date(2028, 12, 20))
            self.policies.append(
                {"policy_id": f"P{number}", "product": product, "sex": draw.choice("MF")}
                | {"birth_date": date(1936, 1, 1) - timedelta(draw.randint(0, 300))}
                | {"start_date": start, "payment": payment, "death": death}
                | {"premium": round(yearly * draw.uniform(1.5, 6))}
            )
        self.policies[0] |= {
            "start_date": date(2026, 1, 1),
            "death": date(2026, 5, 9),
            "product": "SHARED",
        }

    def at(self, day):
        for policy in self.policies:
            start, death = policy["start_date"], policy["death"]
            if start > day + timedelta(1):
                continue
            months = grid.month_zero(day) - (12 * start.year + start.month - 1)
            if policy["product"] == "LUMP":
                policy = policy | {
                    "payment": round(policy["payment"] * 1.03 ** (max(months - 1, 0) // 12), 2)
                }
            ends = date(start.year + 2, start.month, 1)
            if policy["product"] == "SHORT" and ends <= min(day, death):
                yield policy | {"status": "ended", "exit_date": ends, "exit_reason": "expiry"}
            elif death > day:
                yield policy
            else:
                yield policy | {"status": "ended", "exit_date": death, "exit_reason": "death"}
                first = (death.replace(day=28) + timedelta(4)).replace(day=1)
                if policy["product"] == "SHARED" and day < first + timedelta(330):
                    yield {
                        "policy_id": "S" + policy["policy_id"],
                        "previous_policy_id": policy["policy_id"],
                        "product": "SHARED",
                        "status": "survivor",
                        "start_date": first,
                        "payment": round(0.6 * policy["payment"], 2),
                    }

    def basis(self):
        level, rate = self.random.uniform(0.7, 1.3), self.random.uniform(-0.005, 0.05)
        rates = {x: (round(level * 0.3, 4), round(level * 0.2, 4)) for x in range(89, 96)}
        return [round(rate + 0.002 * term, 5) for term in range(8)], rates | {96: (1, 1)}


def by_line(run, paragraph):
    rows = run.read(f"ifrs17_paragraph_{paragraph}").rows()
    tables = {}
    for group, line, *amounts in rows:
        tables.setdefault(group, {})[line] = amounts
    return tables


@pytest.mark.parametrize("seed", range(4))
def test_the_identities_over_a_whole_run_off(project, seed):
    options = (
        "oci = true\nsplit_risk_adjustment = true\nreporting_months = 6",
        "confidence_level = 0.8\ndiscount_units = true\nledger = 'ledger.csv'",
        "oci = ['other']\nattributable.per_policy = 0.5\nportfolios.short = ['SHORT']",
        "illiquidity_premium = { 1 = 0.001, 5 = 0.006 }\nreporting_months = 1",
    )[seed]
    settings = f"{PRODUCTS}[ifrs17]\nacquisition.share_of_premium = 0.02\n{options}\n"
    project.configure(settings, head=HEAD, curve=SPOTS, mortality=TABLE)
    project.write("ledger.csv", "date,benefits,expenses\n2026-05-01,9000,555.55\n")
    book, year_ends, booked, last_close, total = RandomBook(seed), [], {}, {}, {}
    for day in (
        "2025-12-31",
        "2026-06-30",
        "2026-12-31",
        "2027-09-30",
        "2027-12-31",
        "2028-12-31",
        "2030-12-31",
    ):
        day = date.fromisoformat(day)
        run = close(project, day, list(book.at(day)), *book.basis())
        coverage, parts, revenue = (by_line(run, paragraph) for paragraph in (100, 101, 106))
        groups, releases = run.read("ifrs17_groups"), run.read("ifrs17_paragraph_109")
        for group in groups.to_dicts():
            name = group["group"]
            for number, table in enumerate((coverage[name], parts[name])):
                *steps, closing = table.values()
                assert list(map(sum, zip(*steps, strict=True))) == closing
                assert table["opening"] == last_close.get((name, number), [0, 0, 0])
                assert sum(closing) == group["liability"]
                if day.month == 12:
                    last_close[name, number] = closing
            own = {line: sum(amounts) for line, amounts in coverage[name].items()}
            cash = (
                own["premiums_received"] + own["acquisition_paid"] + own["claims_and_expenses_paid"]
            )
            assert own["closing"] - own["opening"] == cash - group["profit"] + group["oci"]
            assert min(group["csm"], group["loss_component"]) == 0
            assert (
                sum(amount for (amount,) in revenue[name].values())
                == -own["revenue"]
                == group["revenue"]
            )
            later = releases.filter(group=name)
            assert later["release"].sum() - later["interest"].sum() == group["csm"]
            if day.month == 12:
                table = coverage[name]
                earned = (
                    own["premiums_received"]
                    + table["finance"][0]
                    + table["investment_components"][0]
                )
                gaps = group["profit"] - cash, group["revenue"] - earned
                total[name] = [a + b for a, b in zip(total.get(name, (0, 0)), gaps, strict=True)]

        for account, debit, credit in (
            run.read("ifrs17_journal").select("account", "debit", "credit").rows()
        ):
            booked[account] = booked.get(account, 0) + credit - debit
        assert sum(booked.values()) == 0
        held = [
            sum(v for account, v in booked.items() if account.endswith(end))
            for end in ("value", "adjustment", "margin")
        ]
        assert held == [
            run.totals[f"ifrs17_{part}"] for part in ("present_value", "risk_adjustment", "csm")
        ]
        *steps, liability = (bridge := run.read("ifrs17_bridge"))["amount"]
        assert sum(steps) == liability
        assert abs(bridge.filter(step="rounding")["amount"].item()) < 0.3
        year_ends.append(groups)

    balances = pl.col(
        "present_value",
        "risk_adjustment",
        "csm",
        "loss_component",
        "accumulated_oci",
        "acquisition_to_amortise",
    )
    assert not groups.select(pl.any_horizontal(balances != 0).any()).item()
    assert set(map(tuple, total.values())) == {(0, 0)}
    assert pl.concat(year_ends).select((pl.col("csm", "loss_component") > 0).any()).row(0) == (
        True,
        True,
    )
    assert groups["missing"].count() == 0


def test_a_curve_alone_leaves_the_margin_as_it_was(project):
    project.configure(
        f"{PRODUCTS}[ifrs17]\nsplit_risk_adjustment = true\n",
        head=HEAD,
        curve=SPOTS,
        mortality=TABLE,
    )
    book, day = RandomBook(5), date(2026, 2, 28)
    (spots, rates), found = book.basis(), []
    close(project, date(2025, 12, 31), list(book.at(date(2025, 12, 31))), spots, rates)
    for shift in (0, 0.02):
        run = close(project, day, list(book.at(day)), [spot + shift for spot in spots], rates)
        found.append(run.read("ifrs17_groups"))
    assert found[0]["csm"].sum() > 0
    assert found[0]["csm"].equals(found[1]["csm"])
    assert (found[0]["finance_expenses"] != found[1]["finance_expenses"]).all()


def test_months_add_up_to_the_year_and_batches_change_nothing(project):
    # Expenses per policy are derived on each month's own basis, so they would differ.
    settings = PRODUCTS.replace("per_policy = 30.0", "") + "[ifrs17]\n"
    project.configure(settings, head=HEAD, curve=SPOTS, mortality=TABLE)
    book = RandomBook(6)
    basis, first, last = book.basis(), date(2025, 12, 31), date(2026, 12, 31)
    close(project, first, list(book.at(first)), *basis)
    book.policies = [
        each
        for each in book.policies
        if each["start_date"].year == 2026
        and (each["product"] != "SHARED" or each["start_date"].month == 1)
    ]
    at_once = close(project, last, list(book.at(last)), *basis)
    days = [date(2026, 3, 31), date(2026, 5, 31), date(2026, 10, 31), last]
    project.configure(f"{settings}[batches]\nsize = 6\n", head=HEAD, curve=SPOTS, mortality=TABLE)
    months = [close(project, day, list(book.at(day)), *basis) for day in days]

    def booked(runs):
        journal = pl.concat(run.read("ifrs17_journal") for run in runs)
        sums = journal.group_by("account").agg((pl.col("debit") - pl.col("credit")).sum())
        return {account: float(amount) for account, amount in sums.rows()}

    assert booked(months) == pytest.approx(booked([at_once]), abs=0.1)
    assert booked(months)["Insurance revenue"] == -float(months[-1].totals["ifrs17_revenue"])
    members = dict(months[-1].read("ifrs17_policies").rows())
    assert members["SP0"] == members["P0"]
    assert set(months[0].read("ifrs17_policies").rows()) < set(members.items())
    assert set(an.open_store(project.store).verify(months[-1], recompute=True).values()) == {
        "intact, and recomputed to the same cents"
    }
