"""A simulated market with known true curves."""
