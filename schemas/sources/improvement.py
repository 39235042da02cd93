"""Improvement scales: from XTbML, or from a table in any layout."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from annuitas.schemas.models.mortality import ImprovementModel
from annuitas.schemas.sources.choice import TableChoice, choose_rates
from annuitas.schemas.sources.grid import to_rates
from annuitas.schemas.sources.headings import unit_in
from annuitas.schemas.sources.life_table import other_sex, plain_or_published
from annuitas.schemas.sources.xtbml import is_xml, read_xtbml
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.validation import validate
from annuitas.schemas.wording import listing, plain_words
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.mortality.sources import Rates, exponential_trend

TREND = re.compile(r"\b(lamb?da|λ|exponential)\b")


@dataclass(frozen=True)
class ImprovementScale:
    title: str
    rates: Rates
    notices: tuple[str, ...] = ()
    from_xtbml: bool = False


def read_improvement(path: Path, sex: str, reader: Reader, choice: TableChoice) -> ImprovementScale:
    """A scale's yearly rates for one sex, with the sign that its file gives them."""
    if is_xml(path):
        xml = read_xtbml(path, choice, improvement=True)
        if len(ages := xml.rates.ages[~(np.abs(xml.rates.values) <= 0.25).all(axis=0)]):
            raise InputError(
                f"{path}: the rates at ages {listing(ages, 8)} are empty or outside -0.25 to 0.25. "
                f"It has {xml.rates.extent}."
            )
        return ImprovementScale(
            xml.title, xml.rates, other_sex(xml.title, None if sex == "unisex" else sex), True
        )
    found, title, notices = plain_or_published(path, reader), path.name, tuple[str, ...]()
    if isinstance(found, Table):
        choice.require_unused(f"{path}, which has one table", "table")
        table = found
    else:
        chosen = choose_rates(found, choice, sex, str(path), reader)
        if len(chosen) > 1:
            raise InputError(f"{path} has no {sex} rates. It has: {listing(chosen)}.")
        ((own, rates),) = chosen.items()
        figures = rates.table(sex).columns[sex]
        if (per := unit_in(rates.labels)) and not figures.str.ends_with("%").any():
            raise InputError(
                f"{path}: the heading '{rates.name}' gives the improvement per {per:,}. Write "
                "fractions, 0.01 for 1%, under a heading with no unit."
            )
        table, title = rates.table(sex), f"{path.name} ({own or rates.name})"
        notices = other_sex(title, None if sex == "unisex" else sex)
    frame = validate(table, ImprovementModel, needs=[sex], skips=SEXES)
    return ImprovementScale(title, to_rates(frame, [sex], table.source)[sex], notices)


def interpreted(
    scale: ImprovementScale,
    base_year: int,
    sign: str | None,
    form: str | None,
    damping: float | None,
) -> ImprovementScale:
    """With the sign and the form that the configuration states. The library uses both signs."""
    title, rates, notices = scale.title, scale.rates, list(scale.notices)
    if sign is None and scale.from_xtbml and _is_negative(rates):
        sign = "negative"
        notices.append(
            f"'{title}' has negative rates, which are taken for falling mortality. "
            'To confirm that, set improvement_sign = "negative" in [mortality]; '
            'for rising mortality, "positive".'
        )
    if form is None and TREND.search(plain_words(title)):
        notices.append(
            f"'{title}' looks like a trend in exponential form, yet is used as yearly rates. Set "
            'improvement_form = "exponential" in [mortality], with any damping; or "compound".'
        )
    if sign == "negative":
        title, rates = f"{title}, with its sign reversed", replace(rates, values=-rates.values)
    if form == "exponential":
        damped = f"{damping:g}·arctan(h/{damping:g})" if damping else "h"
        title += f", as exp(−λ·{damped}) after h years"
        rates = exponential_trend(rates, base_year, damping)
    return ImprovementScale(title, rates, tuple(notices))


def _is_negative(rates: Rates) -> bool:
    """Whether most of a scale's rates at pensioners' ages are below 0, and hardly any above."""
    adult = rates.at(rates.years, np.arange(50, 91))
    return bool(np.median(adult) < 0 and (adult > 0).mean() < 0.05)
