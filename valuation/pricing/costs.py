"""The costs in a price, and the equivalence of premium and benefits."""

from typing import Annotated

import polars as pl
from pydantic import Field

from annuitas.valuation.types import Parameters, Share


class Pricing(Parameters):
    """The costs of a quote. Sources: the AMSE 2017 paper; Špirková, Szűcs and Kollár (2019)."""

    initial_share_of_premium: Share = 0.0
    initial_share_of_first_year: Share = 0.0
    initial_fixed: Annotated[float, Field(ge=0)] = 0.0
    share_of_payments: Share = 0.0
    share_of_guarantee: Share = 0.0
    refund_deduction: Share = 0.0
    monthly_share_of_provision: Annotated[float, Field(ge=0, le=0.02)] = 0.0

    def invested(self) -> pl.Expr:
        """What is left of a premium of 1 for the pension, before the fixed cost."""
        refund = pl.col("refund") * (1 - self.refund_deduction)
        return 1 - self.initial_share_of_premium - pl.col("lump_sum") - refund

    def factor(self) -> pl.Expr:
        """What a first instalment of 1 costs, with all that follows from it."""
        return (
            (pl.col("instalments") + pl.col("survivor")) * (1 + self.share_of_payments)
            + pl.col("guarantee") * (1 + self.share_of_guarantee)
            + pl.col("frequency") * self.initial_share_of_first_year
            + pl.col("provisions") * self.monthly_share_of_provision
        )
