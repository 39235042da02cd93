"""What an IFRS 17 close reads from the runs before it."""

from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import date

import polars as pl

from annuitas.schemas.store.ifrs17_tables import CLOSING, OPENING
from annuitas.schemas.store.integrity import require_intact
from annuitas.schemas.store.manifest import Ifrs17Facts
from annuitas.schemas.store.run import KEYS, StoredRun
from annuitas.schemas.store.stored_config import stored_config
from annuitas.valuation import grid
from annuitas.valuation.engine.book import GROUP
from annuitas.valuation.errors import InputError
from annuitas.valuation.ifrs17.locked_in import LockedIn
from annuitas.valuation.ifrs17.period import Earlier, YearToDate, same_period
from annuitas.valuation.ifrs17.projection import Tranche
from annuitas.valuation.ifrs17.recognition import as_recognised
from annuitas.valuation.ifrs17.roll_forward import Balances, Movements
from annuitas.valuation.ifrs17.settings import Settings


def facts_after(last: StoredRun | None, day: date, settings: Settings) -> Ifrs17Facts:
    """Of a run at `day` that opens from the `last` one, which may lack IFRS 17."""
    if not (last and (before := last.manifest().ifrs17)):
        return Ifrs17Facts(year_from=grid.last_month_end(day))
    then = last.valuation_date
    return Ifrs17Facts(
        runs=[*before.runs * same_period(then, day, settings), last.id],
        year_from=before.year_from if then.year == day.year else then,
    )


def read_earlier(runs: list[StoredRun], day: date) -> Earlier:
    """From the reporting date's run and each since. The last is known to be intact."""
    first, last = runs[0], runs[-1]
    for run in runs[:-1]:
        require_intact(run)
    books = [_book(run) for run in runs]
    opening = replace(
        books[0], cells=_cells(first, pl.col("recognised").is_null()).drop("recognised")
    )
    since = (
        each for run, book in zip(runs[1:], books[1:], strict=True) for each in _sold(run, book)
    )
    balances, reported = _movements(first)
    recognised, paid = (last.read(f"ifrs17_{view}") for view in ("recognised", "payments"))
    curves = last.read("ifrs17_curves").drop_nulls(GROUP).partition_by(GROUP, as_dict=True)
    return Earlier(
        last=books[-1],
        groups=last.read("ifrs17_groups"),
        curves={name: _curve(own) for (name,), own in curves.items()},
        balances=balances,
        tranches=[opening, *since],
        recognised=recognised.clear() if last is first else recognised,
        paid=paid.clear() if last is first else paid,
        reported=reported if first.valuation_date.year == day.year else {},
        booked=_movements(last)[1] if last.valuation_date.year == day.year else {},
    )


def _book(run: StoredRun) -> Tranche:
    """Its assumptions, with no cells."""
    config = stored_config(run)
    if config.ifrs17 is None:
        raise InputError(f"The run {run.id} has no IFRS 17.")
    basis = config.builder().basis(config.bases[0])
    shares = config.profit_sharing and config.profit_sharing.as_at(run.valuation_date, basis.curve)
    current = _curve(run.scan("ifrs17_curves").filter(pl.col(GROUP).is_null()).collect()).curve
    basis = replace(basis, curve=current)
    return Tranche(run.valuation_date, pl.DataFrame(), config.terms, basis, config.ifrs17, shares)


def _cells(run: StoredRun, chosen: pl.Expr) -> pl.DataFrame:
    return run.scan("ifrs17_cells").filter(chosen).drop(KEYS).collect()


def _sold(run: StoredRun, book: Tranche) -> Iterator[Tranche]:
    cells = _cells(run, pl.col("recognised").is_not_null())
    for (day,), own in cells.partition_by("recognised", as_dict=True, include_key=False).items():
        basis = as_recognised(book.basis, book.month - grid.month_zero(day))
        yield replace(book, day=day, cells=own, basis=basis)


def _curve(rows: pl.DataFrame) -> LockedIn:
    return LockedIn.of_factors(
        grid.month_zero(rows["since"][0]), rows["discount_factor"].to_numpy()
    )


def _movements(run: StoredRun) -> tuple[dict[str, Balances], dict[str, YearToDate]]:
    """Each group's closing balances, and its year to date."""
    closing, years = {}, {}
    for name, rows in run.read("ifrs17_movements").rows_by_key(GROUP).items():
        lines = {line: float(amount) for line, amount in rows}
        opening, closing[name] = (
            Balances(**{each.name: lines[prefix + each.name] for each in fields(Balances)})
            for prefix in (OPENING, CLOSING)
        )
        years[name] = YearToDate(
            opening, Movements(**{e.name: lines[e.name] for e in fields(Movements)})
        )
    return closing, years
