"""Each policy's present value, as look-ups into its cell's commutation columns.

With D(t) a payment's probability, discounted and at the level of its rises, the column is
K(t) = D(t − 12) + D(t − 24) + … So a yearly annuity from t to z is worth K(z) − K(t), and one with
m instalments a year is m of those. A column serves all the cell's policies with the same rises.
"""

from numpy import floor, uintp

from annuitas.valuation.benefits import PARTS
from annuitas.valuation.compiled import compiled, entry_point
from annuitas.valuation.engine.kernel.amounts import (
    add_amounts,
    clear,
    end_of,
    enter_cell,
    holds,
    lapse_probability,
    probability,
    same_rises,
    set_levels,
)
from annuitas.valuation.engine.records import (
    OF_COUNT,
    OF_PAYMENT,
    OF_PREMIUM,
    Cells,
    Tables,
    Workspace,
)
from annuitas.valuation.types import Floats, Ints, Record

PART_COUNT = len(PARTS)


@entry_point
def value_cells(
    cells: Cells, tables: Tables, out: Floats, first: int, stop: int, work: Workspace
) -> None:
    """Puts the values of the policies of some cells into `out`, by [policy, part].

    The last part, the expenses, includes their share of the others.
    """
    unit = work.unit_values
    for cell in range(first, stop):
        horizon, contract, protection = enter_cell(cells, cell, tables, 0, work), -1, -1
        clear(work.months[:-1])
        for policy in range(cells.starts[cell], cells.starts[cell + 1]):
            place = uintp(policy)
            if cells.contracts[place] != contract:
                contract = cells.contracts[place]
                protection = _value_contract(cells, contract, tables, work, horizon)
            amounts = cells.amounts[:, place]
            pensions, death = _part(unit, 0, amounts), _part(unit, 1, amounts)
            survivor, expenses = _part(unit, 2, amounts), _part(unit, 3, amounts)
            if protection >= 0:
                death += _protection(cells, policy, protection, tables, work, horizon)
            expenses += (pensions + death + survivor) * tables.share_of_payments
            parts = out[place]
            parts[0], parts[1], parts[2], parts[3] = pensions, death, survivor, expenses


@entry_point
def by_row(values: Floats, places: Ints, out: Floats) -> None:
    """Copies values by [policy, part] in the order of the cells into `out`, by [part, row]."""
    for row in range(len(places)):
        parts = values[uintp(places[row])]
        for part in range(PART_COUNT):
            out[part, row] = parts[part]


@entry_point
def add_parts(values: Floats, rows: Ints, in_cents: bool, out: Floats) -> None:
    """Puts the sum of each policy's parts, or of their whole cents, into its row of `out`."""
    for policy in range(len(rows)):
        parts, total = values[policy], 0.0
        for part in range(PART_COUNT):
            total += floor(parts[part] * 100 + 0.5) if in_cents else parts[part]
        out[uintp(rows[policy])] = total


@compiled
def _part(unit: Floats, part: int, amounts: Floats) -> float:
    value = amounts[OF_PAYMENT] * unit[OF_PAYMENT, part]
    value += amounts[OF_PREMIUM] * unit[OF_PREMIUM, part]
    return float(value + amounts[OF_COUNT] * unit[OF_COUNT, part])


@compiled
def _value_contract(
    cells: Cells, contract: int, tables: Tables, work: Workspace, horizon: int
) -> int:
    """Fills `work.unit_values`. Returns the benefit that is left out since it protects, or −1."""
    protection, unit = -1, work.unit_values
    for part in range(PART_COUNT):
        unit[OF_PAYMENT, part] = unit[OF_PREMIUM, part] = unit[OF_COUNT, part] = 0
    for number in range(cells.first_benefits[contract], cells.first_benefits[contract + 1]):
        b = cells.benefits[uintp(number)]
        if b.protects:
            protection = number
            continue
        held = cells.benefits[uintp(work.held[b.payment])]
        if not (work.months[b.payment] and _same_dates(b, held) & same_rises(b, held)):
            _look_up(cells, number, tables, work, horizon)
        unit[b.amount, uintp(tables.payments[b.payment].part)] += b.share * work.factors[b.payment]
    return protection


@compiled
def _look_up(cells: Cells, number: int, tables: Tables, work: Workspace, horizon: int) -> None:
    """Puts the value of a benefit of 1 into `work.factors`. It makes a new column if it must."""
    b = cells.benefits[number]
    held, end = cells.benefits[work.held[b.payment]], end_of(b, horizon)
    alike = same_rises(b, held) and b.cover_from == held.cover_from
    if not (alike and 0 < end <= work.months[b.payment]):
        _make_column(cells, number, end, tables, work)
    column = work.columns[b.payment]
    annuity = _before(column, b, end) - _before(column, b, b.first)
    work.held[b.payment] = number
    work.factors[b.payment] = annuity * lapse_probability(b, work.x, work.y)


@compiled
def _same_dates(one: Record, other: Record) -> bool:
    return bool(
        (one.first == other.first)
        & (one.end == other.end)
        & (one.interval == other.interval)
        & (one.earlier == other.earlier)
        & (one.cover_from == other.cover_from)
        & (one.takes_effect == other.takes_effect)
    )


@compiled
def _before(column: Floats, benefit: Record, date: int) -> float:
    """Σ D(t) over all the benefit's dates before this one: K, for each of a year's instalments.

    An instalment that has a rise earlier than the column has it counts that much more.
    """
    growth, total, t, month = 1 + benefit.escalation, 0.0, date, date % 12
    if benefit.interval == 1 and not benefit.earlier:  # the usual case, which needs no branches
        for month in range(12):
            total += column[uintp(date + month)]
        return total
    while date and t < date + 12:
        ahead = month + benefit.earlier
        total += column[uintp(t)] * (1.0 if ahead < 12 else growth if ahead < 24 else growth**2)
        t, month = t + benefit.interval, month + benefit.interval
        month -= 12 * (month >= 12)
    return total


@compiled
def _make_column(cells: Cells, number: int, end: int, tables: Tables, work: Workspace) -> None:
    """K up to `end`. A commuted instalment insures the life until it is due, so its D is Σ C."""
    b, x, y = cells.benefits[number], work.x, work.y
    payment, v = tables.payments[b.payment], tables.values[b.payment]
    level, column = work.level, work.columns[b.payment]
    set_levels(cells, number, end, tables, work)
    if payment.commuted:
        insured = 0.0
        for t in range(end):
            column[t + 12] = column[t] + insured * level[t]
            insured += probability(payment, x, y, t) * v[t] if t >= b.cover_from else 0.0
    elif payment.on_death:
        for t in range(end):
            dying = holds(payment, x[t], y[t]) - holds(payment, x[t + 1], y[t + 1])
            column[t + 12] = column[t] + dying * v[t] * level[t]
    else:
        for t in range(end):
            column[t + 12] = column[t] + holds(payment, x[t], y[t]) * v[t] * level[t]
    work.months[b.payment] = end


@compiled
def _protection(
    cells: Cells, policy: int, number: int, tables: Tables, work: Workspace, horizon: int
) -> float:
    """The sum protected falls with the policy's own instalments, so no column can serve it."""
    b, sums, value = cells.benefits[number], work.rows[0], 0.0
    payment, level, end = tables.payments[b.payment], work.level, end_of(b, horizon)
    set_levels(cells, number, end, tables, work)
    add_amounts(b, payment, cells.amounts[:, policy], 1.0, level, end, sums)
    for t in range(end):
        if not sums[t]:
            break
        value += sums[t] * probability(payment, work.x, work.y, t) * tables.values[b.payment, t]
        sums[t] = 0
    return value
