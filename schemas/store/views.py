"""The views, defined once for the catalogue file and for `annuitas sql`."""

from collections.abc import Mapping

from schemas.sql_text import identifier

CURRENT_RUNS = """SELECT * FROM history.runs
QUALIFY row_number() OVER (PARTITION BY valuation_date ORDER BY created_at DESC, run_id DESC) = 1"""


def view_statements(
    scans: Mapping[str, str], columns: Mapping[str, str] | None = None
) -> list[str]:
    """`history.NAME` over each scan of all runs, and `NAME` over each date's current run."""
    statements = ["CREATE SCHEMA IF NOT EXISTS history"]
    for view in sorted(scans, key=lambda view: view != "runs"):
        name, chosen = identifier(view), (columns or {}).get(view, "*")
        current = (
            CURRENT_RUNS
            if view == "runs"
            else f"SELECT * FROM history.{name} WHERE run_id IN (SELECT run_id FROM main.runs)"
        )
        statements += [
            f"CREATE OR REPLACE VIEW history.{name} AS\nSELECT {chosen}\nFROM {scans[view]}",
            f"CREATE OR REPLACE VIEW main.{name} AS\n{current}",
        ]
    return statements
