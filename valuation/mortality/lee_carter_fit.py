"""Fitting the Lee-Carter model, under Σ b_x = 1 and Σ k_t = 0."""

import numpy as np

from valuation.errors import InputError
from valuation.mortality.experience import Experience
from valuation.mortality.lee_carter import Adjust, LeeCarter, Method
from valuation.types import Floats

Fit = tuple[Floats, Floats, Floats]

MOST_ROUNDS = 5000
PRECISION = 1e-10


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
    if gaps := int((~pooled.has_deaths).sum()):
        treatment = (
            "left out of the SVD, and filled from the fit"
            if method == "svd"
            else "counted as observed zeros where they have exposure"
        )
        notes.append(f"Cells without deaths ({gaps}) are {treatment}")

    ax, bx, kt = _by_svd(pooled)
    if method == "poisson":
        ax, bx, kt = _by_likelihood(pooled, ax, bx, kt)
    last = np.where(pooled.has_deaths[-1], pooled.central_rates[-1], np.exp(ax + bx * kt[-1]))

    group = np.minimum(np.arange(len(ages)), len(ax) - 1)
    ax, bx, kt = ax + bx * kt.mean(), bx / bx[group].sum(), (kt - kt.mean()) * bx[group].sum()
    if adjust == "deaths":
        kt = _match_deaths(pooled, ax, bx, kt)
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
    raise _unsettled("The SVD")


def _by_likelihood(experience: Experience, ax: Floats, bx: Floats, kt: Floats) -> Fit:
    """Deaths are Poisson with mean exposure·m. Newton steps take a, k and b in turn.

    Source: Brouhns, Denuit and Vermunt (2002), A Poisson log-bilinear regression approach.
    """
    deaths, exposures = experience.deaths.values, experience.exposures.values
    logs = ax + np.outer(kt, bx)
    for _ in range(MOST_ROUNDS):
        ax = ax + np.log(deaths.sum(axis=0) / (exposures * np.exp(logs)).sum(axis=0))
        expected = exposures * np.exp(ax + np.outer(kt, bx))
        kt = kt + _newton_step(deaths, expected, bx)
        ax, kt = ax + bx * kt.mean(), kt - kt.mean()
        expected = exposures * np.exp(ax + np.outer(kt, bx))
        bx = bx + _newton_step(deaths.T, expected.T, kt)
        before, logs = logs, ax + np.outer(kt, bx)
        if np.abs(logs - before).max() < PRECISION:
            return ax, bx, kt
    raise _unsettled("The Poisson fit")


def _newton_step(deaths: Floats, expected: Floats, slope: Floats) -> Floats:
    """Σ (D − D̂)·s / Σ D̂·s² along each row, limited so that no log rate moves by more than 1."""
    curvature = np.maximum(expected @ slope**2, 1e-300)
    limit = 1 / max(np.abs(slope).max(), 1e-300)
    return np.asarray(np.clip((deaths - expected) @ slope / curvature, -limit, limit))


def _match_deaths(experience: Experience, ax: Floats, bx: Floats, kt: Floats) -> Floats:
    """Lee and Carter's second stage: the k_t that makes each year's fitted deaths the actual."""
    actual = experience.deaths.values.sum(axis=1)
    for _ in range(100):
        expected = experience.exposures.values * np.exp(ax + np.outer(kt, bx))
        total = expected.sum(axis=1)
        miss = np.log(total / actual)
        if np.abs(miss).max() < PRECISION:
            return kt
        kt = kt - miss * total / (expected @ bx)
    raise _unsettled("Refitting k to deaths")


def _unsettled(what: str) -> InputError:
    return InputError(f"{what} does not settle on this data. Leave out ages with few deaths.")
