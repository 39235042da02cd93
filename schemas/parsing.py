"""Tables of the configuration, checked by pydantic and reported in the file's own terms."""

import re
from collections.abc import Mapping
from typing import Any, TypeVar, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from annuitas.schemas.wording import did_you_mean, listing
from annuitas.valuation.errors import InputError

Parsed = TypeVar("Parsed", bound=BaseModel)


def parse(
    model: type[Parsed], keys: Mapping[str, Any], where: str, context: object = None
) -> Parsed:
    """`where` is the table's own key, such as 'curve' or 'loadings[2].mortality'."""
    try:
        return model.model_validate(keys, context=context)
    except ValidationError as error:
        problems = [_problem(model, where, detail) for detail in _own(error.errors())]
        raise InputError("\n".join(dict.fromkeys(problems))) from None


def parse_kind(
    kinds: Mapping[str, type[Parsed]], keys: Mapping[str, Any], where: str, context: object
) -> Parsed:
    """A table whose `kind` says which other keys it has."""
    kind = keys.get("kind")
    if not isinstance(kind, str) or kind not in kinds:
        found = "is missing." if kind is None else f"= {kind!r} is unknown."
        hint = did_you_mean(str(kind), kinds) if kind else ""
        raise InputError(f"{where}.kind {found}{hint} The kinds are: {listing(kinds)}.")
    return parse(kinds[kind], keys, where, context)


def _own(details: list[ErrorDetails]) -> list[ErrorDetails]:
    """A list whose entries are at fault is also called too short, which is no fault of its own."""
    return [detail for detail in details if detail["type"] != "too_short"] or details


def _problem(model: type[BaseModel], where: str, detail: ErrorDetails) -> str:
    place = [step for step in detail["loc"] if not re.fullmatch(r"<[a-z ]+>", str(step))]
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in place)
    key = (where + "".join(steps)).lstrip(".")
    if detail["type"] == "missing":
        return f"{key} is missing. Add it."
    if detail["type"] == "extra_forbidden":
        known = list(_owner(model, detail["loc"][:-1]).model_fields)
        hint = did_you_mean(str(detail["loc"][-1]), known)
        return f"{key} is an unknown key.{hint} The keys here are: {listing(known)}."
    message = detail["msg"].removeprefix("Value error, ").replace("Input should", "It should")
    if detail["type"] in ("dict_type", "model_type"):
        message = "It should be a table of keys"
    elif detail["type"] == "list_type" and key in ("loadings", "segments"):
        message = f"Write each {key[:-1]} under [[{key}]], with double brackets"
    elif detail["type"] == "less_than_equal" and detail["ctx"]["le"] <= 20:
        message += "; rates and shares are fractions (0.02 for 2%)"
    if isinstance(detail["input"], dict):
        return f"{key}: {message.rstrip('.')}."
    return f"{key} = {detail['input']!r:.200}: {message.rstrip('.')}."


def _owner(model: type[BaseModel], path: tuple[int | str, ...]) -> type[BaseModel]:
    """The model of the table at `path`."""
    for step in path:
        if step in model.model_fields:
            model = _model_in(model.model_fields[str(step)].annotation) or model
    return model


def _model_in(annotation: Any) -> type[BaseModel] | None:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_model_in, get_args(annotation))), None)
