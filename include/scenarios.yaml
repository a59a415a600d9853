# The scenarios (情景) that a bond or a portfolio is revalued under, unless others are given.
# curve_bp moves every spot curve, and the benchmarks with it: by one amount, or by an amount at each of some tenors in
# years, straight between them and flat outside. credit_spread_bp widens all but sovereign and policy-bank bonds.
# share_pct moves the shares of convertibles, as in {shares_down_10: {share_pct: -10}}.
format_version: 1
scenarios:
  up_25: {chinese: 平行上移25bp, curve_bp: 25}
  down_25: {chinese: 平行下移25bp, curve_bp: -25}
  up_100: {chinese: 平行上移100bp, curve_bp: 100}
  down_100: {chinese: 平行下移100bp, curve_bp: -100}
  steeper_50: {chinese: 陡峭化50bp, curve_bp: {1: -25, 10: 25}}
  flatter_50: {chinese: 平坦化50bp, curve_bp: {1: 25, 10: -25}}
  credit_wider_100: {chinese: 信用利差走阔100bp, credit_spread_bp: 100}
