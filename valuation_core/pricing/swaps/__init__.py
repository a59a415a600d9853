"""Closing curves of CNY interest-rate swaps (利率互换收盘曲线)."""
