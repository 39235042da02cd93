"""Warnings on a close."""

from collections.abc import Iterator

from annuitas.valuation import grid
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17.close import Close


def notices(close: Close) -> Iterator[str]:
    day, earlier, inputs = close.book.day, close.earlier, close.inputs
    for (reason,), own in close.groups.drop_nulls("missing").group_by(
        "missing", maintain_order=True
    ):
        names = ", ".join(own[GROUP].head(5)) + f" and {len(own) - 5} more" * (len(own) > 5)
        yield f"IFRS 17 has no margin, results or journal for {names}. {reason}"
    if not earlier and inputs.opening_date not in (None, day):
        yield (
            f"The opening balances are for {inputs.opening_date}, and are not used: this run does "
            "not open from one with IFRS 17. Run that date first, and each later one in order."
        )
    if earlier:
        opened, months = earlier.tranches[0].day, inputs.settings.reporting_months
        reporting = grid.month_end((grid.month_zero(day) - 1) // months * months - 1)
        if opened < reporting:
            yield (
                f"The store has no run at the reporting date {reporting}, so IFRS 17 is measured "
                f"from {opened}."
            )
    yield from close.recognition.doubts
    if left := close.totals.left:
        yield (
            f"Of the policies at the run before, {left:,} vanished, were rejected or ended for no "
            "reason. IFRS 17 takes their value into the margin, and derives no refund."
        )
    if repriced := close.totals.repriced:
        yield (
            f"The premium has changed for {repriced:,} of the policies. IFRS 17 keeps the one that "
            "it recognised; to correct that, run again from the date that first showed it."
        )
    if (
        not close.book.profit_sharing
        and close.book.cells.select(close.book.terms.with_profits.any()).item()
    ):
        yield "The IFRS 17 liability has no profit share for line 30. Add [profit_sharing]."
    yield from close.payments[1]
    yield from _on_opening_balances(close)


def _on_opening_balances(close: Close) -> Iterator[str]:
    if close.inputs.opening is None:
        return
    figures = dict(zip(close.names, close.figures(), strict=True))
    for name, oci in close.inputs.opening.select(GROUP, "accumulated_oci").rows():
        now, implied = figures[name].closing, figures[name].curve_effect
        balances = close.results[name][0]
        if not now.present_value and balances.csm:
            raise InputError(
                f"The opening group {name} has a margin and no policy. Correct its portfolio or "
                "cohort, or list its policies in the file ifrs17.groups."
            )
        if balances.loss_component > now.present_value + now.risk_adjustment:
            raise InputError(
                f"The opening group {name} has a loss_component above its fulfilment cash flows "
                f"of {now.present_value + now.risk_adjustment:,.2f}. Correct it."
            )
        if oci is not None and abs(oci - implied) > 0.0001 * now.present_value:
            yield (
                f"The opening group {name} has an accumulated_oci of {oci:,.2f}, and its curves "
                f"imply {implied:,.2f}. The next period's finance expenses take the difference."
            )
