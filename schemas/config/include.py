"""A second file whose keys replace the configuration's, for the settings of one month."""

from typing import Any

from pydantic import model_validator

from annuitas.schemas.config.fields import Context, File
from annuitas.schemas.config.toml_file import read_toml
from annuitas.schemas.parsing import parse
from annuitas.valuation.errors import InputError
from annuitas.valuation.types import Parameters

MAIN_FILE_ONLY = ("include", "valuation_date", "store", "store_access", "schedule")
"""These are read before any date is known."""


class Include(Parameters):
    file: File
    required: bool = True

    @model_validator(mode="before")
    @classmethod
    def _path_alone(cls, keys: Any) -> Any:
        return keys if isinstance(keys, dict | Include) else {"file": keys}


def with_included(keys: dict[str, Any], context: Context) -> tuple[dict[str, Any], list[str]]:
    """The keys of both files, and a notice if one that is not `required` is absent."""
    if "include" not in keys:
        return keys, []
    include = parse(Include, keys["include"], "include", context)
    if not include.required and not include.file.exists():
        return keys | {"include": None}, [
            f"There is no {include.file.name} to include, so only the main file's settings apply.",
        ]
    more = read_toml(include.file)
    for key in (key for key in MAIN_FILE_ONLY if key in more):
        raise InputError(f"{include.file} has {key}, which belongs in the main file. Move it.")
    return _merged(keys, more) | {"include": include}, []


def _merged(keys: dict[str, Any], more: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key, unless one names its `kind` and so starts afresh."""
    both = (key for key in more if isinstance(more[key], dict) and isinstance(keys.get(key), dict))
    tables = {key: _merged(keys[key], more[key]) for key in both if "kind" not in more[key]}
    return keys | more | tables
