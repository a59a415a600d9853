"""The commands that keep the registers and audit the days."""
