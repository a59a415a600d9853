"""Yield curves: the spline, its fit, and the day's set of curves."""
