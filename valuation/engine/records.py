"""The arrays that the engine hands to its compiled kernel. Months here are projection months."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from annuitas.valuation.benefits import PARTS
from annuitas.valuation.mortality.cohorts import CohortRates
from annuitas.valuation.types import Floats, Ints, Records

NEVER = 30_000
"""A month that never comes, such as the end of a pension for life."""
OF_PAYMENT, OF_PREMIUM, OF_COUNT = range(3)
"""The amount of a policy that a benefit is a share of."""
IN_FORCE, SURVIVOR, AFTER_DEATH = range(3)


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


CONTRACT = _record(
    **dict.fromkeys(("escalation", "share_of_next_rise", "lump_sum_share"), "f8"),
    **dict.fromkeys(("survivor_share", "reversion_share", "own_share", "protection_share"), "f8"),
    index_rule="i4",
    **dict.fromkeys(("duration", "interval", "first_instalment", "first_rise", "next_rise"), "i2"),
    **dict.fromkeys(("term_months", "guarantee_months", "survivor_months"), "i2"),
    **dict.fromkeys(("survivors_pension", "guaranteed_pension", "lump_sum"), "i2"),
    status="i1",
    **dict.fromkeys(("guarantee_continues", "overlap", "refund_premium", "two_lives"), "?"),
    **dict.fromkeys(("protection_on_last_death", "pro_rata"), "?"),
)
"""A policy's terms and duration. Only here are months contract months.

`survivors_pension`, `guaranteed_pension` and `lump_sum` are the places of those kinds of payment.
"""

BENEFIT = _record(
    **dict.fromkeys(("share", "escalation", "share_of_next_rise"), "f8"),
    index_rule="i4",
    **dict.fromkeys(("first", "end", "next_rise", "cover_from", "takes_effect"), "i2"),
    payment="u2",
    interval="i1",
    earlier="u1",
    amount="u1",
    protects="?",
)
"""`share` of the policy's `amount`, as a kind of `payment`, every `interval` from `first` to `end`.

It rises each year by `escalation`, or by its `index_rule` if that is not −1, from `earlier` months
before `next_rise`. A commuted benefit covers deaths from `cover_from`. One with a month in which
its guarantee `takes_effect` counts only if no life is left then. One that `protects` pays, on
death, the premium less those instalments.
"""

PAYMENT = _record(
    **dict.fromkeys(("certain", "annuitant", "second", "joint"), "f8"),
    part="i1",
    on_death="?",
    commuted="?",
)
"""A `Payment`, with the four coefficients of its status."""


class Cells(NamedTuple):
    """Policies in the order of their cells. A cell's policies have the same two lives.

    Those of cell c are from `starts[c]` to `starts[c + 1]`. Likewise the `benefits` of a policy's
    contract are between two `first_benefits`. `amounts` is by [amount, policy].
    """

    annuitants: Records
    second_lives: Records
    starts: Ints
    contracts: NDArray[np.int32]
    amounts: Floats
    first_benefits: Ints
    benefits: Records


class Tables(NamedTuple):
    """One segment's basis. `values` is by [payment, month]: what 1 made payable then is worth now.

    `rises` is by [index rule, year].
    """

    rates: CohortRates
    extra_deaths: float
    share_of_payments: float
    payments: Records
    values: Floats
    rises: Floats


class Workspace(NamedTuple):
    """What the kernel writes on. `columns` has a row for each payment, and `rows` are for any use.

    For each column, `held` is the last benefit that used it, `factors` has that one's value, and
    `months` says how far the column goes. The last of `held` and `months` are those of `level`.
    `unit_values` has the value of a contract for an amount of 1, by [amount, part].
    """

    x: Floats
    y: Floats
    year: Floats
    level: Floats
    columns: Floats
    rows: Floats
    held: Ints
    months: Ints
    factors: Floats
    unit_values: Floats

    @classmethod
    def of(cls, tables: Tables) -> "Workspace":
        payments, months = tables.values.shape
        x, y, level = np.zeros((3, months))
        held, lengths = np.zeros((2, payments + 1), dtype=np.int64)
        columns, rows = np.zeros((payments, months)), np.zeros((16, months))
        factors, unit_values = np.zeros(payments), np.zeros((3, len(PARTS)))
        return cls(x, y, np.zeros(13), level, columns, rows, held, lengths, factors, unit_values)
