"""The valuation report and its sections."""
