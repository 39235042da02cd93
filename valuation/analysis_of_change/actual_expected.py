"""Actual against expected deaths, with confidence intervals."""

import polars as pl

from annuitas.valuation.sums import ordered_sums

ALL = "all"


def with_lives(experience: pl.DataFrame) -> pl.DataFrame:
    """A run of an earlier release has only annuitants, and no segments."""
    if "life" in experience.columns:
        return experience
    return experience.with_columns(life=pl.lit("annuitant"), segment=pl.lit(None, pl.String))


def actual_to_expected(
    experience: pl.DataFrame,
    band: int,
    confidence: float,
    by_segment: bool = False,
    least: float = 0,
) -> pl.DataFrame:
    """The ratios of annuitants, and apart from them those of any second lives, by their `life`.

    Neighbouring bands of ages are merged until each expects the `least` number of deaths.
    """
    rows = with_lives(experience)
    keys = ["life"] * (rows["life"] == "second").any() + ["segment"] * by_segment
    if not (keys and len(rows)):
        return _by_sex_and_age(rows.drop("life", "segment"), band, confidence, least)
    return pl.concat(
        _by_sex_and_age(own.drop("life", "segment"), band, confidence, least).select(
            *(pl.lit(value, pl.String).alias(key) for key, value in zip(keys, group, strict=True)),
            pl.all(),
        )
        for group, own in rows.sort(keys, maintain_order=True).group_by(keys, maintain_order=True)
    )


def _by_sex_and_age(
    experience: pl.DataFrame, band: int, confidence: float, least: float
) -> pl.DataFrame:
    """By `sex` and `ages`, then for each sex, then for all: the ratios by lives and by amounts.

    The interval by lives is Garwood's (1936) exact one for a Poisson count. An amount is taken as
    w times such a count, with w = Σ q·a² / Σ q·a, which matches its mean and variance.
    """
    first = pl.col("age") // band * band
    bands = ordered_sums(experience.with_columns(age=first), "sex", "age")
    groups = [
        number
        for own in bands.partition_by("sex")
        for number in _merged(own["expected_deaths"].to_list(), least)
    ]
    group = "sex", pl.lit(pl.Series("group", groups, pl.Int64))
    low, high = pl.col("age").min().over(group), pl.col("age").max().over(group) + band - 1
    rows = ordered_sums(bands.with_columns(age=low, last=high), "sex", "age", "last")
    label = pl.when(pl.col("last") > pl.col("age")).then(pl.format("{} to {}", "age", "last"))
    rows = rows.with_columns(age=pl.coalesce(label, pl.col("age").cast(pl.String)))
    rows = rows.drop("last").rename({"age": "ages"})
    by_sex = ordered_sums(rows.with_columns(ages=pl.lit(ALL)), "sex", "ages")
    whole = ordered_sums(by_sex.with_columns(sex=pl.lit(ALL)), "sex", "ages")
    rows = rows.filter(pl.len().over("sex") > 1) if least else rows
    table = pl.concat([pl.concat([rows, by_sex]).sort("sex", maintain_order=True), whole])

    weight = table["amount_variance"] / table["expected_amount"]
    lives = table["actual_deaths"].cast(pl.Float64), table["expected_deaths"]
    amounts = table["actual_amount"].cast(pl.Float64) / weight, table["expected_amount"] / weight
    return table.select(
        "sex",
        "ages",
        "exposure_years",
        "actual_deaths",
        "expected_deaths",
        *_ratio("lives", *lives, confidence),
        "actual_amount",
        "expected_amount",
        *_ratio("amounts", *amounts, confidence),
    )


def _merged(expected: list[float], least: float) -> list[int]:
    """The group of each band. The last bands join the group before if they expect too few."""
    groups, number, held = [], 0, 0.0
    for place, deaths in enumerate(expected):
        groups.append(number)
        held += deaths
        if held >= least and sum(expected[place + 1 :]) >= least:
            number, held = number + 1, 0.0
    return groups


def _ratio(name: str, actual: pl.Series, expected: pl.Series, confidence: float) -> list[pl.Series]:
    """Null where no death is expected."""
    from scipy.special import gammaincinv  # slow to import

    count, tail = actual.to_numpy(), (1 - confidence) / 2
    low = pl.Series(gammaincinv(count, tail), dtype=pl.Float64).fill_nan(0)
    high = pl.Series(gammaincinv(count + 1, 1 - tail), dtype=pl.Float64)
    divisor = expected.fill_nan(None).replace(0, None)
    figures = {"ratio": actual, "low": low, "high": high}
    return [(value / divisor).alias(f"{name}_{figure}") for figure, value in figures.items()]
