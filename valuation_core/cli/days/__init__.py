"""The commands that set up an installation, and run its days."""
