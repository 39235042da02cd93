"""The [tolerance] table: how much may be wrong with a portfolio before a run stops or warns."""

from typing import Annotated

import polars as pl
from pydantic import Field

from annuitas.schemas.policies.extract import Extract
from annuitas.schemas.tabular.faults import rejected_payments, rejected_rows
from annuitas.schemas.wording import counted
from annuitas.valuation.types import Parameters


class Tolerance(Parameters):
    """With neither of the first two, no row may be invalid. With both, both must hold."""

    rejected_rows: Annotated[int, Field(ge=0)] | None = None
    rejected_share: Annotated[float, Field(ge=0, lt=1)] | None = None
    jump: Annotated[float, Field(gt=0)] = 0.1

    def most(self, rows: int) -> int:
        """How many of this many rows may be rejected. It is never all of them."""
        by_share = None if self.rejected_share is None else int(self.rejected_share * rows + 1e-9)
        given = [limit for limit in (self.rejected_rows, by_share) if limit is not None]
        return min(*given, rows - 1) if given else 0

    def covers(self, extract: Extract, read: int, rejected: int) -> bool:
        return rejected <= self.most(read) and not extract.ambiguous

    def allow(self, extract: Extract, read: int, rejects: pl.DataFrame) -> list[str]:
        """A notice of the rejected among the rows `read`, or `InvalidRows` if they are too many."""
        rows, most = rejected_rows(rejects), self.most(read)
        if rows.is_empty():
            return []
        if not self.covers(extract, read, len(rows)):
            error = extract.invalid(rejects)
            if most:
                error.add_note(
                    "No tolerance covers an ambiguous column."
                    if extract.ambiguous
                    else f"The tolerance allows {counted(most, 'rejected row')}."
                )
            raise error
        total, unreadable = rejected_payments(rows)
        amount = f"Their payments add up to {total:,}"
        if unreadable:
            amount = (
                "Their payments cannot be read"
                if unreadable == len(rows)
                else f"{amount}, without {unreadable:,} that cannot be used"
            )
        return [
            f"Rejected and not valued: {len(rows):,} of {read:,} rows. {amount}. The view "
            "rejects lists them."
        ]
