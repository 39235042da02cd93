"""A benefit's amounts month by month, and the probabilities that they are paid."""

from numpy import uintp

from annuitas.valuation.compiled import compiled
from annuitas.valuation.engine.records import (
    NEVER,
    OF_PAYMENT,
    OF_PREMIUM,
    Cells,
    Tables,
    Workspace,
)
from annuitas.valuation.mortality.survival import add_extra_deaths, months_to_live, survival
from annuitas.valuation.types import Floats, Ints, Record


@compiled
def enter_cell(cells: Cells, cell: int, tables: Tables, table: int, work: Workspace) -> int:
    """Puts the two lives' ₜp into `work.x` and `work.y`. Returns the months that they can live."""
    annuitant, second = cells.annuitants[cell], cells.second_lives[cell]
    for life, alive in ((annuitant, work.x), (second, work.y)):
        if life.alive or alive[0]:
            survival(life, tables.rates, table, work.year, alive)
        if life.alive and tables.extra_deaths:
            add_extra_deaths(alive, tables.extra_deaths)
    return max(months_to_live(annuitant, tables.rates), months_to_live(second, tables.rates))


@compiled
def holds(payment: Record, x: float, y: float) -> float:
    """The probability that a payment's status holds."""
    return float(payment.certain + payment.annuitant * x + (payment.second + payment.joint * x) * y)


@compiled
def probability(payment: Record, x: Floats, y: Floats, t: int) -> float:
    """That the payment is made payable at t."""
    now = holds(payment, x[t], y[t])
    return now - holds(payment, x[t + 1], y[t + 1]) if payment.on_death else now


@compiled
def lapse_probability(benefit: Record, x: Floats, y: Floats) -> float:
    """That no life is left when a guarantee is to take effect, or 1 for any other benefit."""
    t = benefit.takes_effect
    return 1.0 if t == NEVER else (1 - x[t]) * (1 - y[t])


@compiled
def end_of(benefit: Record, horizon: int) -> int:
    """The benefit's end or, if it is for life, one of its dates after the lives have died."""
    years = max(horizon - benefit.first + 11, 0) // 12
    return int(benefit.first + 12 * years if benefit.end == NEVER else benefit.end)


@compiled
def same_rises(one: Record, other: Record) -> bool:
    return bool(
        (one.next_rise == other.next_rise)
        & (one.escalation == other.escalation)
        & (one.index_rule == other.index_rule)
        & (one.share_of_next_rise == other.share_of_next_rise)
    )


@compiled
def set_levels(cells: Cells, number: int, end: int, tables: Tables, work: Workspace) -> None:
    """Puts into `work.level` what the rises from `next_rise` make of 1, to past the `end`."""
    b, level, last, end = cells.benefits[number], work.level, len(work.held) - 1, end + 24
    if work.months[last] >= end and same_rises(b, cells.benefits[work.held[last]]):
        return
    factor, year, start = 1.0, 0, 0
    while start < end:
        stop = max(start, min(b.next_rise + 12 * year, end))
        for t in range(start, stop):
            level[uintp(t)] = factor
        rise = b.escalation if b.index_rule < 0 else tables.rises[b.index_rule, year]
        factor *= 1 + (rise if year else rise * b.share_of_next_rise)
        year, start = year + 1, stop
    work.held[last], work.months[last] = number, end


@compiled
def add_amounts(
    benefit: Record,
    payment: Record,
    amounts: Floats,
    weight: float,
    level: Floats,
    end: int,
    out: Floats,
) -> None:
    """Adds what the benefit makes payable at each t, for a policy with these `amounts`."""
    amount, due = weight * benefit.share * amounts[benefit.amount], benefit.first
    level = level[benefit.earlier :]
    if benefit.protects:
        left = amounts[OF_PREMIUM]
        for t in range(end):
            if t == due:
                left, due = left - amounts[OF_PAYMENT] * level[t], due + benefit.interval
            if left <= 0:
                break
            out[t] += left
    elif payment.commuted:
        unpaid, due = 0.0, end - benefit.interval
        for t in range(due - 1, benefit.cover_from - 1, -1):
            if t + 1 == due:
                unpaid, due = unpaid + amount * level[due], due - benefit.interval
            out[t] += unpaid
    elif benefit.interval == 1:  # as the next case, in a form that the compiler makes faster
        later, rises = out[due:end], level[due:end]
        for t in range(len(later)):
            later[t] += amount * rises[t]
    else:
        for t in range(due, end, benefit.interval):
            out[t] += amount * level[t]


@compiled
def clear(values: Floats | Ints) -> None:
    for t in range(len(values)):
        values[t] = 0
