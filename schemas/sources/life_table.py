"""Yearly death rates: from a table in any layout, the Human Mortality Database or XTbML."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import polars as pl

from annuitas.schemas.files import file_name
from annuitas.schemas.models.mortality import LifeFunctionModel, LifeTableModel
from annuitas.schemas.sources.choice import TableChoice, choose_rates
from annuitas.schemas.sources.conversion import (
    by_calendar_year,
    contradicted,
    death_rates,
    is_by_birth,
    quantity_of,
    speaks_of_cohorts,
    unit_of,
    without_open_age,
    years_note,
)
from annuitas.schemas.sources.evidence import are_survivors
from annuitas.schemas.sources.experience import observed_rates, read_experience
from annuitas.schemas.sources.grid import to_rates
from annuitas.schemas.sources.headings import (
    OTHER,
    UNCLEAR,
    quantities_in,
    sex_in,
)
from annuitas.schemas.sources.hmd import is_hmd, read_hmd
from annuitas.schemas.sources.layouts import FoundRates, find_rates
from annuitas.schemas.sources.xtbml import is_xml, read_xtbml
from annuitas.schemas.tabular.ages import bare_ages
from annuitas.schemas.tabular.cells import Table
from annuitas.schemas.tabular.columns import cells_of, text_of
from annuitas.schemas.tabular.raw import raw_sheets, sheet_of
from annuitas.schemas.tabular.reading import Reader
from annuitas.schemas.tabular.table import read_table
from annuitas.schemas.tabular.validation import validate
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.mortality.sources import Rates
from annuitas.valuation.mortality.table import by_sex


@dataclass(frozen=True)
class LifeTable:
    """q for each sex that the source has. One population of no named sex is `unisex`.

    `observed` rates are raw, so they are unusable at the oldest ages. `titles` has any
    that a sex has of its own.
    """

    rates: Mapping[str, Rates]
    title: str = "Table"
    notices: tuple[str, ...] = ()
    observed: bool = False
    names_sex: bool = True
    titles: Mapping[str, str] = field(default_factory=dict)


def read_life_table(
    path: Path, reader: Reader, choice: TableChoice, sex: str | None = None
) -> LifeTable:
    """`sex` is the one that the configuration names this file for, if any."""
    if is_xml(path):
        xml = read_xtbml(path, choice, improvement=False)
        quantity = choice.quantity or ("lx" if are_survivors(xml.rates.values) else "qx")
        rates, how = death_rates(xml.rates, quantity, choice.per or 1, str(path), closes=True)
        notices = xml.notices + other_sex(xml.title, sex)
        return LifeTable(
            {"unisex": by_calendar_year(rates, xml.by_birth)},
            xml.title + how + years_note(xml.by_birth),
            notices,
            names_sex=False,
        )
    if not is_hmd(path):
        return _from_table(plain_or_published(path, reader), str(path), reader, choice, sex)
    choice.require_unused(str(path), "table", "quantity", "per", "years_are")
    hmd = read_hmd(path, reader, "rates", "life table")
    if hmd.content == "rates":
        return from_observations(path, None, reader)
    # The last age, 110+, is an open group and not a year of age.
    ((own, qx),) = hmd.cells.items()
    return LifeTable({own: replace(qx, values=qx.values[:, :-1])}, hmd.title)


def frame_life_table(table: Table) -> LifeTable:
    plain = is_plain(table)
    found = (
        table
        if plain
        else find_rates([(sheet_of(table), None)], table.source, table.reader) or table
    )
    return _from_table(found, table.source, table.reader, TableChoice(), None)


def from_observations(deaths: Path, exposures: Path | None, reader: Reader) -> LifeTable:
    """q = 1 − e^(−m), from deaths and exposures or from central rates alone."""
    title, populations = read_experience(deaths, exposures, reader)
    rates = {sex: observed_rates(experience) for sex, experience in populations.items()}
    return LifeTable(rates, f"{title}, with q = 1 − exp(−m)", observed=True)


def plain_or_published(path: Path, reader: Reader) -> Table | list[FoundRates]:
    """A table under our own headings; or else whatever rates a publisher's layout shows."""
    by_position = any(isinstance(heading, int) for heading in reader.stated.columns.values())
    if not by_position:
        with suppress(InputError):
            if is_plain(table := read_table(path, trial := replace(reader, detected={}))):
                reader.detected.update(trial.detected)
                return replace(table, reader=reader)
    key = "rates", path
    if key not in reader.built:
        reader.built[key] = find_rates(raw_sheets(path, reader), str(path), reader)
    found: list[FoundRates] = reader.built[key]
    return found or read_table(path, reader)  # which names what is wrong


def is_plain(table: Table) -> bool:
    """One row of our own headings, with no further headings below it and no notes at the end."""
    if table.heading("deaths") and table.heading("exposure"):
        return True  # to be refused by name
    sexes = [sex for sex in SEXES if table.heading(sex)]
    if not (sexes and table.heading("age") and len(table.rows)):
        return False
    edges = table.take(pl.Series([0, len(table.rows) - 1]))
    figures = pl.DataFrame({name: text_of(edges, name).str.contains(r"\d") for name in sexes})
    is_age = bare_ages(cells_of(edges, "age")).str.contains(r"^\d")
    has_figures = (
        figures.with_columns(age=is_age)
        .select(pl.any_horizontal(pl.all()).fill_null(False))
        .to_series()
    )
    return has_figures.all() and table.broken["value"].str.contains(r"^\W*\d").all()


def _from_table(
    found: Table | list[FoundRates],
    source: str,
    reader: Reader,
    choice: TableChoice,
    sex: str | None,
) -> LifeTable:
    if isinstance(found, Table):
        return _from_columns(found, choice)
    chosen, rates, titles = choose_rates(found, choice, sex, source, reader), {}, {}
    notices: list[str] = []
    for own, each in chosen.items():
        name, table = own or "unisex", each.table(own or "unisex")
        figures = _figures(table, [name])[name]
        quantity = choice.quantity or quantity_of(each.quantities, figures, table.source)
        per = unit_of(each.labels, each.titles, figures, quantity, choice, table)
        by_birth = is_by_birth(figures, (*each.titles, each.name), choice, table.source)
        rates[name], how = _converted(figures, quantity, per, by_birth, table)
        titles[name] = f"Table '{each.name}'{how}"
        notices += contradicted(each.quantities, choice, source)
        reader.note(source, f"Rates, {name}", f"Column {each.column}: {titles[name]}")
    return LifeTable(
        rates, by_sex(titles), tuple(notices), names_sex=None not in chosen, titles=titles
    )


def _from_columns(table: Table, choice: TableChoice) -> LifeTable:
    """Columns `age`, `male` and `female` or `unisex` or all three, and perhaps `year`."""
    if table.heading("deaths"):
        raise InputError(
            f"{table.source} holds deaths and not death rates. Name it with the key deaths."
        )
    choice.require_unused(f"{table.source}, which has one table", "table")
    sexes = [sex for sex in SEXES if table.heading(sex)]
    sexes = sexes if sexes == ["unisex"] else list(dict.fromkeys(["male", "female", *sexes]))
    rates, titles = {}, {}
    for sex, figures in _figures(table, sexes).items():
        labels = [str(table.reader.stated.columns.get(sex, ""))]
        named = quantities_in(labels) - {UNCLEAR} or quantities_in(table.titles) - {UNCLEAR, OTHER}
        quantity = choice.quantity or quantity_of(
            {"qx"} if "qx" in named else named, figures, table.source
        )
        per = unit_of(labels, table.titles, figures, quantity, choice, table)
        by_birth = choice.years_are == "birth"
        if figures.first_year is None:
            choice.require_unused(f"{table.source}, which has no years", "years_are")
        if (quantity, per, by_birth) == ("qx", 1, False):
            validate(table, LifeTableModel, needs=[sex], skips=SEXES)
            figures = replace(figures, values=np.nan_to_num(figures.values, nan=1.0))
        rates[sex], how = _converted(figures, quantity, per, by_birth, table)
        titles[sex] = f"Table{how}"
    return LifeTable(rates, by_sex(titles), _doubts(table, figures, choice), titles=titles)


def _converted(
    figures: Rates, quantity: str, per: int, by_birth: bool, table: Table
) -> tuple[Rates, str]:
    """Death rates by calendar year, and words on how they were made."""
    rates, how = death_rates(figures, quantity, per, table.source)
    rates, left_out = without_open_age(rates, table)
    return by_calendar_year(rates, by_birth), f"{how}{left_out}{years_note(by_birth)}"


def _doubts(table: Table, figures: Rates, choice: TableChoice) -> tuple[str, ...]:
    """Our own headings mean q(x) by calendar year, but the titles above them may not."""
    name, named = file_name(table.source), quantities_in(table.titles)
    notices = contradicted(named, choice, table.source)
    if (
        named
        and named <= {UNCLEAR, OTHER}
        and not (choice.quantity or are_survivors(figures.values))
    ):
        notices.append(
            f"{name} is read as death probabilities, though its title may mean another function. "
            'Set quantity in [mortality]: "qx", or "mx" for central rates.'
        )
    if not choice.years_are and speaks_of_cohorts(figures, table.titles):
        notices.append(
            f"{name} is read by calendar year, though its title speaks of cohorts. Set "
            'years_are = "birth" or "calendar" in [mortality].'
        )
    return tuple(notices)


def _figures(table: Table, sexes: Sequence[str]) -> dict[str, Rates]:
    """As they are written, without the first and last ages that have none."""
    frame = validate(table, LifeFunctionModel, needs=sexes, skips=SEXES)
    found = {}
    for sex, rates in to_rates(frame, sexes, table.source).items():
        ages = rates.ages[~np.isnan(rates.values).all(axis=0)]
        if not len(ages):
            raise InputError(f"{table.source} has no figure for {sex}. Fill the column in.")
        found[sex] = rates.within((ages[0], ages[-1]), None)
    return found


def other_sex(title: str, sex: str | None) -> tuple[str, ...]:
    """A notice, if a table's title names another sex than the one that it is used for."""
    named = sex_in([title])
    if named is None or sex in (None, named):
        return ()
    return (
        f"'{title}' is a table for {named} lives, and is used for {sex} ones. Check the files' "
        "order.",
    )
