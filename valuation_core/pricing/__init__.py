"""The mathematics of one instrument or curve: bonds, curves, swaps, FX and the pricing models."""
