"""A fitted mortality model as a readable JSON file."""

import json
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic, TypeVar

import polars as pl

from annuitas.schemas.files import require_file
from annuitas.schemas.parsing import parse
from annuitas.schemas.tabular.text import decode
from annuitas.valuation.errors import InputError
from annuitas.valuation.mortality.experience import Experience
from annuitas.valuation.mortality.lee_carter import LeeCarter
from annuitas.valuation.mortality.makeham_fit import MakehamFit
from annuitas.valuation.mortality.rates import SEXES
from annuitas.valuation.types import Facts

Model = TypeVar("Model", LeeCarter, MakehamFit)
PARAMETERS = pl.Schema({"sex": str, "parameter": str, "age": int, "year": int, "value": float})


@dataclass(frozen=True)
class Fits(Generic[Model]):
    """A model for each sex, the credit for its data, and that data if it is at hand."""

    models: Mapping[str, Model]
    data: str
    experience: Mapping[str, Experience] = field(default_factory=dict)

    def facts(self) -> Facts:
        return tuple((sex.capitalize(), _with_notes(model)) for sex, model in self.models.items())

    def parameters(self) -> pl.DataFrame:
        """Rows of `sex`, `parameter`, `age`, `year` and `value`."""
        rows: list[tuple[object, ...]] = []
        for sex, model in self.models.items():
            numbers = [(name, value) for name, value in model if isinstance(value, float)]
            rows += [(sex, name, None, None, value) for name, value in numbers]
            if isinstance(model, LeeCarter):
                for name, values in (("ax", model.ax), ("bx", model.bx)):
                    rows += [
                        (sex, name, x, None, v) for x, v in zip(model.ages, values, strict=True)
                    ]
                rows += [
                    (sex, "kt", None, t, k) for t, k in zip(model.years, model.kt, strict=True)
                ]
        return pl.DataFrame(rows, PARAMETERS, orient="row")

    def to_json(self) -> str:
        """One sex is one object. Several are an object of those, by sex."""
        objects = {
            sex: {"model": model.model, "sex": sex, "data": self.data} | model.model_dump()
            for sex, model in self.models.items()
        }
        text = json.dumps(
            objects if len(objects) > 1 else objects.popitem()[1], indent=2, ensure_ascii=False
        )
        return (
            re.sub(r"\[\n[\d\s,.eE+-]+\]", lambda numbers: json.dumps(json.loads(numbers[0])), text)
            + "\n"
        )


def read_fits(path: Path, model: type[Model]) -> Fits[Model]:
    require_file(path)
    kind = model.model_fields["model"].default
    wrong = f"{path} is not a saved {kind} fit, as 'annuitas mortality fit' writes"
    text = decode(path)
    try:
        saved: Any = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{wrong}: it is not JSON ({error}). For data to fit, use deaths and exposures."
        ) from None
    if isinstance(saved, dict) and "model" in saved:
        saved = {str(saved.get("sex")): saved}
    if not (isinstance(saved, dict) and saved and set(saved) <= set(SEXES)):
        raise InputError(f"{wrong}: it needs a model whose sex is male, female or unisex.")
    models, data = {}, ""
    for sex, keys in saved.items():
        found = keys.get("model") if isinstance(keys, dict) else None
        if found != kind:
            raise InputError(f"{wrong}: its model is {found!r}.")
        keys.pop("sex", None)
        data = str(keys.pop("data", path.name))
        try:
            models[sex] = parse(model, keys, sex)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None
    return Fits(models, data)


def _with_notes(model: LeeCarter | MakehamFit) -> str:
    return ". ".join([str(model), *(model.notes if isinstance(model, LeeCarter) else ())])
