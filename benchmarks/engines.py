"""The engine against the numba loops, heavylight and annuitas.value, on the same books."""

import statistics
import time

import heavylight_model
import numba_loop
import numpy as np
import varied_loop

import annuitas
from annuitas.schemas.policies.derived import Derivation
from annuitas.schemas.policies.extract import valid_policies
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import as_table
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.synthetic.book import synthetic_book
from annuitas.valuation.synthetic.varied import varied_book
from annuitas.valuation.terms import Terms

ROUNDS = 5
PEER_POLICIES = 20_000
"""heavylight is at its fastest for each policy on about this many."""


def cpu_seconds(work, *arguments):
    started = time.process_time()
    result = work(*arguments)
    return time.process_time() - started, result


def compare(config, count):
    """Median CPU microseconds for a policy. All start from one frame, and must agree."""
    given = annuitas.load_assumptions(config)
    day, basis, products = assumptions = given.valuation_date, given.basis, given.products
    policies = synthetic_book(count, day, seed=1).rechunk()
    few = policies.head(PEER_POLICIES)
    numba_loop.present_values(policies.head(100), *assumptions)  # compiles it
    peer = heavylight_model.traced(policies.head(100), *assumptions)

    rounds = []
    for _ in range(ROUNDS):
        loop, expected = cpu_seconds(numba_loop.present_values, policies, *assumptions)
        arranging, book = cpu_seconds(arrange, policies, day, Terms(products))
        valuing, found = cpu_seconds(present_values, book, basis)
        projecting, projected = cpu_seconds(peer, few)
        np.testing.assert_allclose(found.to_numpy(), expected, rtol=0, atol=1e-6)
        np.testing.assert_allclose(projected, expected[: len(few)], rtol=0, atol=1e-6)
        rounds.append(
            (projecting / len(few), loop / count, (arranging + valuing) / count, valuing / count)
        )
    names = "heavylight", "numba loop", "first basis", "further basis"
    return {
        name: 1e6 * statistics.median(times) for name, *times in zip(names, *rounds, strict=True)
    }


def compare_varied(config, count):
    """The same for the varied book: its loop, a first basis and a further one."""
    given = annuitas.load_assumptions(config)
    day, basis, terms = given.day, given.basis, given.terms
    table = as_table(varied_book(count, day, seed=1), "The book", Reader("portfolio"))
    policies = valid_policies(table, Derivation.of(given), [basis])[0].select(terms.columns)
    varied_loop.present_values(policies.head(100), day, basis, terms)  # compiles it

    rounds = []
    for _ in range(ROUNDS):
        loop, expected = cpu_seconds(varied_loop.present_values, policies, day, basis, terms)
        arranging, book = cpu_seconds(arrange, policies, day, terms)
        valuing, found = cpu_seconds(present_values, book, basis)
        np.testing.assert_allclose(found.to_numpy(), expected, rtol=0, atol=1e-6)
        rounds.append((loop, arranging + valuing, valuing))
    return [1e6 * statistics.median(times) / count for times in zip(*rounds, strict=True)]


def compare_frame(config, count):
    """Median seconds on the clock for `annuitas.value`, and for the engine's one basis in it."""
    given = annuitas.load_assumptions(config)
    day, basis = given.day, given.basis
    policies, rounds = synthetic_book(count, day, seed=1).rechunk(), []
    for _ in range(ROUNDS):
        started = time.perf_counter()
        annuitas.value(policies, day, basis)
        valued = time.perf_counter()
        present_values(arrange(policies, day, given.terms), basis)
        rounds.append((valued - started, time.perf_counter() - valued))
    return map(statistics.median, zip(*rounds, strict=True))
