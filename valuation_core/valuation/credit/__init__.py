"""The credit model: spreads (信用利差) from market, sector, issuer, structure and bond."""
