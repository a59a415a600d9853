"""Bond indices."""
