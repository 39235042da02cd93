"""From one valuation date to the next: movement, analysis of change and deaths."""
