"""FX forward curves (汇率曲线), implied interest rates, and the volatility surface (波动率曲面)."""
