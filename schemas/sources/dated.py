"""Choosing one day's rates from a file."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date

from annuitas.valuation.errors import InputError


@dataclass(frozen=True)
class CurveDate:
    """A curve is of the valuation date, unless the configuration has `asked` for another."""

    asked: date | None
    valuation_date: date | None
    can_ask: bool = True

    def choose(self, held: Collection[date], source: str) -> date:
        day = self.asked or self.valuation_date or (min(held) if len(held) == 1 else None)
        if day is not None and day in held:
            return day
        offer = f"the curve of {min(held)}"
        if len(held) > 1:
            offer = f"curves for {len(held):,} dates from {min(held)} to {max(held)}"
        if day is None:
            raise InputError(f"{source} has {offer}. Choose one with --date, or date in [curve].")
        nearest = max((other for other in held if other < day), default=min(held))
        if self.asked:
            hint = f" The nearest before is {nearest}." if len(held) > 1 and nearest < day else ""
            raise InputError(
                f"{source} has {offer}, but [curve] asks for date = {day}.{hint} "
                "Correct the date or the file."
            )
        other = f" or, if another day's curve is meant, add date = {nearest} to [curve]"
        raise InputError(
            f"{source} has {offer}, and none for the valuation date, {day}. Use that day's "
            f"file{other * self.can_ask}."
        )
