"""Each policy's terms as expressions: its own where it has a column, and else its product's."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from operator import attrgetter
from typing import Annotated, Any, NamedTuple

import polars as pl
from pydantic import Field, model_validator

from annuitas.valuation.errors import InputError
from annuitas.valuation.money import cents
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.products import WITH_PROFITS, Product
from annuitas.valuation.types import Parameters, Share

COLUMNS = (
    "policy_id",
    "product",
    "birth_date",
    "sex",
    "start_date",
    "payment",
    "premium",
    "status",
)
"""The columns that any policy's value depends on, and its id."""
SECOND_LIFE = ("second_birth_date", "second_sex", "second_status")
PREVIOUS_ID = "previous_policy_id"
SEGMENT = "basis_segment"
"""The column that names each policy's segment. It is empty on the plain basis."""

KEYS: dict[str, dict[str, Any]] = {
    key: schema.get("anyOf", [schema])[0]
    for key, schema in Product.model_json_schema()["properties"].items()
}
"""Each product key's `type`, and its `enum` or bounds."""
DTYPES = {"integer": pl.Int32, "number": pl.Float64, "boolean": pl.Boolean, "string": pl.String}

NEEDS = {
    "overlap": ("reversion_share",),
    "second_rating": ("reversion_share", "own_share"),
    "protection_on": ("protection_share",),
    "index_lag_months": ("index",),
    "rise_month": ("escalation", "index"),
    "first_rise": ("rise_month",),
}
"""A key that means something only beside one of some others."""

AgeDifference = Annotated[int, Field(ge=-50, le=50)]


class SecondLife(Parameters):
    """The assumed spouse, by the annuitant's sex: the chance of one, and how many years older."""

    proportion: dict[str, Share]
    age_difference: dict[str, AgeDifference]

    @model_validator(mode="before")
    @classmethod
    def _for_each_sex(cls, keys: Any) -> Any:
        if not isinstance(keys, dict):
            return keys
        for key in cls.model_fields.keys() & keys.keys():
            if not isinstance(keys[key], dict):
                keys = keys | {key: dict.fromkeys(SEXES, keys[key])}
            elif not (keys[key] and set(keys[key]) <= set(SEXES)):
                raise ValueError(f"{key} takes one value, or one each for {', '.join(SEXES)}")
        return keys

    def of(self, key: str) -> pl.Expr:
        """Null where the table has no value for the annuitant's sex."""
        male, female, unisex = map(getattr(self, key).get, SEXES)
        return pl.when(sex="M").then(male).when(sex="F").then(female).otherwise(unisex)


class Conflict(NamedTuple):
    """Terms that do not go together. It `applies` to a row, and depends on those `keys`."""

    keys: tuple[str, ...]
    applies: pl.Expr
    reason: str


@dataclass(frozen=True)
class Terms:
    """`terms[key]` is that product key for each row. `by_policy` names the keys with a column.

    If the book `shares_profit`, each policy of line 30 needs a guaranteed rate. If it is
    `itemised`, guaranteed pensions and lump sums are kinds of payment of their own.
    """

    products: Mapping[str, Product]
    by_policy: tuple[str, ...] = ()
    second_life: SecondLife | None = None
    indices: tuple[str, ...] = ()
    segments: tuple[str, ...] = ()
    shares_profit: bool = False
    itemised: bool = False

    def __getitem__(self, key: str) -> pl.Expr:
        values = self._values[key]
        own = _of_product(tuple(self.products), values, KEYS[key]["type"])
        return (pl.coalesce(key, own) if key in self.by_policy else own).alias(key)

    def __hash__(self) -> int:
        return hash((tuple(self.products.items()), self.by_policy, self.segments))

    @cached_property
    def _values(self) -> dict[str, tuple[Any, ...]]:
        return {key: tuple(map(attrgetter(key), self.products.values())) for key in KEYS}

    def uses(self, *keys: str) -> bool:
        """Whether any policy may have another value than the default for one of these keys."""
        return any(
            key in self.by_policy or set(self._values[key]) != {Product.model_fields[key].default}
            for key in keys
        )

    @property
    def has_two_lives(self) -> bool:
        return self.uses("reversion_share", "own_share")

    @property
    def columns(self) -> list[str]:
        """All that a policy's value depends on, and its id."""
        second, segment = SECOND_LIFE * self.has_two_lives, [SEGMENT] * bool(self.segments)
        return [*COLUMNS, *second, *self.by_policy, *segment]

    def of_policy(self, row: Mapping[str, Any]) -> Product:
        own = {key: row[key] for key in self.by_policy if row[key] is not None}
        return self.products[row["product"]].replace(**own)

    @property
    def interval(self) -> pl.Expr:
        return 12 // self["frequency"]

    @property
    def first_instalment(self) -> pl.Expr:
        return self.interval * (self["timing"] == "arrears")

    @property
    def months_of_term(self) -> pl.Expr:
        """Null for life."""
        return pl.coalesce(self["term_months"], 12 * self["term_years"])

    @property
    def months_guaranteed(self) -> pl.Expr:
        months = pl.coalesce(self["guarantee_months"], 12 * self["guarantee_years"])
        return pl.min_horizontal(months, self.months_of_term)

    @property
    def guarantee_continues(self) -> pl.Expr:
        return (self["guarantee_paid"] == "instalments") & (self.months_guaranteed > 0)

    @property
    def two_lives(self) -> pl.Expr:
        return (self["reversion_share"] > 0) | (self["own_share"] < 1)

    @property
    def indexed(self) -> pl.Expr:
        return self["index"].is_not_null()

    @property
    def with_profits(self) -> pl.Expr:
        return self["line_of_business"] == WITH_PROFITS

    @property
    def annual_pension(self) -> pl.Expr:
        """A year of instalments at the level of `payment`, in whole cents."""
        return cents(pl.col("payment") * self["frequency"])

    def require_consistent(self) -> None:
        """Refuse a product whose terms conflict, unless its policies' own can still mend that."""
        for key in (key for key in self.by_policy if key not in KEYS):
            raise InputError(f"policy_terms names {key!r}, which is none of: {', '.join(KEYS)}.")
        codes = pl.DataFrame({"product": list(self.products)})
        for keys, applies, reason in Terms(self.products, (), None, self.indices).conflicts():
            if set(keys).isdisjoint(self.by_policy):
                for code in codes.filter(applies)["product"].head(1):
                    raise InputError(f"The product {code} {reason}.")

    def idle_settings(self) -> Iterator[str]:
        """A product's key, or the assumed spouse, that no policy's terms can give any effect."""
        for code, product in self.products.items():
            stated = {*product.model_dump(exclude_defaults=True)}
            for key in (key for key in NEEDS if key in stated):
                if stated.union(self.by_policy).isdisjoint(NEEDS[key]):
                    others = " or ".join(NEEDS[key])
                    yield f"In the product {code}, {key} has no effect without {others}."
        if self.second_life and not self.uses("reversion_share"):
            yield "[second_life] has no effect, since no policy has a reversion_share."

    def conflicts(self) -> Iterator[Conflict]:
        """Those that can arise."""
        papers = ("escalation", "guarantee_years", "refund_premium", "lump_sum_share")
        alone = {*papers, "frequency", "survivor_years"}  # these never conflict with each other
        return (each for each in _conflicts(self) if self.uses(*set(each.keys) - alone))


@lru_cache(maxsize=1024)
def _of_product(codes: tuple[str, ...], values: tuple[Any, ...], kind: str) -> pl.Expr:
    if len(set(values)) == 1:
        return pl.lit(values[0], DTYPES[kind])
    place = pl.col("product").cast(pl.Enum(codes), strict=False).to_physical()
    return pl.lit(pl.Series(values, dtype=DTYPES[kind])).gather(place)


def _conflicts(terms: Terms) -> Iterator[Conflict]:
    lives, months = ("reversion_share", "own_share"), ("guarantee_months", "guarantee_years")
    guarantee, paid = terms.months_guaranteed > 0, "guarantee_paid"
    protected = terms["protection_share"] > 0
    for key in ("term_months", "guarantee_months"):
        yield Conflict(
            (key, "frequency"),
            terms[key] % terms.interval != 0,
            f"gives {key} that are no whole number of instalments; correct them or the frequency",
        )
    yield Conflict(
        (paid, *lives, *months),
        terms.two_lives & guarantee & ~terms.guarantee_continues,
        'gives two lives a lump-sum guarantee; set guarantee_paid to "instalments", or the '
        "guarantee to 0",
    )
    for key in ("survivor_years", "lump_sum_share"):
        reason = f"gives two lives and {key}, which do not go together; set {key} to 0"
        yield Conflict((key, *lives), terms.two_lives & (terms[key] > 0), reason)
    yield Conflict(
        ("survivor_years", paid, *months),
        terms.guarantee_continues & (terms["survivor_years"] > 0),
        "gives survivor_years beside a guarantee paid as instalments; set survivor_years to 0, or "
        'guarantee_paid to "lump_sum"',
    )
    for keys, applies, name in (
        (months, guarantee, "a guarantee"),
        (("index",), terms.indexed, "an index"),
        (("refund_premium",), terms["refund_premium"], "refund_premium"),
        (("lump_sum_share",), terms["lump_sum_share"] > 0, "lump_sum_share"),
    ):
        reason = f"gives value protection beside {name}; remove one of the two"
        yield Conflict(("protection_share", *keys), protected & applies, reason)
    yield Conflict(
        ("index", "escalation"),
        terms.indexed & (terms["escalation"] != 0),
        "gives both an index and an escalation; set escalation to 0, or remove the index",
    )
    yield Conflict(
        ("index",),
        terms.indexed & ~terms["index"].is_in(list(terms.indices)),
        "names an unknown index; define it in an [indices.NAME] table"
        + f", or use one of {', '.join(terms.indices)}" * bool(terms.indices),
    )
    for key in ("index_floor", "index_cap"):
        reason = f"gives {key} without an index; name the index, or remove {key}"
        yield Conflict((key, "index"), terms[key].is_not_null() & ~terms.indexed, reason)
    yield Conflict(
        ("index_floor", "index_cap"),
        terms["index_floor"] > terms["index_cap"],
        "gives a floor above the cap; correct one of the two",
    )
