"""The warnings that `check` and a run both give."""

from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from functools import reduce
from itertools import pairwise
from operator import add, attrgetter

import polars as pl

from annuitas.flows.run.batch_steps import ValidatedBatch
from annuitas.flows.run.privacy import shareable
from annuitas.schemas.config.model import Config
from annuitas.schemas.files import Detected
from annuitas.schemas.policies.extract import Extract
from annuitas.schemas.policies.size import jump_notices
from annuitas.schemas.qrt.cells import taxonomy_at
from annuitas.schemas.qrt.change import has_change_template
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.run import StoredRun
from annuitas.schemas.store.stored_batches import stored_size
from annuitas.schemas.tabular.reading import Reading, reading_warnings
from annuitas.schemas.wording import listing
from annuitas.valuation.assumptions import BEST_ESTIMATE, Assumptions
from annuitas.valuation.curves.curve import Curve
from annuitas.valuation.engine.book import Book
from annuitas.valuation.notices import escalation_notices, solvency_notices
from annuitas.valuation.plausibility import as_warnings, judge, judge_move
from annuitas.valuation.products import PRODUCTS


def extract_notices(
    extract: Extract, batches: Sequence[ValidatedBatch], config: Config, detected: Detected
) -> list[str]:
    """On the files, their totals rows and columns, and on settings that have no effect."""
    rejected = any(len(batch.rejects) for batch in batches)
    used = {code for batch in batches for code in batch.products}
    idle = [
        code
        for code, terms in config.products.items()
        if code not in used and terms != PRODUCTS.get(code)
    ]
    no_policy = (
        f"No policy has the product {listing(idle, 10)}, so its [products] table has no effect."
    )
    return [
        *shareable(config.notices),
        *reading_warnings(detected),
        *shareable(_idle_settings(config)),
        *extract.check_totals([sums for batch in batches for sums in batch.sums], rejected),
        *extract.notices(config.currency),
        *shareable([no_policy] * bool(idle)),
    ]


def _idle_settings(config: Config) -> Iterator[str]:
    read = {role for basis in config.bases for role, _ in basis.files()}
    read |= {"assets"} if config.solvency.assets else set()
    read |= {"controls"} if config.controls.totals else set()
    of_ifrs17 = "opening", "groups", "ledger"
    read |= {role for role in of_ifrs17 if getattr(config.ifrs17, role, None)}
    for role in ("curve", "mortality", "indices", "assets", "controls", *of_ifrs17):
        if role not in read and getattr(config.reading, role) != Reading():
            yield f"[reading.{role}] has no effect, since no such file is read."
    expenses = [own.expenses for basis in config.bases for own in (basis, *basis.segments.values())]
    if any(each.inflation for each in expenses) and not any(each.per_policy for each in expenses):
        yield "expenses.inflation has no effect without per_policy."
    yield from config.terms.idle_settings()
    for before, loading in pairwise(config.bases):
        if loading.model_copy(update={"name": before.name}) == before:
            yield f"The loading '{loading.name}' changes nothing, so it is 0."
        for name, own in before.segments.items():
            after = loading.segments[name]
            lost = [
                key
                for key, value in own.expenses
                if getattr(before.expenses, key) != value != getattr(after.expenses, key)
            ]
            mortality = attrgetter("mortality", "scales")
            if mortality(own) != mortality(before) and mortality(after) == mortality(loading):
                lost.append("mortality")
            if lost:
                yield (
                    f"The loading '{loading.name}' replaces the own {listing(lost)} of the segment "
                    f"'{name}', so it may be negative there."
                )


def size_notices(
    batches: Iterable[ValidatedBatch], earlier: StoredRun, config: Config
) -> list[str]:
    size = reduce(add, (batch.size for batch in batches))
    return jump_notices(stored_size(earlier), size, earlier.valuation_date, config.tolerance.jump)


def all_policies(batches: Iterable[ValidatedBatch], draft: Draft | None) -> pl.LazyFrame:
    """The valid rows, at hand or in the draft's files."""
    held = (
        draft.read("policies", batch.part)
        if draft and batch.policies is None
        else pl.LazyFrame(batch.policies)
        for batch in batches
    )
    return pl.concat(held)


def basis_warnings(
    assumptions: Assumptions, book: Book | None, earlier: StoredRun | None
) -> tuple[list[str], list[tuple[str, str]]]:
    """The warnings on the bases; and those that are acknowledged, each with its reason."""
    day, reasons = assumptions.day, assumptions.acknowledged
    found = judge(assumptions.bases, day, assumptions.currency, book)
    if earlier:
        points = earlier.scan("curves").filter(pl.col("month") > 0, basis=BEST_ESTIMATE).collect()
        before = Curve(points["month"].to_numpy() / 12, points["rate"].to_numpy())
        found += judge_move(before, assumptions.basis.curve, earlier.valuation_date, day)
    idle = [
        f"acknowledged.{name} answers no warning. Remove it, so that it hides none later."
        for name in reasons
        if name not in dict(found)
    ]
    if book:
        idle += _unused(assumptions, book) + escalation_notices(
            book, assumptions.unstated_escalation
        )
    idle += solvency_notices(assumptions, book)
    idle += _since(earlier, assumptions) if earlier else []
    accepted = [(text, reasons[name]) for name, text in found if name in reasons]
    return as_warnings(found, reasons) + idle, accepted


def _since(earlier: StoredRun, assumptions: Assumptions) -> Iterator[str]:
    then, day, terms = earlier.valuation_date, assumptions.day, assumptions.profit_sharing
    before = earlier.manifest().configuration.get("profit_sharing") or {}
    if terms and terms.return_to_date and terms.return_to_date == before.get("return_to_date"):
        yield (
            f"profit_sharing.return_to_date is {terms.return_to_date:g}, as it was at {then}. It "
            f"must be the return from 1 January to {day}."
        )
    if then < date(day.year - 1, 12, 31) and has_change_template(taxonomy_at(day)):
        yield (
            f"The store has no current run at 31 December {day.year - 1}, so this year's S.29.03 "
            f"opens at {then}. Value that year-end, and then this date again."
        )


def _unused(assumptions: Assumptions, book: Book) -> list[str]:
    followed = set(book.contracts.index_rules["index"])
    return [
        *(
            f"No policy is in the segment '{name}'."
            for name in assumptions.segments
            if name not in book.segments
        ),
        *(
            f"No policy follows the index {name}."
            for name in assumptions.basis.indices
            if name not in followed
        ),
    ]
