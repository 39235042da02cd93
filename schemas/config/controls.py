"""The [controls] table."""

from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from annuitas.schemas.config.fields import File
from annuitas.valuation.types import Parameters

Limit = Annotated[
    Annotated[float, Field(ge=0, le=1), Tag("<share>")] | Annotated[Literal[False], Tag("<off>")],
    Discriminator(lambda value: "<off>" if isinstance(value, bool) else "<share>"),
]
SCHEDULE_LIMITS = {
    "policy_count": 0.1,
    "annual_pension": 0.1,
    "best_estimate": 0.2,
    "vanished": 0.01,
    "data_changes": 0.01,
}


class Controls(Parameters):
    """Each limit is a share of the run before. One that is false is off, in a schedule too."""

    policy_count: Limit | None = None
    annual_pension: Limit | None = None
    best_estimate: Limit | None = None
    vanished: Limit | None = None
    data_changes: Limit | None = None
    totals: File | None = None
    totals_tolerance: Annotated[float, Field(ge=0)] = 0.0

    @property
    def limits(self) -> dict[str, float]:
        stated = {name: getattr(self, name) for name in SCHEDULE_LIMITS}
        return {name: limit for name, limit in stated.items() if isinstance(limit, float)}

    def schedule_defaults(self) -> dict[str, Any]:
        return {
            name: limit for name, limit in SCHEDULE_LIMITS.items() if getattr(self, name) is None
        }
