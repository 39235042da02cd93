"""The benefits of resolved policies. Policies with the same terms and duration share a contract."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from numpy.typing import NDArray

from annuitas.valuation import grid
from annuitas.valuation.benefits import ITEMISED, PAYMENTS, PENSION, Payment, survivors_pension
from annuitas.valuation.engine.records import BENEFIT, CONTRACT, NEVER, SURVIVOR
from annuitas.valuation.indices import RULE
from annuitas.valuation.policy_state import first_rise, next_rise, share_of_next_rise
from annuitas.valuation.terms import Terms
from annuitas.valuation.types import Floats, Ints, Records

D = pl.col("duration").cast(pl.Int32)
BLOCK = 8192
"""So many records stay in the processor's cache while they are filled field by field."""


@dataclass(frozen=True, eq=False)
class Contracts:
    """The `benefits` of contract c are from `first_benefits[c]` to `first_benefits[c + 1]`.

    They name their kinds of `payments` and their `index_rules` by place. With value protection, a
    contract has `paid` that multiple of today's instalment so far.
    """

    benefits: Records
    first_benefits: Ints
    payments: tuple[Payment, ...]
    index_rules: pl.DataFrame
    paid: Floats


def distinct_contracts(
    rows: pl.DataFrame, day: date, terms: Terms
) -> tuple[pl.DataFrame, NDArray[np.int32]]:
    """For rows with no terms of their own: their contracts, and each row's place among those.

    Contracts with the same rises are together, since they share a commutation column.
    """
    product, status, d = (
        rows[name].to_physical().to_numpy() for name in ("product", "status", "duration")
    )
    # One small key for each row, and a table of the keys in use, is many times faster than sorting.
    first, codes = int(d.min()), len(terms.products)
    key = ((d - first).astype(np.int32) * codes + product) * 3 + status
    used = np.zeros(key.max() + 1, dtype=bool)
    used[key] = True
    keys = np.flatnonzero(used)
    months, kind = np.divmod(keys, 3 * codes)
    names = pl.Series(list(terms.products), dtype=rows["product"].dtype).gather(kind // 3)
    found = pl.DataFrame({"product": names, "status": kind % 3, "duration": first + months})
    found = found.with_columns(duration=least_alike_duration(terms))
    rises = {"rate": terms["escalation"], "index": terms["index"]}
    in_order = found.with_columns(**rises, month=month_of_rise(day, terms)).select(
        *rises, "product", "month", "duration", "status"
    )
    place = in_order.to_struct().rank("dense") - 1
    places = np.empty(len(used), dtype=np.int32)
    places[keys] = place.to_numpy()
    return found[np.unique(place, return_index=True)[1]], places.take(key)


def least_alike_duration(terms: Terms) -> pl.Expr:
    """Once only benefits for life are left, a policy looks the same after each cycle of them.

    That is surely so two years after its last other benefit, when the rises have begun too.
    """
    months = pl.max_horizontal(terms.months_of_term, terms.months_guaranteed)
    settled, d = terms.first_instalment + months + 25, pl.col("duration")
    level = (terms["escalation"] == 0) & ~terms.indexed & (terms.interval == 1)
    earlier = settled + (d - settled) % pl.when(level).then(1).otherwise(12)
    exact = (pl.col("status") == SURVIVOR) | (terms["protection_share"] > 0)
    return pl.when(exact | (d <= settled)).then(d).otherwise(earlier).cast(pl.Int16)


def month_of_rise(day: date, terms: Terms) -> pl.Expr:
    """From 0 to 11, and the same for policies that rise in the same month or never do."""
    month = (next_rise(D, day, terms) - D if terms.uses("rise_month") else D) % 12
    return month * ((terms["escalation"] != 0) | terms.indexed)


def contracts_of(rows: pl.DataFrame, day: date, terms: Terms) -> Contracts:
    """A contract for each row."""
    from annuitas.valuation.engine.kernel.benefits import MOST_BENEFITS, list_benefits

    plain = ("escalation", "lump_sum_share", "survivor_share", "reversion_share", "own_share")
    table = rows.with_columns(
        *(terms[key] for key in (*plain, "protection_share", "overlap", "refund_premium", *RULE)),
        interval=terms.interval,
        first_instalment=terms.first_instalment,
        term_months=terms.months_of_term.fill_null(NEVER),
        guarantee_months=terms.months_guaranteed,
        guarantee_continues=terms.guarantee_continues,
        survivor_months=12 * terms["survivor_years"],
        two_lives=terms.two_lives,
        protection_on_last_death=terms["protection_on"] == "last_death",
        pro_rata=terms["first_rise"] == "pro_rata",
        first_rise=first_rise(D, day, terms),
        next_rise=next_rise(D, day, terms),
        share_of_next_rise=share_of_next_rise(D, day, terms),
        month=grid.month_zero(day) + next_rise(D, day, terms) - D,
    )
    rules, rule = _distinct(table.select(*RULE, "month"), table["index"].is_not_null())
    pensions, pension = _distinct(
        table.select("survivor_months", "interval"), table["survivor_months"] > 0
    )
    kinds = (*PAYMENTS, *ITEMISED * terms.itemised)
    table = table.with_columns(
        **{each.name: kinds.index(each) if terms.itemised else PENSION for each in ITEMISED},
        index_rule=rule,
        survivors_pension=len(kinds) + pension,
    )
    contracts = np.empty(len(table), CONTRACT)
    fields = {name: table[name].to_numpy() for name in CONTRACT.names or ()}
    for first in range(0, len(table), BLOCK):
        for name, values in fields.items():
            contracts[name][first : first + BLOCK] = values[first : first + BLOCK]
    # Memory that is never written to takes no room.
    benefits = np.empty(MOST_BENEFITS * len(table), BENEFIT)
    first_benefits, paid = np.empty(len(table) + 1, np.int64), np.empty(len(table))
    list_benefits(contracts, first_benefits, benefits, paid)
    payments = (survivors_pension(months // 12, interval) for months, interval in pensions.rows())
    return Contracts(
        benefits[: first_benefits[-1]], first_benefits, (*kinds, *payments), rules, paid
    )


def _distinct(rows: pl.DataFrame, chosen: pl.Series) -> tuple[pl.DataFrame, Ints]:
    """The distinct ones among the chosen rows, and each row's place among them, or −1."""
    places = np.full(len(rows), -1)
    if not chosen.any():
        return rows.clear(), places
    some = rows.filter(chosen)
    distinct = some.unique().sort(pl.all())
    found = some.join(
        distinct.with_row_index("place"), rows.columns, nulls_equal=True, maintain_order="left"
    )
    places[chosen.to_numpy()] = found["place"].to_numpy()
    return distinct, places
