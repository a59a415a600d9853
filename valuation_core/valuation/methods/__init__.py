"""The day's valuations, by each published method."""
