"""Giving an installation a past: a span of history, computed in memory and kept without reports or mail."""
