"""The views, defined once for the catalogue file and for `annuitas sql`."""

from collections.abc import Mapping

from annuitas.schemas.sql_text import identifier

WITH_SIGN_OFF = """SELECT *, held_for IS NOT NULL AND signed_off_at IS NULL AS held
FROM (({}) UNION ALL BY NAME (SELECT NULL::VARCHAR AS held_for WHERE false)) LEFT JOIN (
    SELECT run_id, arg_max(signed_off_by, signed_off_at) AS signed_off_by,
        max(signed_off_at) AS signed_off_at
    FROM history.sign_offs GROUP BY run_id
) USING (run_id)"""
"""The empty branch gives `held_for` to a store whose runs are all of an earlier release."""

CURRENT_RUNS = """SELECT * FROM history.runs WHERE NOT held
QUALIFY row_number() OVER (
    PARTITION BY valuation_date
    ORDER BY signed_off_at DESC NULLS LAST, created_at DESC, run_id DESC
) = 1"""


def view_statements(
    scans: Mapping[str, str], columns: Mapping[str, str] | None = None
) -> list[str]:
    """`history.NAME` over each scan of all runs, and `NAME` over each date's current run."""
    statements = ["CREATE SCHEMA IF NOT EXISTS history"]
    for view in sorted(scans, key=lambda view: view != "sign_offs"):
        rows = f"SELECT {(columns or {}).get(view, '*')}\nFROM {scans[view]}"
        rows = WITH_SIGN_OFF.format(rows) if view == "runs" else rows
        statements.append(f"CREATE OR REPLACE VIEW history.{identifier(view)} AS\n{rows}")
    statements.append(f"CREATE OR REPLACE VIEW main.runs AS\n{CURRENT_RUNS}")
    statements += [
        f"CREATE OR REPLACE VIEW main.{name} AS\n"
        f"SELECT * FROM history.{name} WHERE run_id IN (SELECT run_id FROM main.runs)"
        for name in (identifier(view) for view in scans if view != "runs")
    ]
    return statements
