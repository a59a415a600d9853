"""The registers that a benchmark administrator keeps, and the rule that grave acts take two people."""
