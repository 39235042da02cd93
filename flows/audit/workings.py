"""The workings of stored policies, on the assumptions that their run has kept."""

from collections.abc import Iterator, Sequence
from decimal import Decimal

import numpy as np
import polars as pl

from annuitas.reports.workings.workbook import Explained
from annuitas.schemas.store.integrity import require_intact
from annuitas.schemas.store.run import KEYS, StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation.engine.working import working
from annuitas.valuation.errors import InputError


def explain(run: StoredRun, ids: Sequence[str], basis_name: str) -> Iterator[Explained]:
    """Each policy on the best-estimate basis, or on the basis after a loading."""
    require_intact(run)
    config, wanted = stored_config(run), pl.col("policy_id").is_in(list(ids))
    basis = config.builder().basis(config.basis(basis_name))
    names = [each.name for each in config.bases]
    parts = [
        "best_estimate",
        *(f"{name}_loading" for name in names[1 : names.index(basis_name) + 1]),
    ]
    policies = run.scan("policies").filter(wanted).select(config.terms.columns).collect()
    results = run.scan("results").filter(wanted).drop(KEYS).collect()
    for policy_id in ids:
        policy, result = (rows.filter(policy_id=policy_id) for rows in (policies, results))
        if policy.is_empty():
            raise InputError(
                f"The run {run.id} has no policy {policy_id!r}. Leading zeros and letter case "
                "count; for another date, name that run."
            )
        if result.is_empty():
            raise InputError(f"The policy {policy_id!r} had ended, so {run.id} did not value it.")
        stored = result.row(0, named=True)
        months = working(policy, run.valuation_date, config.terms, basis)
        yield Explained(
            months, run.manifest(), basis_name, sum(map(stored.__getitem__, parts), Decimal(0))
        )


def sample(run: StoredRun, size: int, seed: int) -> list[str]:
    """A seeded draw of valued policies: one of each product first, and then any."""
    keys = run.scan("results").select("policy_id", "product").sort("policy_id").collect()
    drawn = keys[np.random.default_rng(seed).permutation(len(keys))]
    first = drawn.unique("product", keep="first", maintain_order=True)
    return sorted(
        pl.concat([first, drawn.head(size)])["policy_id"].unique(maintain_order=True)[:size]
    )
