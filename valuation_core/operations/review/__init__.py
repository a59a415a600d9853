"""What operators decide on a day: its review list, and overrides."""
