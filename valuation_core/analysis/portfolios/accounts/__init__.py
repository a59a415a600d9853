"""A portfolio's accounts for a period (组合核算). `closing.Accounts` puts the other modules together."""
