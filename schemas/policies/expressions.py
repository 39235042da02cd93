"""A user's DuckDB expression on each row of a frame. It can reach no file, and no other row."""

import json
import re
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import duckdb
import polars as pl

from annuitas.schemas.sql_text import connect
from annuitas.valuation.errors import InputError

UNSTEADY = """SELECT function_name FROM duckdb_functions() GROUP BY ALL
HAVING bool_and(function_type = 'aggregate' OR stability <> 'CONSISTENT')
    OR function_name IN ('unnest', 'unlist', 'ago')"""
OTHER_ROWS = ("SUBQUERY", "WINDOW", "STAR", "PARAMETER", "POSITIONAL_REFERENCE")


@cache
def _database() -> duckdb.DuckDBPyConnection:
    db = connect(temp_directory="", autoinstall_known_extensions=False)
    return db.execute(
        "SET GLOBAL python_enable_replacements = false; SET enable_external_access = false;"
        "SET GLOBAL TimeZone = 'UTC'; SET lock_configuration = true"
    )


@cache
def _unsteady() -> set[str]:
    with _database().cursor() as db:
        return {name for (name,) in db.sql(UNSTEADY).fetchall()}


@lru_cache(maxsize=1024)
def columns_read(text: str, where: str = "The expression") -> tuple[str, ...]:
    """The columns that an expression names. Its own row alone must decide its value."""
    try:
        parsed = str(duckdb.SQLExpression(text))
        with _database().cursor() as db:
            ((tree,),) = db.execute("SELECT json_serialize_sql(?)", [f"SELECT {parsed}"]).fetchall()
        nodes = list(_nodes(json.loads(tree)["statements"][0]["node"]["select_list"]))
    except (duckdb.Error, KeyError, RecursionError) as error:
        raise InputError(f"{where} is not one SQL expression. {_first_line(error)}") from None
    for node in nodes:
        name, arguments = (
            node.get("function_name", "").lower(),
            node.get("children") or node.get("arguments", ()),
        )
        if (
            node["class"] in OTHER_ROWS
            or name in _unsteady()
            or (name, len(arguments)) == ("age", 1)
        ):
            raise InputError(
                f"{where} may use only its own row and valuation_date: no query, other rows, clock "
                "or random number."
            )
    return tuple(dict.fromkeys(n["column_names"][-1] for n in nodes if n["class"] == "COLUMN_REF"))


def _nodes(tree: Any) -> Iterator[dict[str, Any]]:
    if isinstance(tree, dict) and "class" in tree:
        yield tree
    for branch in (
        tree.values() if isinstance(tree, dict) else tree if isinstance(tree, list) else ()
    ):
        yield from _nodes(branch)


def evaluate(text: str, rows: pl.DataFrame, where: str) -> tuple[pl.Series, pl.Series]:
    """Each row's value, and whether the row gave an error. A column of nulls has no type."""
    parsed = duckdb.SQLExpression(text)
    try:
        with _database().cursor() as db:
            query = f"TRY({parsed}) AS value, TRY(({parsed}) IS NULL) IS NULL AS failed"
            found = db.from_arrow(rows.to_arrow()).project(query)
            if re.search(r"INTERVAL|STRUCT|MAP|BLOB|\[", kind := str(found.types[0])):
                raise InputError(f"{where} gives {kind}. It must give a number, a date or text.")
            values, failed = found.pl()
    except (duckdb.Error, pl.exceptions.PolarsError) as error:
        kinds = ", ".join(f"{name} is {_kind(dtype)}" for name, dtype in rows.schema.items())
        raise InputError(f"{where} fails. {_first_line(error)} Here {kinds}.") from None
    if values.dtype.is_decimal():
        values = values.cast(pl.Float64)
    return values, failed


def _kind(dtype: pl.DataType) -> str:
    if dtype == pl.Null:
        return "empty"
    return "a number" if dtype.is_numeric() else "a date" if dtype.is_temporal() else "text"


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0].rstrip(".") + "."
