"""A small book of old lives, and its stresses by a plain calculation."""

from collections import defaultdict

import numpy as np
import polars as pl

import annuitas as an
from tests import month_by_month as plain
from tests.helpers import YEAR_END

SPOTS = {1: -0.004, 5: 0.01, 20: 0.03, 60: 0.033}
COSTS = an.Expenses(per_policy=30, inflation=0.02, share_of_payments=0.01)
RISKS = ("mortality", "longevity", "expense", "revision", "catastrophe")
CORRELATION = np.array(
    [
        [1, -0.25, 0.25, 0, 0.25],
        [-0.25, 1, 0.25, 0.25, 0],
        [0.25, 0.25, 1, 0.5, 0.25],
        [0, 0.25, 0.5, 1, 0],
        [0.25, 0, 0.25, 0, 1],
    ]
)
BOOK = """\
policy_id,product,birth_date,sex,start_date,payment,premium,status
1,P2-6,1942-03-01,M,2022-05-17,100,,in_force
2,P3-4,1945-11-16,F,2027-02-01,250,60000,in_force
3,P2-1,1940-07-31,F,2026-09-01,75,90000,in_force
4,P2-4,,,2025-04-20,60,,survivor
5,COVER,1937-01-20,M,2024-02-01,900,,in_force
6,P3-5,1934-06-02,F,2005-01-01,40,,in_force
"""
SETTINGS = """
[expenses]
per_policy = 30
inflation = 0.02
share_of_payments = 0.01
[products.COVER]
frequency = 4
term_years = 10
guarantee_years = 10
survivor_share = 1.0
survivor_years = 3
[products.P3-5]
revision_risk = true
"""


def rate(sex, age, scale=1):
    """Steep enough that the mortality stress is capped at 1 before the table ends."""
    return (
        1.0
        if age == 99
        else min(1, scale * min(0.9, (0.05 if sex == "M" else 0.04) * 1.18 ** (age - 80)))
    )


def old_book(project):
    """Writes the book, and returns a function that runs it with more settings."""
    rows = "".join(f"{age},{rate('M', age)},{rate('F', age)}\n" for age in range(78, 100))
    project.write("q.csv", f"age,male,female\n{rows}")
    project.write("r.csv", "maturity,rate\n" + "".join(f"{m},{r}\n" for m, r in SPOTS.items()))
    project.write("policies.csv", BOOK)
    project.write("assets.csv", "maturity,amount\n0.5,60000\n1.25,80000\n")
    curve = '[curve]\nkind = "spot"\nfile = "r.csv"\n'
    mortality = '[mortality]\nkind = "table"\nfile = "q.csv"\nclosing = "next_age"\n'

    def run(more="", *options, expenses=""):
        project.configure(
            SETTINGS.replace("[expenses]", f"[expenses]\n{expenses}") + more,
            curve=curve,
            mortality=mortality,
        )
        project.run(*options).ok()
        return {row["measure"]: row["value"] for row in project.sql("FROM totals")}

    return run


def plain_flows(policy, product, risk=None, start=0, costs=COSTS):
    """{month: payment}, with one stress from month `start` on."""

    def survive(birth, age):
        t = age - (2026 * 12 - birth)
        scale = {"mortality": 1.15, "longevity": 0.8}.get(risk, 1) if t >= start else 1
        p = plain.table_survival(lambda x, _: rate(policy["sex"], x, scale), "uniform", birth, age)
        return max(0, p - 0.0015 / 12) if risk == "catastrophe" and start <= t < start + 12 else p

    if risk == "expense":
        level = 33 * (1.02 / 1.03) ** (start / 12)
        costs = an.Expenses(per_policy=level, inflation=0.03, share_of_payments=0.011)
    if risk == "revision" and product.revision_risk:
        policy = policy | {"payment": 1.03 * policy["payment"]}
    total = defaultdict(float)
    for payments in plain.cash_flows(policy, product, YEAR_END, survive, costs).values():
        for t, amount in payments.items():
            total[t] += amount
    return total


def value_at(start, flows, spots=SPOTS):
    later = sum(a * plain.discount(spots, t / 12) for t, a in flows.items() if t >= start)
    return later / plain.discount(spots, start / 12)


def policies_of(project):
    products = an.load_assumptions(project.config).products
    frame = pl.read_csv(project.folder / "policies.csv", try_parse_dates=True)
    return [(row, products[row["product"]]) for row in frame.to_dicts()]
