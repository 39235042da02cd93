"""A roll-forward's figures under the names of the reference cases."""

import polars as pl

from annuitas.valuation.ifrs17.disclosures import paragraph_100, paragraph_101, paragraph_106


def case_file(reference, name):
    return pl.read_csv(reference / "ifrs17/cases" / f"{name}.csv", infer_schema_length=None)


def lines(opening, m, closing):
    coverage, parts = paragraph_100(opening, m, closing), paragraph_101(opening, m, closing)
    revenue = [amount for (amount,) in paragraph_106(m).values()]
    found = {}
    for place, column in enumerate(("pv", "ra", "csm")):
        own = {line: amounts[place] for line, amounts in parts.items()}
        found |= {f"{column}.{line}": amount for line, amount in own.items()} | {
            f"{column}.future_service": own["estimates_adjusting_csm"]
            + own["estimates_not_adjusting_csm"],
            f"{column}.release": own["csm_release"] + own["risk_adjustment_release"],
            f"{column}.premiums": own["premiums_received"],
            f"{column}.paid": own["claims_and_expenses_paid"],
        }
    for place, column in enumerate(("lrc", "lc", "lic")):
        own = {line: amounts[place] for line, amounts in coverage.items()}
        found |= {f"{column}.{line}": amount for line, amount in own.items()} | {
            f"{column}.premiums": own["premiums_received"],
            f"{column}.investment_component": own["investment_components"],
            f"{column}.{'release' if column == 'lc' else 'incurred'}": own["claims_and_expenses"],
            f"{column}.paid": own["claims_and_expenses_paid"],
        }
    names = "expected_outgo", "ra", "csm", "other", "acquisition"
    return (
        found
        | {f"revenue.{name}": own for name, own in zip(names, revenue, strict=True)}
        | {
            "lc.new_contracts": m.new_loss,
            "lc.future_service": m.lc_future_service,
            "liability.closing": sum(parts["closing"]),
            "pl.revenue": m.revenue,
            "pl.service_expenses": m.service_expenses,
            "pl.service_result": m.revenue - m.service_expenses,
            "pl.finance_expenses": m.finance,
            "pl.profit": m.profit - m.oci,
            "oci.finance_in_profit": m.finance_expenses,
            "oci.finance_in_oci": m.oci,
            "oci.accumulated": closing.accumulated_oci,
        }
    )
