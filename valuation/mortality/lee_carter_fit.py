"""Fitting the Lee-Carter model, under Σ b_x = 1 and Σ k_t = 0."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.lee_carter import Adjust, LeeCarter, Method
from annuitas.valuation.types import Bools, Floats

Fit = tuple[Floats, Floats, Floats]

MOST_ROUNDS, MOST_STEPS = 5000, 300
PRECISION = 1e-10
RUNAWAY = 12
"""A log rate this far from its age's mean is chasing a zero, and has no finite optimum."""


class _Unsettled(Exception):
    """An iteration has not converged."""


def fit_lee_carter(
    experience: Experience, method: Method = "svd", adjust: Adjust = "none"
) -> LeeCarter:
    """The drift and sigma are the mean and the sample deviation of k's yearly steps."""
    ages, years = experience.deaths.ages, experience.deaths.years
    if len(years) < 3:
        raise InputError(
            f"Lee-Carter needs three years or more, and has {experience.deaths.extent}."
        )
    if not experience.counted and (method, adjust) != ("svd", "none"):
        raise InputError(
            'Rates alone allow only method = "svd" with adjust = "none". Give deaths and exposures.'
        )
    pooled, notes = _pool_sparse_ages(experience)
    _require_deaths(pooled)
    (ax, bx, kt), treatment = _estimate(pooled, method)
    if gaps := int((~pooled.has_deaths).sum()):
        notes.append(f"Cells without deaths ({gaps}) are {treatment}")
    last = np.where(pooled.has_deaths[-1], pooled.central_rates[-1], np.exp(ax + bx * kt[-1]))

    group = np.minimum(np.arange(len(ages)), len(ax) - 1)
    ax, bx, kt = ax + bx * kt.mean(), bx / bx[group].sum(), (kt - kt.mean()) * bx[group].sum()
    if adjust == "deaths":
        kt, unmatched = _match_deaths(pooled, ax, bx, kt)
        if unmatched.any():
            listed = ", ".join(map(str, years[unmatched]))
            notes.append(f"No k gives as few deaths as in {listed}, so the nearest one is taken")
    if (bx < 0).any():
        against = ", ".join(map(str, ages[bx[group] < 0]))
        notes.append(f"b is negative at ages {against}, whose rates therefore move against k")
    return LeeCarter(
        method=method,
        adjust=adjust,
        notes=notes,
        drift=float(np.diff(kt).mean()),
        sigma=float(np.diff(kt).std(ddof=1)),
        ages=ages.tolist(),
        years=years.tolist(),
        ax=ax[group].tolist(),
        bx=bx[group].tolist(),
        kt=kt.tolist(),
        last_rates=last[group].tolist(),
    )


def _estimate(experience: Experience, method: Method) -> tuple[Fit, str]:
    """The parameters, by the first treatment of cells without deaths under which they settle."""
    deaths, exposures = experience.deaths, experience.exposures
    empty = ~experience.has_deaths & (exposures.values > 0)
    half = replace(experience, deaths=replace(deaths, values=deaths.values + 0.5 * empty))
    without = replace(experience, exposures=replace(exposures, values=exposures.values * ~empty))
    treatments = {"left out, and filled from the fit": without}
    if experience.counted and empty.any():
        treatments["given half a death each"] = half
    if method == "poisson":
        treatments = {"counted as observed zeros where they have exposure": experience} | treatments
    for treatment, data in treatments.items():
        with suppress(_Unsettled):
            start = _by_svd(data)
            return (start if method == "svd" else _by_likelihood(data, *start)), treatment
    raise InputError("The fit does not settle on this data. Leave out ages with few deaths.")


def _pool_sparse_ages(experience: Experience) -> tuple[Experience, list[str]]:
    """The oldest ages are fitted as one group if they have deaths in under half of the years."""
    ages, has_deaths = experience.deaths.ages, experience.has_deaths
    if has_deaths[:, -1].mean() >= 0.5:
        return experience, []
    dense = np.flatnonzero(has_deaths.mean(axis=0) >= 0.5)
    age = int(ages[dense[-1]] if len(dense) else ages[0])
    note = f"Ages {age} to {ages[-1]} have few deaths, so they are fitted as one group"
    return experience.pooled_from(age), [note]


def _require_deaths(experience: Experience) -> None:
    cells, has_deaths = experience.deaths, experience.has_deaths
    for name, labels, too_few in (
        ("ages", cells.ages, has_deaths.sum(axis=0) < 2),
        ("years", cells.years, ~has_deaths.any(axis=1)),
    ):
        if too_few.any():
            raise InputError(
                f"There are too few deaths to fit {name} {', '.join(map(str, labels[too_few]))}. "
                f"Choose other {name}, from {cells.extent}."
            )


def _by_svd(experience: Experience) -> Fit:
    """a_x is the mean of ln m, and b·k the first singular term of the rest.

    Cells without deaths have no logarithm. They are filled from the fit until it settles, which
    is least squares on the other cells.
    """
    known = experience.has_deaths
    observed = np.log(np.where(known, experience.central_rates, np.nan))
    logs = np.where(known, observed, np.nanmean(observed, axis=0))
    for _ in range(MOST_ROUNDS):
        ax = logs.mean(axis=0)
        left, strengths, right = np.linalg.svd(logs - ax, full_matrices=False)
        bx, kt = right[0], strengths[0] * left[:, 0]
        before, logs = logs, np.where(known, observed, ax + np.outer(kt, bx))
        if np.abs(logs - before).max() < PRECISION:
            return ax, bx, kt
    raise _Unsettled


def _by_likelihood(experience: Experience, ax: Floats, bx: Floats, kt: Floats) -> Fit:
    """Deaths are Poisson with mean exposure·m. Fisher scoring finds the maximum likelihood.

    The model is that of Brouhns, Denuit and Vermunt (2002).
    """
    deaths, exposures = experience.deaths.values, experience.exposures.values
    for _ in range(MOST_STEPS):
        logs = ax + np.outer(kt, bx)
        if np.abs(logs - ax).max() > RUNAWAY:
            break
        expected = exposures * np.exp(logs)
        da, db, dk = _scoring_step(deaths, expected, bx, kt)
        share = 1 / max(1, np.abs(da + np.outer(kt, db) + np.outer(dk, bx)).max())
        while True:  # halve the step until the likelihood rises, or nothing moves
            move = share * (da + np.outer(kt, db) + np.outer(dk, bx + share * db))
            if np.abs(move).max() < PRECISION:
                return ax, bx, kt
            if (deaths * move - expected * np.expm1(np.minimum(move, 50))).sum() > 0:
                break
            share /= 2
        ax, bx, kt = ax + share * da, bx + share * db, kt + share * dk
    raise _Unsettled


def _scoring_step(deaths: Floats, expected: Floats, bx: Floats, kt: Floats) -> list[Floats]:
    """Solve information · step = score. Least squares steps over the two free directions."""
    k, miss = kt[:, None], deaths - expected
    a_b, a_k, b_k = np.diag((expected * k).sum(axis=0)), expected * bx, expected * bx * k
    information = np.block(
        [
            [np.diag(expected.sum(axis=0)), a_b, a_k.T],
            [a_b, np.diag((expected * k**2).sum(axis=0)), b_k.T],
            [a_k, b_k, np.diag(expected @ bx**2)],
        ]
    )
    score = np.concatenate([miss.sum(axis=0), kt @ miss, miss @ bx])
    scale = 1 / np.sqrt(np.maximum(np.diag(information), 1e-12))
    step = np.linalg.lstsq(information * np.outer(scale, scale), score * scale, rcond=1e-11)[0]
    return np.split(step * scale, [len(bx), 2 * len(bx)])


def _match_deaths(
    experience: Experience, ax: Floats, bx: Floats, kt: Floats
) -> tuple[Floats, Bools]:
    """Lee and Carter's second stage: the k_t that makes each year's fitted deaths the actual.

    Where b has both signs, fitted deaths have a least value. A year with fewer deaths than that
    gets the k of that least value, and is marked.
    """
    from scipy.optimize import minimize_scalar  # slow to import
    from scipy.special import logsumexp

    actual = experience.deaths.values.sum(axis=1, keepdims=True)
    weights, kt = experience.exposures.values / actual, kt.copy()

    def miss(k: float, year: int) -> float:
        """ln(fitted / actual deaths), which is convex in k."""
        return float(logsumexp(ax + bx * k, b=weights[year]))

    unmatched = np.zeros(len(kt), dtype=bool)
    for year, start in enumerate(kt.copy()):
        for _ in range(50):
            if abs(gap := miss(kt[year], year)) < PRECISION:
                break
            shares = weights[year] * np.exp(np.minimum(ax + bx * kt[year] - gap, 50))
            kt[year] -= gap / (shares @ bx)
        else:
            unmatched[year] = True
            kt[year] = minimize_scalar(miss, (start - 1, start), args=(year,)).x
    return kt, unmatched
