"""Faults in the rows of a table."""

import polars as pl

from schemas.wording import counted
from valuation.errors import InputError

FAULTS = pl.Schema(
    {"row": pl.Int64()} | dict.fromkeys(("policy_id", "column", "value", "reason"), pl.String())
)
LISTED = 200


class InvalidRows(InputError):
    """`faults` has a row for each fault: `row`, `policy_id`, `column`, `value` and `reason`."""

    def __init__(self, source: str, faults: pl.DataFrame) -> None:
        super().__init__(source, faults)
        self.source = source
        self.faults = faults

    @property
    def headline(self) -> str:
        """The count alone, without personal data."""
        rows = counted(self.faults["row"].n_unique(), "row")
        return f"{self.source} has {counted(len(self.faults), 'fault')} in {rows}."

    def __str__(self) -> str:
        lines = [self.headline, *(_line(*fault) for fault in self.faults.head(LISTED).rows())]
        if len(self.faults) > LISTED:
            lines.append(f"Those are the first {LISTED}. All of them, by kind:")
            kinds = self.faults.group_by("column", "reason", maintain_order=True).agg(
                pl.len(), pl.first("row")
            )
            lines += [
                f"  {count:,} × {column or 'row'}, first in row {row}: {reason}"
                for column, reason, count, row in kinds.rows()
            ]
        return "\n".join(lines)


def _line(row: int, policy_id: str | None, column: str | None, value: str | None, why: str) -> str:
    place = [f"row {row}"]
    if policy_id is not None:
        place.append(f"policy {policy_id[:60]!r}")
    if column is not None:
        place.append(f"column {column}")
    place.append("no value" if value is None else f"value {value[:100]!r}")
    return f"  {', '.join(place)}: {why}"
