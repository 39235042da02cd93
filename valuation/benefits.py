"""What a product pays, and when. Values, cash flows and the checks on a policy follow from it.

Months here are contract months: 0 is the first day of the month in which the policy starts.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal, get_args

from annuitas.valuation.products import Product

Part = Literal["pensions", "death", "survivor", "expenses"]
PARTS: tuple[Part, ...] = get_args(Part)


@dataclass(frozen=True, order=True)
class Event:
    """Being alive at month t, or dying between t and t + 1, and when that makes 1 payable.

    A claim is one sum that settles a death, and leaves nothing to pay after it.
    """

    on_death: bool
    months_later: tuple[int, ...]
    is_expense: bool = False
    is_claim: bool = False


ALIVE = Event(on_death=False, months_later=(0,))
CLAIM = Event(on_death=True, months_later=(1,), is_claim=True)
MAINTENANCE = Event(on_death=False, months_later=(0,), is_expense=True)


@dataclass(frozen=True)
class Benefit:
    """`share` times a policy's `amount`, if the event happens in a month from `first` to `end`.

    It is due every `interval` months, and no longer at `end`. No `first` means from the valuation
    date, and no `end` for life. It rises by `escalation` every 12 months after `rises_from`.
    A benefit that is `commuted` pays, on death, all of those amounts that are not yet due.
    """

    part: Part
    event: Event
    amount: Literal["payment", "premium"] | None
    first: int | None
    end: int | None
    interval: int = 1
    share: float = 1.0
    escalation: float = 0.0
    rises_from: int = 0
    commuted: bool = False


@lru_cache(maxsize=4096)
def benefits(product: Product, certain: bool = False) -> tuple[Benefit, ...]:
    """Those of a policy in force or, if `certain`, of its survivor's pension once in payment."""
    if certain and not product.survivor_years:
        return ()
    if certain:
        pension = product.survivors_pension()
        return replace(instalments(pension), part="survivor"), _maintenance_expense(pension)
    return (
        instalments(product),
        *_lump_sum(product),
        *_refund(product),
        *_guarantee(product),
        *_survivors_pension(product),
        _maintenance_expense(product),
    )


def instalments(product: Product) -> Benefit:
    """`payment` at each instalment's date while the life is alive, for the term if there is one."""
    first = product.first_instalment
    return Benefit(
        "pensions",
        ALIVE,
        "payment",
        first,
        end=product.term_years and first + 12 * product.term_years,
        interval=product.interval,
        escalation=product.escalation,
        rises_from=first,
    )


def _lump_sum(product: Product) -> list[Benefit]:
    """A share of the premium at the start, if the life is alive."""
    lump_sum = Benefit("pensions", ALIVE, "premium", 0, 1, share=product.lump_sum_share)
    return [lump_sum] if product.lump_sum_share else []


def _refund(product: Product) -> list[Benefit]:
    """The premium on death before the start; then, until the first instalment, less a lump sum."""
    before_start = Benefit("death", CLAIM, "premium", None, 0)
    after_start = replace(
        before_start, first=0, end=product.first_instalment, share=1 - product.lump_sum_share
    )
    return [before_start, after_start] if product.refund_premium else []


def _guarantee(product: Product) -> list[Benefit]:
    """On death after the first instalment, the unpaid ones of the guaranteed years as one sum."""
    years = min(product.guarantee_years, product.term_years or product.guarantee_years)
    end = product.first_instalment + 12 * years
    guarantee = replace(instalments(product), part="death", event=CLAIM, end=end, commuted=True)
    return [guarantee] if years else []


def _survivors_pension(product: Product) -> list[Benefit]:
    """On death between the first and last instalment, a share of the next as a pension certain."""
    months_later = tuple(range(1, 12 * product.survivor_years + 1, product.interval))
    pension = Benefit(
        "survivor",
        Event(on_death=True, months_later=months_later),
        "payment",
        product.first_instalment,
        product.last_instalment,
        share=product.survivor_share,
        escalation=product.escalation,
        # The next instalment enters a new contract year one interval before it is due.
        rises_from=product.first_instalment - product.interval,
    )
    return [pension] if product.survivor_years else []


def _maintenance_expense(product: Product) -> Benefit:
    """The expense for each policy, in every month up to and including the last instalment's."""
    last = product.last_instalment
    return Benefit("expenses", MAINTENANCE, None, None, None if last is None else last + 1)


def end_of_payments(product: Product, certain: bool = False) -> int | None:
    """The month after the last instalment, which is when the expense ends; None for life."""
    return next((b.end for b in benefits(product, certain) if b.event == MAINTENANCE), None)


def end_of_premium_benefits(product: Product) -> int | None:
    """The month from which no benefit depends on the premium; None if none ever does."""
    ends = [b.end for b in benefits(product) if b.amount == "premium" and b.end is not None]
    return max(ends, default=None)


def benefit_ends(product: Product) -> list[int]:
    """The months at which a benefit runs out, in order."""
    return sorted({benefit.end for benefit in benefits(product) if benefit.end is not None})


def cycle(product: Product) -> int:
    """The months after which the pattern of payments repeats itself."""
    return 12 if any(b.escalation or b.interval > 1 for b in benefits(product)) else 1
