"""Forecasting each figure of a feed, scoring its miss, and naming the accident that a pattern of misses shows."""
