"""What the day's prices say: selected prices, the credit model, and each method's valuations."""
