"""The spreadsheet formulas of a policy's working, column by column.

In a formula, {name} is that column's cell in the same row, {name_above} the cell above, and
{name_later} all the cells below. The other words are names that the sheet Policy defines.
"""

from typing import NamedTuple

from annuitas.valuation.mortality.rates import Mortality
from annuitas.valuation.products import Product

AMOUNT, PROBABILITY, WHOLE, DAY = "#,##0.00", "0.000000000", "0", "yyyy-mm-dd"
VALUE = "#,##0.000000"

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


def columns(terms: Product, mortality: Mortality | None) -> dict[str, Column]:
    """By their names in a working. A survivor's pension in payment has no `mortality`."""
    due = "MAX(0,INT(({contract_month}-first_due)/months_between)+1)"
    counted = "({contract_month}-first_due)/months_between"
    in_term = "" if terms.term_years is None else f",{counted}<instalments"
    found = {
        "month": Column("Month t", "{month_above}+1", WHOLE, "0"),
        "date": Column("Date", "EDATE(valuation_date+1,{month})", DAY),
        "contract_month": Column("Contract month", "contract_month_now+{month}", WHOLE),
        **(_life(mortality) if mortality else {"alive": Column("Certain", "1", PROBABILITY)}),
        "discount_factor": Column(
            "Discount factor", "INDEX(discount_factors,{month}+1)", PROBABILITY
        ),
        "instalments_due": Column(
            "Instalments due so far", f"MIN({due},instalments)" if in_term else due, WHOLE
        ),
        "pension": Column(
            "Instalment and lump sum, if alive",
            f"IF(AND({{contract_month}}>=first_due,{counted}=INT({counted}){in_term}),"
            f"{_instalment('{instalments_due}-1')},0)"
            "+IF({contract_month}=0,lump_sum_share*premium,0)",
            AMOUNT,
        ),
    }
    paid = "{alive}*{discount_factor}*{pension}"
    dying = "{alive}*(1-{px})"
    values = {"pv_pensions" if mortality else "pv_survivor": paid}
    if terms.guarantee_years or terms.refund_premium:
        found["death_benefit"] = Column(
            "Refund or guarantee, on death in the month",
            "IF({instalments_due}=0,refund*premium*(1-IF({contract_month}>=0,lump_sum_share,0)),"
            'IF({instalments_due}<guaranteed,SUMIF({instalments_due_later},"<="&guaranteed,'
            "{pension_later}),0))",
            AMOUNT,
        )
        values["pv_death"] = dying + "*INDEX(discount_factors,{month}+2)*{death_benefit}"
    if terms.survivor_years:
        not_last = ",{instalments_due}<instalments" if in_term else ""
        found["survivor_instalment"] = Column(
            "Survivor’s instalment, on death in the month",
            f"IF(AND({{instalments_due}}>0{not_last}),"
            f"survivor_share*{_instalment('{instalments_due}')},0)",
            AMOUNT,
        )
        found["survivor_annuity"] = Column("Value of a survivor’s 1", "{survivor_sum}", VALUE)
        values["pv_survivor"] = dying + "*{survivor_instalment}*{survivor_annuity}"
    maintenance = "per_policy/12*(1+inflation)^({month}/12)"
    found["expense"] = Column(
        "Expense, if alive",
        f"IF({counted}<=instalments-1,{maintenance},0)" if in_term else maintenance,
        AMOUNT,
    )
    benefits = "+".join(f"{{{name}}}" for name in values)
    values["pv_expenses"] = (
        f"{{alive}}*{{discount_factor}}*{{expense}}+share_of_payments*({benefits})"
    )
    return found | {
        name: Column(f"Present value: {name[3:]}", formula, VALUE)
        for name, formula in values.items()
    }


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


def _instalment(earlier: str) -> str:
    """The instalment that follows this many earlier ones."""
    return f"payment*(1+escalation)^(INT(({earlier})/per_year)-contract_year_now)"
