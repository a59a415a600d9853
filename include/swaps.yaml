# Swap curves (利率互换曲线), at the tenors of Shanghai Clearing House's manual. docs/methods/swaps.md explains the conventions.
# To stop publishing a curve, leave it out of a copy of this file in HOME/include/.
format_version: 1
benchmarks:
  - {code: FR007, lag_days: 1, reset: 1W, payment: 3M, floating_basis: 365,
     tenors: [1D, 1W, 1M, 3M, 6M, 9M, 1Y, 2Y, 3Y, 4Y, 5Y, 7Y, 10Y]}
  - {code: SHIBOR3M, lag_days: 1, reset: 3M, payment: 3M, floating_basis: 360,
     tenors: [1D, 3M, 6M, 9M, 1Y, 2Y, 3Y, 4Y, 5Y, 7Y, 10Y]}
  - {code: SHIBORON, lag_days: 0, reset: 1D, payment: 3M, floating_basis: 360,
     tenors: [1D, 1M, 3M, 6M, 9M, 1Y, 2Y, 3Y]}
  - {code: LPR1Y, lag_days: 1, reset: 3M, payment: 3M, floating_basis: 360, standing_fixing: true,
     tenors: [3M, 6M, 9M, 1Y, 2Y, 3Y, 4Y, 5Y]}
  - {code: DEPO1Y, lag_days: 1, reset: 1Y, payment: 1Y, floating_basis: 360, standing_fixing: true,
     tenors: [3M, 6M, 1Y, 2Y, 3Y, 4Y, 5Y, 7Y, 10Y]}
