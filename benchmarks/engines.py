"""The engine, the numba loop and heavylight on one book, in CPU seconds for each policy."""

import statistics
import time

import heavylight_model
import numba_loop
import numpy as np

import annuitas
from annuitas.valuation.engine.book import arrange
from annuitas.valuation.engine.present_values import present_values
from annuitas.valuation.synthetic.book import synthetic_book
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
