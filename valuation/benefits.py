"""The kinds of payment that an annuity makes, and what makes each of them payable."""

from dataclasses import dataclass
from typing import Literal, get_args

Part = Literal["pensions", "death", "survivor", "expenses"]
PARTS: tuple[Part, ...] = get_args(Part)

Status = tuple[int, int, int, int]
"""A probability as c₀ + c₁·x + c₂·y + c₃·x·y, where x and y are the two lives' of being alive."""
CERTAIN, ANNUITANT, JOINT_LIFE = (1, 0, 0, 0), (0, 1, 0, 0), (0, 0, 0, 1)
LAST_SURVIVOR, REVERSIONARY, ANNUITANT_DEAD = (0, 1, 1, -1), (0, 0, 1, -1), (1, -1, 0, 0)


@dataclass(frozen=True)
class Payment:
    """It is due if its `status` holds at month t or, `on_death`, fails between t and t + 1.

    Then 1 is paid in each of the months t + `months_later`. A `commuted` one pays, on death, all
    of a benefit's instalments that are not yet due.
    """

    name: str
    part: Part
    status: Status
    on_death: bool = False
    months_later: tuple[int, ...] = (0,)
    commuted: bool = False

    @property
    def is_expense(self) -> bool:
        return self.part == "expenses"

    @property
    def is_claim(self) -> bool:
        """Whether it is one sum that settles a death."""
        return self.on_death and self.part == "death"


PAYMENTS = (
    Payment("pension", "pensions", ANNUITANT),
    Payment("joint_pension", "pensions", JOINT_LIFE),
    Payment("reversion", "survivor", REVERSIONARY),
    Payment("guaranteed", "death", ANNUITANT_DEAD),
    Payment("guarantee_lapse", "death", CERTAIN),
    Payment("death_benefit", "death", ANNUITANT, True, (1,)),
    Payment("last_death_benefit", "death", LAST_SURVIVOR, True, (1,)),
    Payment("guaranteed_sum", "death", ANNUITANT, True, (1,), commuted=True),
    Payment("pension_certain", "survivor", CERTAIN),
    Payment("expense", "expenses", LAST_SURVIVOR),
    Payment("expense_certain", "expenses", CERTAIN),
)
(
    PENSION,
    JOINT_PENSION,
    REVERSION,
    GUARANTEED,
    GUARANTEE_LAPSE,
    DEATH_BENEFIT,
    LAST_DEATH_BENEFIT,
    GUARANTEED_SUM,
    PENSION_CERTAIN,
    EXPENSE,
    EXPENSE_CERTAIN,
) = range(len(PAYMENTS))


ITEMISED = (
    Payment("guaranteed_pension", "pensions", ANNUITANT),
    Payment("lump_sum", "pensions", ANNUITANT),
)
"""The parts of a `pension` that a book may be asked to keep apart."""


def survivors_pension(years: int, interval: int) -> Payment:
    """On the annuitant's death, instalments certain from the next month on."""
    months = tuple(range(1, 12 * years + 1, interval))
    return Payment("survivor_instalment", "survivor", ANNUITANT, True, months)
