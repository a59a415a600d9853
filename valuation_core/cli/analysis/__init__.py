"""The commands that read published days, or calculate on them."""
