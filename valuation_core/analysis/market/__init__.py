"""Questions about the whole market: curves, sectors and commentary."""
