"""Interest rate curves."""
