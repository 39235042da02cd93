"""The spreadsheet formulas of a policy's working, column by column.

In a formula, {name} is that column's cell in the same row, {name_above} the cell above, and
{name_later} all the cells below. The other words are names that the sheet Policy defines.
"""

import re
from collections.abc import Collection, Iterator
from typing import NamedTuple

from annuitas.reports.workings.cells import AMOUNT, DAY, PROBABILITY, VALUE, WHOLE
from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.products import Product

WITHIN_YEAR = {
    "uniform": "(1-{qx}*({months_of_age}+1)/12)/(1-{qx}*{months_of_age}/12)",
    "constant_force": "(1-{qx})^(1/12)",
    "balducci": "(1-{qx}*(1-{months_of_age}/12))/(1-{qx}*(1-({months_of_age}+1)/12))",
}
BY_LAW = (
    "(1-{qx}*INDEX(deaths_by_month,MATCH({age},ages,1),{months_of_age}+2))"
    "/(1-{qx}*INDEX(deaths_by_month,MATCH({age},ages,1),{months_of_age}+1))"
)


class Column(NamedTuple):
    heading: str
    formula: str
    pattern: str
    first_row: str | None = None


Benefit = tuple[str, Column, str, str]
"""A column's name and content, its part of the reserve, and any formula of its present value."""

COUNTED = "({contract_month}-first_due)/months_between"
EITHER = "({alive}+{second_alive}-{alive}*{second_alive})"
NEXT_DISCOUNT = "INDEX(discount_factors,{month}+2)"


def columns(
    terms: Product, mortality: Mortality, lives: Collection[str], certain: bool, charged: bool
) -> dict[str, Column]:
    """By their names in a working. `lives` has the prefixes of those that are alive.

    A reserve that is `charged` bears investment expenses.
    """
    due = f"MAX(0,INT({COUNTED})+1)"
    found = {
        "month": Column("Month t", "{month_above}+1", WHOLE, "0"),
        "date": Column("Date", "EDATE(valuation_date+1,{month})", DAY),
        "contract_month": Column("Contract month", "contract_month_now+{month}", WHOLE),
    }
    if "" in lives:
        found |= _life(mortality)
    else:
        found["alive"] = Column(
            *(("Certain", "1") if certain else ("Annuitant alive", "0")), PROBABILITY
        )
    found |= _second_life(mortality) if "second_" in lives else {}
    found["discount_factor"] = Column(
        "Discount factor", "INDEX(discount_factors,{month}+1)", PROBABILITY
    )
    found["instalments_due"] = Column(
        "Instalments due so far", f"MIN({due},instalments)" if terms.months_of_term else due, WHOLE
    )
    values: dict[str, list[str]] = {"pv_pensions": [], "pv_death": [], "pv_survivor": []}
    for name, column, part, value in (
        *_instalments(terms, certain),
        *_on_death(terms, "" in lives),
    ):
        found[name] = column
        values[f"pv_{part}"] += [value] if value else []
    formulas = {name: "+".join(parts) for name, parts in values.items() if parts}
    expenses, value = _expenses(terms)
    benefits = "+".join(f"{{{name}}}" for name in formulas)
    if charged:
        whole = f"{value}+(1+share_of_payments)*({'+'.join(formulas.values())})"
        formulas["pv_investment"], value = _charge_on(whole), value + "+{pv_investment}"
    formulas["pv_expenses"] = f"{value}+share_of_payments*({benefits})"
    found |= expenses | {
        n: Column(f"Present value: {n[3:]}", f, VALUE) for n, f in formulas.items()
    }
    if "second_" in lives:
        return found
    return {name: c._replace(formula=_without_second_life(c.formula)) for name, c in found.items()}


def _charge_on(value: str) -> str:
    """The investment expenses on payments, from the formula of their present value."""
    value = value.replace("{discount_factor}", "INDEX(discount_factors,{month}+1)")
    value = value.replace("{survivor_annuity}", "({survivor_charges})")
    return value.replace("discount_factors", "investment_charges")


def _without_second_life(formula: str) -> str:
    return re.sub(r"\{second_(alive|px)\}", "0", formula.replace(EITHER, "{alive}"))


def _life(mortality: Mortality) -> dict[str, Column]:
    rule = mortality.within_year
    survival = WITHIN_YEAR[rule] if isinstance(rule, str) else BY_LAW
    return {
        "age": Column("Age, years", "INT((age_in_months+{month})/12)", WHOLE),
        "months_of_age": Column("and months", "MOD(age_in_months+{month},12)", WHOLE),
        "qx": Column("Yearly death rate", "INDEX(death_rates,MATCH({age},ages,1))", PROBABILITY),
        "px": Column("Survives the month", f"IF({{alive}}>0,{survival},0)", PROBABILITY),
        "alive": Column("Alive at t", "{alive_above}*{px_above}", PROBABILITY, "1"),
    }


def _second_life(mortality: Mortality) -> dict[str, Column]:
    """As the annuitant's, on its own cells. At t = 0 it has the chance of existing."""
    own = r"\b(age\w*|months_of_age|qx|px\w*|alive\w*|death_rates|deaths_by_month)\b"
    return {
        f"second_{name}": Column(
            f"Second life: {column.heading[0].lower()}{column.heading[1:]}",
            re.sub(own, r"second_\g<0>", column.formula),
            column.pattern,
            column.first_row and "proportion",
        )
        for name, column in _life(mortality).items()
    }


def _instalment(month: str) -> str:
    """The instalment of a contract month. One in arrears has a rise only from the month after."""
    return f"payment*INDEX(levels,MAX(0,INT(({month}-SIGN(first_due)-next_rise)/12)+1)+1)"


def _instalments(terms: Product, certain: bool) -> Iterator[Benefit]:
    in_term = f",{COUNTED}<instalments" if terms.months_of_term else ""
    level = "payment" if certain else _instalment("{contract_month}")
    due = f"IF(AND({{contract_month}}>=first_due,{COUNTED}=INT({COUNTED}){in_term}),{level},0)"

    def share(if_guaranteed: str, otherwise: str) -> str:
        if not terms.guarantee_continues:
            return otherwise
        return f"IF({{instalments_due}}<=guaranteed,{if_guaranteed},{otherwise})"

    own = f"*{share('1', 'own_share')}" if terms.two_lives else ""
    lump_sum = "+IF({contract_month}=0,lump_sum_share*premium,0)"
    column = Column("Instalment and lump sum, if alive", due + own + lump_sum, AMOUNT)
    yield (
        "pension",
        column,
        "survivor" if certain else "pensions",
        "{alive}*{discount_factor}*{pension}",
    )
    if terms.two_lives:
        column = Column("More, if both are alive", f"{due}*{share('0', '(1-own_share)')}", AMOUNT)
        yield (
            "joint_pension",
            column,
            "pensions",
            "{alive}*{second_alive}*{discount_factor}*{joint_pension}",
        )
        column = Column("Reversion", f"{due}*reversion_share*{share('overlap', '1')}", AMOUNT)
        yield (
            "reversion",
            column,
            "survivor",
            "(1-{alive})*{second_alive}*{discount_factor}*{reversion}",
        )
    if terms.guarantee_continues:
        column = Column("Guaranteed instalment", f"{due}*{share('1', '0')}", AMOUNT)
        yield "guaranteed", column, "death", "(in_effect-{alive})*{discount_factor}*{guaranteed}"


def _on_death(terms: Product, annuitant_lives: bool) -> Iterator[Benefit]:
    not_last = "{instalments_due}<instalments" if terms.months_of_term else "TRUE"
    sums: dict[bool, list[str]] = {False: [], True: []}  # by whether it is for the last death
    if terms.refund_premium:
        refund = "refund*premium*(1-IF({contract_month}>=0,lump_sum_share,0))"
        sums[terms.two_lives].append(f"IF({{instalments_due}}=0,{refund},0)")
    if terms.months_guaranteed and not terms.guarantee_continues:
        unpaid = 'SUMIF({instalments_due_later},"<="&guaranteed,{pension_later})'
        sums[False].append(
            f"IF(AND({{instalments_due}}>0,{{instalments_due}}<guaranteed),{unpaid},0)"
        )
    if terms.protection_share:
        now = "{pension}" + "+{joint_pension}" * terms.two_lives
        column = Column("Paid so far", "{paid_so_far_above}+" + now, AMOUNT, "paid_before+" + now)
        yield "paid_so_far", column, "death", ""
        left = f"IF({not_last},MAX(0,protection_share*premium-{{paid_so_far}}),0)"
        sums[terms.two_lives and terms.protection_on == "last_death"].append(left)

    survives = "{alive}*{px}" if annuitant_lives else "0"
    dying = "{alive}*(1-{px})" if annuitant_lives else "0"
    if sums[False]:
        column = Column("Sum on the annuitant’s death in the month", "+".join(sums[False]), AMOUNT)
        yield "death_benefit", column, "death", f"{dying}*{NEXT_DISCOUNT}*{{death_benefit}}"
    if sums[True]:
        column = Column("Sum on the last death in the month", "+".join(sums[True]), AMOUNT)
        last = f"({EITHER}-1+(1-{survives})*(1-{{second_alive}}*{{second_px}}))"
        yield (
            "last_death_benefit",
            column,
            "death",
            f"{last}*{NEXT_DISCOUNT}*{{last_death_benefit}}",
        )
    if terms.survivor_years:
        following = _instalment("first_due+{instalments_due}*months_between")
        formula = f"IF(AND({{instalments_due}}>0,{not_last}),survivor_share*{following},0)"
        column = Column("Survivor’s instalment, on death in the month", formula, AMOUNT)
        yield "survivor_instalment", column, "survivor", ""
        column = Column("Value of a survivor’s 1", "{survivor_sum}", VALUE)
        yield (
            "survivor_annuity",
            column,
            "survivor",
            dying + "*{survivor_instalment}*{survivor_annuity}",
        )


def _expenses(terms: Product) -> tuple[dict[str, Column], str]:
    """Their columns, and the formula of their present value."""
    amount = "per_policy/12*(1+inflation)^({month}/12)"
    if terms.months_of_term:
        amount = f"IF({COUNTED}<=instalments-1,{amount},0)"
    value = f"{EITHER}*{{discount_factor}}*{{expense}}"
    if not terms.guarantee_continues:
        return {"expense": Column("Expense, if a life is left", amount, AMOUNT)}, value
    certain = f"AND({{contract_month}}>=takes_effect,{COUNTED}<=guaranteed-1)"
    return {
        "expense": Column("Expense, if a life is left", f"IF({certain},0,{amount})", AMOUNT),
        "expense_certain": Column(
            "Expense in the guarantee", f"IF({certain},in_effect*{amount},0)", AMOUNT
        ),
    }, value + "+{discount_factor}*{expense_certain}"
