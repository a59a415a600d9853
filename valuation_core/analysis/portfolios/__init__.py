"""Questions about a holder's own positions."""
