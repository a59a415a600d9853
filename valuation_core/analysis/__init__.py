"""What people ask of published days, for commands, pages and notebooks."""
