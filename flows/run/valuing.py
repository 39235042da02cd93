"""From validated batches to the whole book's figures. A run and its recomputation share this."""

from collections.abc import Iterable
from functools import reduce
from operator import add

import polars as pl

from annuitas.flows.run.batch_steps import Grouping, ValidatedBatch, value
from annuitas.flows.run.book_steps import BookFigures, assess
from annuitas.flows.run.ifrs17_steps import Ifrs17Job, close, group
from annuitas.flows.run.predecessor import NO_IDS, Opening
from annuitas.flows.run.runner import Runner
from annuitas.schemas.config.model import Config
from annuitas.schemas.store.draft import Draft
from annuitas.schemas.store.stored_batches import StoredBatch
from annuitas.valuation.analysis_of_change.matching import previous_ids
from annuitas.valuation.assumptions import Assumptions


def value_book(
    runner: Runner,
    batches: Iterable[tuple[ValidatedBatch, StoredBatch | None]],
    policies: pl.LazyFrame,
    config: Config,
    assumptions: Assumptions,
    opening: Opening | None,
    ifrs17: Ifrs17Job | None,
    draft: Draft,
) -> BookFigures:
    """`policies` are those of all the `batches`."""
    before, sold = (opening.assumptions, opening.sold()) if opening else (None, NO_IDS)
    recognition = runner(group, policies, ifrs17, assumptions, draft) if ifrs17 else None
    grouping: Grouping = "none" if not ifrs17 else "later" if ifrs17.runs else "first"
    shared = assumptions, before, previous_ids(policies), sold, draft, grouping
    sums = reduce(add, runner.each(value, batches, *shared))
    figures = runner(assess, sums, config, assumptions, opening)
    if ifrs17:
        return runner(close, figures, ifrs17, assumptions, recognition, sums.groups)
    return figures
