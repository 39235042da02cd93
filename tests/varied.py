"""A random book that uses every key, its configuration, and its plain calculation."""

import json
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from random import Random

import polars as pl

import annuitas as an
from tests import month_by_month as plain
from tests.helpers import YEAR_END

NOW = plain.month_number(YEAR_END) + 1
AGES, SEXES = range(66, 96), {"M": "male", "F": "female", None: "unisex"}
SPOTS, INFLATION = {1: 0.01, 5: 0.025, 20: 0.02}, {1: 0.035, 4: 0.02, 10: 0.025}
HISTORY = {n: 100 * 1.003**n + (n % 3) / 10 for n in range(-40, -1)}
PROPORTION, OLDER = {"M": 0.8, "F": 0.6, None: 0.7}, {"M": -3, "F": 2, None: 0}
EXPENSES = an.Expenses(per_policy=24, inflation=0.02, share_of_payments=0.005)
OWN_EXPENSES = an.Expenses(per_policy=60, inflation=0.04, share_of_payments=0.01)
KEYS = list(an.Product.model_fields)


def on(month, day=1):
    return date(month // 12, month % 12 + 1, day)


def random_terms(random):
    """Keys that go together."""
    pick, some = random.choice, lambda share=0.3: random.random() < share
    frequency = pick([12, 12, 4, 2, 1])
    step = 12 // frequency
    keys = {"frequency": frequency, "timing": pick(["advance", "arrears"])}
    keys |= pick(
        [{}, {}, {"term_years": pick([1, 9])}, {"term_months": step * random.randint(1, 14)}]
    )
    two_lives, protected = some(0.5), some(0.25)
    if two_lives:
        keys |= pick(
            [
                {"reversion_share": 0.5},
                {"own_share": 0.0},
                {"reversion_share": 0.7, "own_share": 0.7},
            ]
        )
        keys |= {"overlap": some(), "second_rating": pick([1.0, 0.8, 3.5])}
    if protected:
        keys |= {
            "protection_share": pick([0.5, 1.0]),
            "protection_on": pick(["annuitant", "last_death"]),
        }
    else:
        keys |= pick(
            [
                {},
                {"guarantee_years": pick([5, 35])},
                {"guarantee_months": step * random.randint(1, 15)},
            ]
        )
        keys |= {
            "refund_premium": some(),
            "guarantee_paid": pick(["instalments", "lump_sum"][: 2 - two_lives]),
        }
        keys |= {"lump_sum_share": 0.3} if some() and not two_lives else {}
    if some(0.5) and not two_lives and keys.get("guarantee_paid") != "instalments":
        keys |= {"survivor_share": 0.6, "survivor_years": pick([1, 3])}
    if some(0.4) and not protected:
        keys |= {"index": pick(["PRICES", "WAGES"]), "index_lag_months": pick([0, 3, 14])}
        keys |= {"index_floor": pick([None, 0.0, 0.02]), "index_cap": pick([None, 0.025])}
    else:
        keys["escalation"] = pick([0.0, 0.03, -0.02, round(random.uniform(0, 0.08), 5)])
    keys |= {
        "rise_month": pick([None, random.randint(1, 12)]),
        "first_rise": pick(["full", "pro_rata"]),
    }
    keys |= {
        "line_of_business": pick([30, 32]),
        "revision_risk": some(),
        "guaranteed_rate": pick([None, 0.01, 0.02]),
    }
    return keys | {"rating": pick([1.0, 1.0, 0.7, 3.5])}


def random_policy(random, number):
    keys, pick = random_terms(random), random.choice
    product, age = an.Product(**keys), random.randint(12 * 69, 12 * 90)
    d = pick([random.randint(-30, 130), random.randint(-3, 14)])
    row = {
        "policy_id": str(number),
        "product": "OWN",
        "birth_date": on(NOW - age, pick([1, 15])),
        "sex": pick(list(SEXES)),
        "start_date": on(NOW - d, random.randint(1, 28)),
        "payment": round(random.uniform(10, 3000), 2),
        "premium": round(random.uniform(1e3, 2e5), 2),
        "status": pick(
            ["in_force"] * 4 + ["after_death", "survivor" if product.survivor_years else "in_force"]
        ),
        "channel": pick(["group", "direct"]),
    }
    if product.two_lives:
        row["second_status"] = pick([None, "alive", "alive", "none"])
        if product.own_share < 1 or row["status"] != "in_force" or random.random() < 0.6:
            born = on(NOW - random.randint(12 * 66 + 1, 12 * 95), pick([1, 16]))
            row |= {"second_birth_date": born, "second_sex": pick(list(SEXES))}
    return row | keys


@dataclass
class VariedBook:
    """The segment `group` has death rates times 1.3, and expenses of its own."""

    seed: int
    count: int
    rule: str = "uniform"
    policies: list = field(init=False)

    def __post_init__(self):
        random = Random(self.seed)
        self.rates = {
            (sex, age): random.uniform(0.01, 0.3) for sex in SEXES.values() for age in AGES
        }
        self.policies = [random_policy(random, number) for number in range(self.count)]

    def frame(self, policies=None):
        rows = policies or self.policies
        columns = dict.fromkeys([*KEYS, "second_birth_date", "second_sex", "second_status"])
        return pl.DataFrame([columns | row for row in rows], infer_schema_length=None)

    def write(self, project, more=""):
        table = [(age, *(self.qx(sex, 1, (), age, 0) for sex in SEXES)) for age in AGES]
        files = {
            "table.csv": [("age", *SEXES.values()), *table],
            "spots.csv": [("maturity", "rate"), *SPOTS.items()],
            "inflation.csv": [("maturity", "rate"), *INFLATION.items()],
            "prices.csv": [("date", "value"), *((on(NOW - 1 + n), v) for n, v in HISTORY.items())],
        }
        for name, rows in files.items():
            project.write(name, "\n".join(",".join(map(str, row)) for row in rows))
        self.frame().write_csv(project.folder / "policies.csv")
        return project.write("valuation.toml", CONFIGURATION % (json.dumps(KEYS), self.rule) + more)

    def qx(self, sex, rating, scales, age, _year):
        if age == AGES[-1]:
            return 1.0
        q = min(1.0, rating * self.rates[SEXES[sex], age])
        for scale in scales:
            q = min(1.0, scale * q)
        return q

    def lives(self, policy, scales=(), unisex=False):
        """For each of the two, its birth date, its monthly survival and its chance of existing."""
        product, found = terms_of(policy), []
        born, sex, chance = policy.get("second_birth_date"), policy.get("second_sex"), 1.0
        if not born:
            born = policy["birth_date"].replace(
                year=policy["birth_date"].year - OLDER[policy["sex"]]
            )
            sex, chance = {"M": "F", "F": "M"}.get(policy["sex"]), PROPORTION[policy["sex"]]
        for birth, own_sex, rating, alive in (
            (
                policy["birth_date"],
                policy["sex"],
                product.rating,
                1.0 * (policy["status"] == "in_force"),
            ),
            (
                born,
                sex,
                product.second_rating,
                chance * (product.two_lives and policy["second_status"] != "none"),
            ),
        ):
            own_scales = (*[1.3] * (policy["channel"] == "group"), *scales)
            qx = partial(self.qx, None if unisex else own_sex, rating, own_scales)
            found.append((birth, partial(plain.table_survival, qx, self.rule), alive))
        return found

    def flows(self, policy, lives=None, shift=0.0, expenses=None):
        lives = lives or self.lives(policy)
        x, y = (
            plain.alive_by_month(birth, NOW, survive, chance) for birth, survive, chance in lives
        )
        by_index = plain.index_rise({1: 0.031}, {}, 0)
        if policy.get("index") == "PRICES":
            by_index = plain.index_rise(
                {m: r + shift for m, r in INFLATION.items()}, HISTORY, 0.015
            )
        costs = expenses or expenses_of(policy)
        return plain.flows_on_lives(policy, terms_of(policy), YEAR_END, x, y, costs, by_index)

    def value(self, policy, *lives, **changes):
        return sum(plain.present_values(self.flows(policy, *lives, **changes), SPOTS).values())


def terms_of(policy):
    return an.Product(**{key: policy[key] for key in KEYS if policy.get(key) is not None})


def expenses_of(policy):
    return OWN_EXPENSES if policy["channel"] == "group" else EXPENSES


CONFIGURATION = """
valuation_date = 2025-12-31
portfolio = "policies.csv"
store = "store"
policy_terms = %s
products.OWN = {}
curve = { kind = "spot", file = "spots.csv" }
mortality = { kind = "table", file = "table.csv", fractional_ages = "%s", closing = "next_age" }
expenses = { per_policy = 24.0, inflation = 0.02, share_of_payments = 0.005 }
indices.PRICES = { file = "inflation.csv", history = "prices.csv", volatility = 0.015 }
indices.WAGES = { rate = 0.031 }

[second_life]
proportion = { male = 0.8, female = 0.6, unisex = 0.7 }
age_difference = { male = -3, female = 2, unisex = 0 }

[[segments]]
name = "group"
where = "channel = 'group'"
mortality = { scale = 1.3 }
expenses = { per_policy = 60.0, inflation = 0.04, share_of_payments = 0.01 }

[[loadings]]
name = "longevity"
mortality = { scale = 0.8 }

[[loadings]]
name = "inflation"
indices.PRICES = { shift = 0.01 }
"""
