"""From one valuation date to the next: movement, change in value, and deaths."""
