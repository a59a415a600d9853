"""Questions about single bonds: why a price is what it is, and what it would be."""
