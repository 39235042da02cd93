"""What a contract pays, and when. Every value and cash flow follows from this one statement.

Months are contract months here: 0 is the first day of the month in which the policy starts.
"""

from annuitas.valuation import benefits as kind
from annuitas.valuation.compiled import compiled, entry_point
from annuitas.valuation.engine.records import NEVER, OF_COUNT, OF_PAYMENT, OF_PREMIUM, SURVIVOR
from annuitas.valuation.types import Floats, Ints, Record, Records

MOST_BENEFITS = 14
"""Of one contract."""


@entry_point
def list_benefits(contracts: Records, first_benefits: Ints, out: Records, paid: Floats) -> None:
    """Each contract's outstanding benefits and, if it has value protection, what it has `paid`."""
    n = first_benefits[0] = 0
    for place in range(len(contracts)):
        contract = contracts[place]
        if contract.status == SURVIVOR:
            n = _pension_certain(contract, out, n)
        else:
            n = _instalments(contract, out, n)
            n = _death_benefits(contract, out, n)
            n = _expenses(contract, out, n)
        first_benefits[place + 1] = n
        paid[place] = _paid_so_far(contract) if contract.protection_share else 0.0


@compiled
def _instalments(c: Record, out: Records, n: int) -> int:
    """The annuitant's instalments, those that are guaranteed, and the reversion."""
    first, end = c.first_instalment, _end(c)
    unguaranteed = first + c.guarantee_months * c.guarantee_continues
    apart = c.own_share < 1 or c.guaranteed_pension != kind.PENSION
    rest = first + c.guarantee_months if apart else first
    n = _instalment(c, out, n, c.guaranteed_pension, 1.0, first, rest)
    n = _instalment(c, out, n, kind.PENSION, c.own_share, rest, end)
    n = _instalment(c, out, n, kind.JOINT_PENSION, 1 - c.own_share, rest, end)
    reverts = first if c.overlap else unguaranteed
    n = _instalment(c, out, n, kind.REVERSION, c.reversion_share, reverts, end)
    n = _instalment(c, out, n, kind.GUARANTEED, 1.0, first, unguaranteed)
    n = _lapsing(c, out, n, _instalment(c, out, n, kind.GUARANTEE_LAPSE, -1.0, first, unguaranteed))
    return _add(c, out, n, c.lump_sum, c.lump_sum_share, OF_PREMIUM, 0, 1, 1)


@compiled
def _death_benefits(c: Record, out: Records, n: int) -> int:
    first, end = c.first_instalment, _end(c)
    last = end if end == NEVER else end - c.interval
    if c.refund_premium:  # before the start, and then until the first instalment
        claim = kind.LAST_DEATH_BENEFIT if c.two_lives else kind.DEATH_BENEFIT
        n = _add(c, out, n, claim, 1.0, OF_PREMIUM, c.duration, 0, 1)
        n = _add(c, out, n, claim, 1 - c.lump_sum_share, OF_PREMIUM, 0, first, 1)
    if not c.guarantee_continues:
        n = _instalment(c, out, n, kind.GUARANTEED_SUM, 1.0, first, first + c.guarantee_months)
    if c.protection_share and c.duration < last:
        claim = kind.LAST_DEATH_BENEFIT if c.protection_on_last_death else kind.DEATH_BENEFIT
        _instalment(c, out, n, claim, 1.0, first, end)
        out[n].protects, out[n].end, n = True, _t(c, last), n + 1
    if c.survivor_months:  # a share of the next instalment, whose level is known an interval early
        added = _add(c, out, n, c.survivors_pension, c.survivor_share, OF_PAYMENT, first, last, 1)
        risen = c.next_rise + (first > 0)
        _rising(c, out[n], risen + (first - risen) % c.interval - c.interval)
        n = added
    return n


@compiled
def _expenses(c: Record, out: Records, n: int) -> int:
    """Up to the last instalment: while a life is left, or for certain in a continuing guarantee."""
    end = _end(c)
    end = end if end == NEVER else end - c.interval + 1
    if not c.guarantee_continues:
        return _add(c, out, n, kind.EXPENSE, 1.0, OF_COUNT, c.duration, end, 1)
    start, after = _takes_effect(c), c.first_instalment + c.guarantee_months - c.interval + 1
    n = _add(c, out, n, kind.EXPENSE, 1.0, OF_COUNT, c.duration, start, 1)
    n = _add(c, out, n, kind.EXPENSE, 1.0, OF_COUNT, after, end, 1)
    n = _add(c, out, n, kind.EXPENSE_CERTAIN, 1.0, OF_COUNT, start, after, 1)
    lapse = _add(c, out, n, kind.EXPENSE_CERTAIN, -1.0, OF_COUNT, start, after, 1)
    return _lapsing(c, out, n, lapse)


@compiled
def _pension_certain(c: Record, out: Records, n: int) -> int:
    """A survivor's pension in payment: level instalments in advance."""
    end = c.survivor_months
    n = _add(c, out, n, kind.PENSION_CERTAIN, 1.0, OF_PAYMENT, 0, end, c.interval)
    return _add(c, out, n, kind.EXPENSE_CERTAIN, 1.0, OF_COUNT, c.duration, end - c.interval + 1, 1)


@compiled
def _paid_so_far(c: Record) -> float:
    """The instalments that fell due before t = 0, over `payment`."""
    paid, level, rise = 0.0, 1.0, c.first_rise
    for month in range(c.duration):
        if month == rise and not c.first_instalment:
            level, rise = level * _growth(c, rise), rise + 12
        if month >= c.first_instalment and month % c.interval == 0:
            paid += level
        if month == rise:  # in arrears, the instalment of that day does not have the rise yet
            level, rise = level * _growth(c, rise), rise + 12
    return paid / level


@compiled
def _growth(c: Record, month: int) -> float:
    return float(1 + c.escalation * (month / 12 if c.pro_rata and month < 12 else 1.0))


@compiled
def _end(c: Record) -> int:
    """One interval after the last instalment."""
    return NEVER if c.term_months == NEVER else c.first_instalment + c.term_months


@compiled
def _takes_effect(c: Record) -> int:
    """The month in which a continuing guarantee does, if a life is left."""
    return c.first_instalment if c.refund_premium else 0


@compiled
def _t(c: Record, month: int) -> int:
    return NEVER if month == NEVER else month - c.duration


@compiled
def _add(
    c: Record,
    out: Records,
    n: int,
    payment: int,
    share: float,
    amount: int,
    first: int,
    end: int,
    interval: int,
) -> int:
    """Writes a level benefit as number n. Returns n + 1, or n if nothing of it is outstanding."""
    due = max(first, c.duration + (first - c.duration) % interval)
    b = out[n]
    b.payment, b.share, b.amount, b.interval = payment, share, amount, interval
    b.first, b.end, b.cover_from = _t(c, due), _t(c, end), 0
    b.escalation, b.index_rule, b.next_rise, b.share_of_next_rise = 0.0, -1, NEVER, 1.0
    b.takes_effect, b.protects, b.earlier = NEVER, False, 0
    if payment == kind.GUARANTEED_SUM:
        b.cover_from = max(_t(c, first), 0)
    return n + 1 if share and due < end else n


@compiled
def _instalment(
    c: Record, out: Records, n: int, payment: int, share: float, first: int, end: int
) -> int:
    """A share of the instalments. One in arrears has a rise only from the month after it."""
    added = _add(c, out, n, payment, share, OF_PAYMENT, first, end, c.interval)
    _rising(c, out[n], c.next_rise + (c.first_instalment > 0))
    return added


@compiled
def _rising(c: Record, benefit: Record, month: int) -> None:
    if c.escalation or c.index_rule >= 0:
        benefit.escalation, benefit.index_rule = c.escalation, c.index_rule
        benefit.next_rise, benefit.share_of_next_rise = _t(c, month), c.share_of_next_rise
    if c.escalation and c.share_of_next_rise == 1 and _t(c, month) < 12:
        # So that one commutation column serves a rate of escalation, whatever its month.
        benefit.next_rise, benefit.earlier = 12, 12 - _t(c, month)


@compiled
def _lapsing(c: Record, out: Records, n: int, added: int) -> int:
    """Benefit n takes back a guarantee if no life is left when that is to take effect."""
    out[n].takes_effect = _t(c, _takes_effect(c))
    return added if _takes_effect(c) >= c.duration else n
