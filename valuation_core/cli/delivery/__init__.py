"""The commands that serve subscribers."""
