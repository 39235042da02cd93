"""Sums over the whole book. A cell's amounts are added up first, and only then meet its lives."""

from annuitas.valuation.benefits import PARTS
from annuitas.valuation.compiled import compiled, entry_point
from annuitas.valuation.engine.kernel.amounts import (
    add_amounts,
    clear,
    end_of,
    enter_cell,
    lapse_probability,
    probability,
    set_levels,
)
from annuitas.valuation.engine.records import NEVER, Cells, Tables, Workspace
from annuitas.valuation.mortality.survival import monthly_px, months_to_live
from annuitas.valuation.types import Bools, Floats, Ints, Record

EXPENSES = PARTS.index("expenses")
CERTAIN, ANNUITANT, SECOND, JOINT = range(4)
"""The rows of `work.rows` with a cell's discounted benefits, by the status that they rest on."""


@entry_point
def expected_payments(
    cells: Cells,
    tables: Tables,
    groups: Ints,
    if_payable: bool,
    out: Floats,
    first: int,
    stop: int,
    work: Workspace,
) -> None:
    """Adds amount · probability to `out`, by [group, payment, month in which it is made payable].

    With `if_payable` it adds the amounts alone.
    """
    for cell in range(first, stop):
        horizon, last = enter_cell(cells, cell, tables, 0, work), cells.starts[cell + 1] - 1
        for policy in range(cells.starts[cell], last + 1):
            contract = cells.contracts[policy]
            for number in range(cells.first_benefits[contract], cells.first_benefits[contract + 1]):
                b = cells.benefits[number]
                end, lapse = end_of(b, horizon), lapse_probability(b, work.x, work.y)
                level, due = work.level, work.columns[b.payment]
                set_levels(cells, number, end, tables, work)
                add_amounts(
                    b, tables.payments[b.payment], cells.amounts[:, policy], lapse, level, end, due
                )
                work.months[b.payment] = max(work.months[b.payment], end)
            if policy == last or groups[policy + 1] != groups[policy]:
                _add_expected(tables, work, if_payable, out[groups[policy]])


@compiled
def _add_expected(tables: Tables, work: Workspace, if_payable: bool, out: Floats) -> None:
    for place in range(len(tables.payments)):
        payment, amounts, total = tables.payments[place], work.columns[place], out[place]
        for t in range(work.months[place]):
            total[t] += amounts[t] * (
                1.0 if if_payable else probability(payment, work.x, work.y, t)
            )
            amounts[t] = 0
        work.months[place] = 0


@entry_point
def payments_made(
    cells: Cells,
    tables: Tables,
    groups: Ints,
    deaths: Ints,
    out: Floats,
    first: int,
    stop: int,
    work: Workspace,
) -> None:
    """As `expected_payments`, if each life died in its month of `deaths`, by [life, policy]."""
    months, x, y, due = out.shape[2], work.x, work.y, work.rows[0]
    for cell in range(first, stop):
        for policy in range(cells.starts[cell], cells.starts[cell + 1]):
            for t in range(months + 1):
                x[t] = cells.annuitants[cell].alive * (t <= deaths[0, policy])
                y[t] = cells.second_lives[cell].alive * (t <= deaths[1, policy])
            contract = cells.contracts[policy]
            for number in range(cells.first_benefits[contract], cells.first_benefits[contract + 1]):
                b = cells.benefits[number]
                payment = tables.payments[b.payment]
                end = b.end if payment.commuted else min(b.end, months)
                set_levels(cells, number, end, tables, work)
                lapse = lapse_probability(b, x, y)
                add_amounts(b, payment, cells.amounts[:, policy], lapse, work.level, end, due)
                for t in range(min(end, months)):
                    out[groups[policy], b.payment, t] += due[t] * probability(payment, x, y, t)
                clear(due[:end])


@compiled
def _discounted_benefits(
    cells: Cells, cell: int, chosen: Bools, tables: Tables, work: Workspace
) -> int:
    """A and B by status, in rows 0 to 3 and 4 to 7: the value now of the status holding at t, and
    of its failing in month t. Neither depends on mortality. Returns their months, in whole years.
    """
    rates, rows = tables.rates, work.rows
    lives = cells.annuitants[cell], cells.second_lives[cell]
    months = horizon = max(months_to_live(lives[0], rates), months_to_live(lives[1], rates))
    for policy in range(cells.starts[cell], cells.starts[cell + 1]):
        contract = cells.contracts[policy]
        count = cells.first_benefits[contract + 1] - cells.first_benefits[contract]
        for place in range(count if chosen[policy] else 0):
            number = cells.first_benefits[contract] + place
            b = cells.benefits[number]
            payment, end = tables.payments[b.payment], end_of(b, horizon)
            level, months = work.level, max(months, end)
            set_levels(cells, number, end, tables, work)
            if b.takes_effect == NEVER:
                add_amounts(
                    b, payment, cells.amounts[:, policy], 1.0, level, end, work.columns[b.payment]
                )
                work.months[b.payment] = max(work.months[b.payment], end)
            else:  # it is worth a fixed sum, which is due if both lives are dead by then
                add_amounts(b, payment, cells.amounts[:, policy], 1.0, level, end, rows[8])
                value, charge = 0.0, _with_expense(payment, tables)
                for t in range(end):
                    value, rows[8, t] = value + rows[8, t] * tables.values[b.payment, t], 0
                for status, sign in enumerate((1, -1, -1, 1)):
                    rows[status, b.takes_effect] += sign * charge * value
    for place in range(len(tables.payments)):
        payment, amounts = tables.payments[place], work.columns[place, : work.months[place]]
        weights = payment.certain, payment.annuitant, payment.second, payment.joint
        for status in range(4 if lives[1].alive else 2):
            weight = weights[status] * _with_expense(payment, tables)
            total = rows[status + 4 * payment.on_death]
            for t in range(len(amounts) if weight else 0):
                total[t] += weight * amounts[t] * tables.values[place, t]
        clear(amounts)
        work.months[place] = 0
    return 12 * (months // 12 + 1)


@compiled
def _with_expense(payment: Record, tables: Tables) -> float:
    return 1.0 if payment.part == EXPENSES else 1 + tables.share_of_payments


@compiled
def _leave_cell(work: Workspace, months: int) -> None:
    for row in range(8):
        clear(work.rows[row, :months])


@entry_point
def values_by_table(
    cells: Cells, tables: Tables, chosen: Bools, out: Floats, first: int, stop: int, work: Workspace
) -> None:
    """Adds the cells' value on each mortality table: Σ ₜp·(A(t) + B(t) − B(t − 1)) by status."""
    rows, by_month = work.rows, work.rows[9]
    x, y, certain, on_x, on_y, on_both = work.x, work.y, rows[0], rows[1], rows[2], rows[3]
    for cell in range(first, stop):
        months = _discounted_benefits(cells, cell, chosen, tables, work)
        for status in range(1, 4):
            on_life, on_death = rows[status], rows[4 + status]
            on_life[0] += on_death[0]
            for t in range(months - 1):
                on_life[t + 1] += on_death[t + 1] - on_death[t]
        for table in range(len(out)):
            enter_cell(cells, cell, tables, table, work)
            for t in range(months):  # twelve sums side by side are faster than one
                value = certain[t] + x[t] * on_x[t] + y[t] * (on_y[t] + x[t] * on_both[t])
                by_month[t + 12] = by_month[t] + value
            total = 0.0
            for t in range(12):
                total += by_month[months + t]
            out[table] += total
        _leave_cell(work, months)


@entry_point
def losses_by_year(
    cells: Cells,
    tables: Tables,
    chosen: Bools,
    start: int,
    out: Floats,
    first: int,
    stop: int,
    work: Workspace,
) -> None:
    """Adds, for each year, the value now of following table 0 until then, and table 1 after it.

    The years count from the month `start`. The extra deaths belong to table 1.
    """
    rows = work.rows
    for cell in range(first, stop):
        touched = False
        for policy in range(cells.starts[cell], cells.starts[cell + 1]):
            touched |= chosen[policy]
        if not touched:
            continue
        months = _discounted_benefits(cells, cell, chosen, tables, work)
        annuitant, second = cells.annuitants[cell], cells.second_lives[cell]
        for table in range(2):
            monthly_px(annuitant, tables.rates, table, work.year, rows[10 + table, :months])
            monthly_px(second, tables.rates, table, work.year, rows[12 + table, :months])
        x, y = annuitant.alive, second.alive
        for status, alive in ((ANNUITANT, x), (SECOND, y), (JOINT, x * y)):
            if alive:
                _add_losses(status, alive, start, months, tables.extra_deaths, rows, out)
        _leave_cell(work, months)


@compiled
def _add_losses(
    status: int, alive: float, start: int, months: int, extra: float, rows: Floats, out: Floats
) -> None:
    """A status's value follows backwards as W(s) = A(s) + (1 − p(s))·B(s) + p(s)·W(s + 1).

    Extra deaths last for a year, so the first year from each date is taken again with them.
    """
    on_life, on_death, losses, survives = rows[status], rows[4 + status], rows[14], rows[15]
    before, after, years = 0.0, 0.0, (months - start + 11) // 12
    for year in range(years - 1, -1, -1):
        with_extra, survives[year] = after, 1.0
        for t in range(start + 12 * year + 11, start + 12 * year - 1, -1):
            base, px = on_life[t] + on_death[t], _px(status, rows[10, t], rows[12, t])
            stressed = _px(status, rows[11, t], rows[13, t])
            worse = _px(status, max(rows[11, t] - extra, 0.0), max(rows[13, t] - extra, 0.0))
            before = base + px * (before - on_death[t])
            after = base + stressed * (after - on_death[t])
            with_extra = base + worse * (with_extra - on_death[t])
            survives[year] *= px
        losses[year] = with_extra - before
    for t in range(min(start, months)):
        alive *= _px(status, rows[10, t], rows[12, t])
    for year in range(years):
        out[year] += alive * losses[year]
        alive *= survives[year]


@compiled
def _px(status: int, annuitant: float, second: float) -> float:
    return annuitant if status == ANNUITANT else second if status == SECOND else annuitant * second
