"""The named cells of a working's sheet Policy: what is given, and what follows from it at once."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

from annuitas.reports.workings.cells import AMOUNT, DAY, PROBABILITY, WHOLE

if TYPE_CHECKING:
    from annuitas.valuation.engine.working import Working

Input = tuple[Any, ...]
"""A name that the formulas use, with its label, value, and any pattern and formula."""
MONTHS_TO_NOW = "12*(YEAR(valuation_date)-YEAR({0}))+MONTH(valuation_date)-MONTH({0})+1"


def inputs(working: "Working") -> Iterator[Input]:
    policy, terms, expenses = working.policy, working.terms, working.basis.expenses
    d, term = working.months["contract_month"][0], terms.months_of_term
    yield "valuation_date", "Valuation date", working.valuation_date, DAY
    yield from _lives(working)
    yield "start_date", "Start date", policy["start_date"], DAY
    yield (
        "contract_month_now",
        "Contract month at t = 0",
        d,
        WHOLE,
        MONTHS_TO_NOW.format("start_date"),
    )
    yield "payment", "Instalment, with the rises so far", policy["payment"], AMOUNT
    yield "premium", "Single premium", policy["premium"], AMOUNT
    yield "per_year", "Instalments a year", terms.frequency
    yield "months_between", "Months between instalments", terms.interval, WHOLE, "12/per_year"
    yield "first_due", "Contract month of the first instalment", terms.first_instalment
    yield "instalments", "Instalments of the term", term // terms.interval if term else "For life"
    yield "guaranteed", "Guaranteed instalments", terms.months_guaranteed // terms.interval
    yield "refund", "Premium refund (1 for yes)", int(terms.refund_premium)
    yield "lump_sum_share", "Lump sum, as a share of the premium", terms.lump_sum_share
    yield (
        "survivor_share",
        f"Survivor’s share, for {terms.survivor_years} years",
        terms.survivor_share,
    )
    if terms.two_lives:
        yield "reversion_share", "Reversion, as a share of the instalment", terms.reversion_share
        yield "own_share", "The annuitant’s share after the second life’s death", terms.own_share
        yield "overlap", "Reversion during the guarantee (1 for yes)", int(terms.overlap)
    if terms.guarantee_continues:
        yield from _guarantee(working)
    if terms.protection_share:
        yield "protection_share", "Protected share of the premium", terms.protection_share
        past = "SUM(past_instalments)" if d > terms.first_instalment else "0"
        yield "paid_before", "Instalments before t = 0", working.paid, AMOUNT, past
    if policy["status"] != "survivor":
        yield from _rises(working)
    yield "per_policy", "Expense a year", expenses.per_policy, AMOUNT
    yield "inflation", "Its inflation", expenses.inflation
    yield "share_of_payments", "Expense on each benefit", expenses.share_of_payments
    if expenses.share_of_reserve:
        yield "share_of_reserve", "Expense a year on the reserve", expenses.share_of_reserve


def _lives(working: "Working") -> Iterator[Input]:
    for prefix, life in working.lives.items():
        whose, birth = "Second life: " if prefix else "Annuitant: ", f"{prefix}birth_date"
        age = f"{prefix}age_in_months", f"{whose}age at t = 0, in months", int(life["age"]), WHOLE
        if working.policy[birth]:
            yield birth, f"{whose}birth date", working.policy[birth], DAY
            yield *age, MONTHS_TO_NOW.format(birth) + f"-IF(DAY({birth})>15,1,0)"
        else:
            older = int(life["age"] - working.lives[""]["age"]) // 12
            yield "age_difference", "Assumed spouse: years older than the annuitant", older
            yield *age, "age_in_months+12*age_difference"
        if life["rating"] != 1:
            yield f"{prefix}rating", f"{whose}rating", float(life["rating"])
        if prefix:
            yield "proportion", f"{whose}chance that it exists", float(life["alive"])


def _guarantee(working: "Working") -> Iterator[Input]:
    terms, months = working.terms, working.months
    month = terms.first_instalment * terms.refund_premium
    yield (
        "takes_effect",
        "Contract month in which the guarantee takes effect",
        month,
        WHOLE,
        "refund*first_due",
    )
    names = ["alive", *["second_alive"] * ("second_" in working.lives)]
    dead = "*".join(
        f"(1-INDEX({name}_by_month,takes_effect-contract_month_now+1))" for name in names
    )
    then, chance = months.filter(contract_month=month), 1.0
    for name in names if len(then) else ():
        chance *= 1 - then[name][0]
    formula = f"IF(takes_effect<contract_month_now,1,1-{dead})"
    yield "in_effect", "Chance that it does", 1 - chance if len(then) else 1.0, PROBABILITY, formula


def _rises(working: "Working") -> Iterator[Input]:
    terms, coming = working.terms, working.rises.row(0, named=True)
    if terms.index:
        yield "index_lag", f"Months by which the index {terms.index} lags", terms.index_lag_months
        yield "volatility", "Its volatility", working.basis.indices[terms.index].volatility
        for name, limit in (("least_rise", terms.index_floor), ("most_rise", terms.index_cap)):
            if limit is not None:
                yield name, name.capitalize().replace("_", " "), limit
    else:
        yield "escalation", "Escalation", terms.escalation
    first: Input = "first_rise", "Contract month of the first rise", coming["first_rise"], WHOLE
    if terms.rise_month:
        yield "rise_month", "Calendar month of the rises", terms.rise_month
        first += ("MOD(rise_month-MONTH(start_date)-1,12)+1",)
    yield first
    share = coming["first_rise"] / 12, "General", "first_rise/12"
    yield (
        "first_share",
        "Share of the first rise",
        *(share if terms.first_rise == "pro_rata" else (1,)),
    )
    formula = "MAX(first_rise,contract_month_now+MOD(first_rise-contract_month_now,12))"
    yield "next_rise", "Contract month of the next rise", coming["contract_month"], WHOLE, formula
