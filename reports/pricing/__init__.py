"""An offer, and a saver's chart."""
