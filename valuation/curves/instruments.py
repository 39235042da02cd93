"""The market rates that a curve is built from."""

from dataclasses import dataclass, replace

import numpy as np

from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Facts, Floats


@dataclass(frozen=True, eq=False)
class Instruments:
    """Par swaps with `coupons` a year or, with none, annually compounded zero rates."""

    maturities: Floats
    rates: Floats
    coupons: int = 0

    def __post_init__(self) -> None:
        periods = self.maturities * self.coupons
        odd = self.maturities[~np.isclose(periods, np.round(periods))]
        if len(odd):
            raise InputError(
                f"A swap of {odd[0]:g} years does not end on a coupon date. "
                "Remove it, or set coupon_frequency."
            )

    def require(self, maturity: float, name: str) -> None:
        if maturity not in self.maturities:
            raise InputError(
                f"{name}, {maturity:g} years, needs a liquid rate. There are rates for: "
                f"{', '.join(f'{years:g}' for years in self.maturities)}."
            )

    def less(self, adjustment: float) -> "Instruments":
        return replace(self, rates=self.rates - adjustment)

    def up_to(self, maturity: float) -> "Instruments":
        kept = self.maturities <= maturity
        return replace(self, maturities=self.maturities[kept], rates=self.rates[kept])

    def cash_flows(self) -> tuple[Floats, Floats]:
        """The payment dates, and by [date, instrument] the payments that are each worth 1 now."""
        if not self.coupons:
            return self.maturities, np.diag((1 + self.rates) ** self.maturities)
        last = np.round(self.maturities * self.coupons)
        period = np.arange(1, last[-1] + 1)[:, None]
        payments = (period <= last) * self.rates / self.coupons + (period == last)
        return period[:, 0] / self.coupons, payments

    @property
    def facts(self) -> Facts:
        kind = f"par swaps with {self.coupons} coupon{'s' * (self.coupons > 1)} a year"
        quotes = ", ".join(
            f"{years:g}y\N{NO-BREAK SPACE}{100 * rate:.6g}%"
            for years, rate in zip(self.maturities, self.rates, strict=True)
        )
        kind = kind if self.coupons else "zero rates"
        return (("Market rates", f"{len(self.rates)} {kind}: {quotes}"),)
