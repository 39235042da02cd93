"""The public entry points for a Prefect deployment."""

from annuitas.flows.prefect.schedule.month_end_flow import month_end_flow as month_end
from annuitas.flows.prefect.valuation_flow import valuation_flow as valuation

__all__ = ["month_end", "valuation"]
