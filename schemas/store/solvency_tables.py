"""The Solvency II tables that a run stores."""

import numpy as np
import polars as pl

from annuitas.schemas.qrt.filing import Templates
from annuitas.schemas.store.profit_share import bonus_table
from annuitas.valuation.curves.curve import LAST_MATURITY
from annuitas.valuation.money import MONEY
from annuitas.valuation.solvency.assessment import Assessment

LINE_AMOUNTS = (
    *("benefits", "expenses", "discretionary_benefits", "best_estimate", "risk_margin"),
    *("technical_provisions", "technical_provisions_without_va"),
)


def solvency_tables(assessment: Assessment, templates: Templates) -> dict[str, pl.DataFrame]:
    basic = assessment.curves.basic
    years = np.arange(1, LAST_MATURITY + 1, dtype=np.int32)
    by_regime = [
        (regime, measure, value)
        for regime, position in assessment.by_regime.items()
        for measure, value in position.figures.values.items()
    ]
    lines = [
        (line.number, *(getattr(line, name) for name in LINE_AMOUNTS))
        for line in assessment.position.lines
    ]
    return {
        "provisions": pl.DataFrame(
            lines, {"line_of_business": pl.Int32} | dict.fromkeys(LINE_AMOUNTS, MONEY), orient="row"
        ),
        "scr_run_off": assessment.run_off.with_columns(
            discount_factor=basic.discount(np.arange(len(assessment.run_off)) + 1)
        ),
        "regimes": pl.DataFrame(
            by_regime, {"regime": pl.Int32, "measure": pl.String, "value": MONEY}, orient="row"
        ),
        "missing": pl.DataFrame(
            list(assessment.figures.missing.items()),
            {"measure": pl.String, "reason": pl.String},
            orient="row",
        ),
        "shocked_curves": pl.concat(
            pl.DataFrame(
                {"regime": regime, "maturity": years, "basic": basic.spot(years)}
                | {way: curve.spot(years) for way, curve in position.shocked.liabilities.items()}
            )
            for regime, position in assessment.by_regime.items()
        ),
        "profit_sharing": bonus_table(assessment.discretionary.share),
        "qrt_cells": templates.annual,
        "quarterly_qrt_cells": templates.quarterly,
    }
