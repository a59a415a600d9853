"""Estimating the settings of the credit model from a history of its inputs (参数校准)."""
