"""Expectations, the gate and the quality report."""
