"""Valuing a frame of policies, without a store or Prefect."""

from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from decimal import Decimal

import polars as pl

from annuitas.flows.library.arguments import DateLike, require
from annuitas.schemas.models.policies import PolicyModel
from annuitas.schemas.models.policy_terms import policy_model_at
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import valid_policies
from annuitas.schemas.policies.row_warnings import row_notices, row_warnings
from annuitas.schemas.tabular.reading import Keys, Reader, reading_warnings
from annuitas.schemas.tabular.table import TableLike, as_table
from annuitas.valuation.assumptions import Assumptions
from annuitas.valuation.basis import Basis, basis_notices
from annuitas.valuation.engine.cash_flows import by_product, cash_flows, years_covered
from annuitas.valuation.engine.cell_totals import book_of_totals, cell_totals
from annuitas.valuation.errors import InputError
from annuitas.valuation.grid import as_date
from annuitas.valuation.notices import escalation_notices, solvency_notices
from annuitas.valuation.plausibility import as_warnings, judge
from annuitas.valuation.products import PRODUCTS, Product
from annuitas.valuation.reserves import reserve_totals, value_policies
from annuitas.valuation.solvency.assessment import assess
from annuitas.valuation.solvency.life import stress_policies


@dataclass(frozen=True, eq=False)
class Valuation:
    """`results` by policy, `cash_flows` by product and month, `totals`, and any warnings.

    With Solvency II it has `stresses` by policy, and the reason for each figure that is `missing`.
    """

    results: pl.DataFrame
    cash_flows: pl.DataFrame
    totals: Mapping[str, Decimal]
    notices: tuple[str, ...]
    stresses: pl.DataFrame | None = None
    missing: Mapping[str, str] = field(default_factory=dict)


def value(
    policies: TableLike,
    valuation_date: DateLike | None = None,
    basis: Basis | None = None,
    *,
    loadings: Mapping[str, Basis] | None = None,
    products: Mapping[str, Product] | None = None,
    policy_terms: Sequence[str] | None = None,
    reading: Keys = None,
    assumptions: Assumptions | None = None,
    solvency: bool = False,
) -> Valuation:
    """Validate and value policies, given as a frame or a file, exactly as a run does.

    `loadings` gives each step's name and its whole basis, in order. `products` adds to the
    built-in ones, or replaces them, and `policy_terms` names the columns that replace their keys.
    `assumptions`, from `load_assumptions`, gives all of these at once, with any segments and
    assumed spouses, and the other arguments then replace its parts. Invalid rows raise
    `InvalidRows`.
    """
    require(assumptions, Assumptions | None, "assumptions", "the result of load_assumptions")
    require(solvency, bool, "solvency", "True or False")
    require(policy_terms, list | tuple | None, "policy_terms", "a list of product keys")
    for name, named, kind in (("loadings", loadings, Basis), ("products", products, Product)):
        require(named or {}, Mapping, name, f"a mapping of names to a {kind.__name__}")
        for key, each in (named or {}).items():
            require(each, kind, f"{name}[{key!r}]", f"a {kind.__name__}")
    if assumptions is None:
        if not isinstance(basis, Basis):
            raise InputError(
                "Give a valuation_date and a basis, or assumptions=load_assumptions(…)."
            )
        assumptions = Assumptions(None, basis, {}, {})
    elif valuation_date and assumptions.valuation_date not in (None, as_date(valuation_date)):
        raise InputError(
            f"These assumptions are for {assumptions.valuation_date}. For another date, "
            "call load_assumptions with that date."
        )
    given = replace(
        assumptions,
        valuation_date=as_date(valuation_date) or as_date(assumptions.valuation_date),
        basis=basis or assumptions.basis,
        loadings=assumptions.loadings if loadings is None else loadings,
        reading={**assumptions.reading, **(reading or {})},
        products={**PRODUCTS, **assumptions.products, **(products or {})},
        policy_terms=assumptions.policy_terms
        if policy_terms is None
        else (*dict.fromkeys(policy_terms),),
    )
    given.terms.require_consistent()
    for name, own in given.bases.items():
        for segment in (segment for segment in given.segments if segment not in own.segments):
            raise InputError(
                f"The basis '{name}' lacks the segment '{segment}'. "
                "Make it from assumptions.basis, with scaled or shifted."
            )
    reader = Reader.of("portfolio", given.reading)
    table = as_table(policies, "The frame of policies", reader)
    valid, notices = valid_policies(
        table, Derivation.of(given), [given.basis, *given.loadings.values()]
    )

    with ThreadPoolExecutor(1) as beside:
        odd_rows = beside.submit(row_warnings, valid.lazy(), given)
        valued = value_policies(valid, given)
        stresses = stress_policies(valid, valued.values, given.basis) if solvency else None
        rows = valued.values.book.rows.hstack(stresses.flags if stresses else [])
        book = book_of_totals(cell_totals(rows, given.terms), given.day, given.terms)
        judged = beside.submit(judge, given.bases, given.day, given.currency, book)
        flows, totals = cash_flows(book, given.basis), reserve_totals(valued.results)
    notices += (*reading_warnings(reader.detected), *row_notices(odd_rows.result()))
    notices += basis_notices([given.basis, *given.loadings.values()], years_covered(flows))
    notices += (*as_warnings(judged.result(), given.acknowledged), *_idle_terms(products or {}))
    unstated = set(given.unstated_escalation).difference(products or ())
    notices += (*given.terms.idle_settings(), *escalation_notices(book, unstated))
    if stresses is None:
        return Valuation(valued.results, by_product(flows, book), totals, notices)
    losses, share = stresses.by_product, given.profit_share(book)
    assessed = assess(book, valued.by_product, losses, flows, given.basis, given.solvency, share)
    notices += (*solvency_notices(given, book), *assessed.notices())
    totals |= assessed.figures.values
    return Valuation(
        valued.results,
        by_product(flows, book),
        totals,
        notices,
        stresses.changes,
        assessed.figures.missing,
    )


def _idle_terms(products: Mapping[str, Product]) -> list[str]:
    return [
        f"The product {code} has only one of survivor_share and survivor_years, so it pays no "
        "survivor's pension."
        for code, product in products.items()
        if bool(product.survivor_share) != bool(product.survivor_years)
    ]


def policy_model(assumptions: Assumptions) -> type[PolicyModel]:
    """The pandera model that a run on these assumptions checks its policies with."""
    require(assumptions, Assumptions, "assumptions", "the result of load_assumptions")
    return policy_model_at(assumptions.day, assumptions.terms, assumptions.bases.values())
