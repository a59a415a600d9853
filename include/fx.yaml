# FX curves and the volatility surface (外汇曲线与曲面), at the tenors of Shanghai Clearing House's manual.
# docs/methods/fx.md explains the conventions. To stop publishing a pair, leave it out of a copy of this file in HOME/include/.
format_version: 1
max_carry_pct: 25   # a pair is withheld if its swap points, from a month on, imply a wider gap between interest rates
max_basis_pct: 2.5  # and USDCNY, if they imply a CNY rate that is further from the government curve

forward_tenors: ["ON", TN, SPOT, SN, 1W, 2W, 3W, 1M, 2M, 3M, 4M, 5M, 6M, 9M, 1Y, 18M, 2Y, 3Y]
vol_tenors: ["ON", 1W, 2W, 3W, 1M, 2M, 3M, 6M, 9M, 1Y, 18M, 2Y, 3Y]

# CNY holidays are those of calendar.yaml, and the others' come from the `holidays` package.
# To correct one, add `closed: [2027-03-01]` or `open: [...]` to its currency.
currencies:
  USD: {basis: 360}
  CNY: {basis: 365}
  EUR: {basis: 360}
  GBP: {basis: 365}
  AUD: {basis: 365}
  JPY: {basis: 360}
  HKD: {basis: 365}

pairs:
  # atm is delta_neutral or forward.
  - {code: USDCNY, pip: 0.0001, smile: {atm: delta_neutral, premium_adjusted: false}}
  - {code: EURUSD, pip: 0.0001}
  - {code: GBPUSD, pip: 0.0001}
  - {code: AUDUSD, pip: 0.0001}
  - {code: USDJPY, pip: 0.01}
  - {code: USDHKD, pip: 0.0001}
