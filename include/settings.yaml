# Methodology settings. To change some, put them in HOME/include/settings.yaml; the rest keep these values.
# Figures marked * are for a long government bond. They are multiplied by the family's `dispersion`, and for prices
# and spreads also by (1 + short_bond_years / (term + 0.15)) and by √(1 + (spread / wide_spread_bp)²).
# Days are business days.
format_version: 1

# end-of-day strikes clean price, yield and risk on calendar day T+1; same-day strikes them on T.
strike: end-of-day

# The rates that floaters and swaps may follow. To add one, give its entry here and its fixings in that feed:
#   FDR001: {tenor: 1D, in_arrears: true, basis: 365}
benchmarks:
  FR007: {tenor: 1W}                                    # 7天回购定盘利率. The tenor is the period of one fixing.
  DR007: {tenor: 1W, follows: FR007}                    # 存款类机构7天回购利率. It keeps its gap to FR007's forwards.
  SHIBOR3M: {tenor: 3M}
  SHIBORON: {tenor: 1D}                                 # 隔夜Shibor
  LPR1Y: {tenor: 1Y, standing: true, announced_on: 20}  # 贷款市场报价利率. A fixing stands until the next is announced.
  LPR5Y: {tenor: 5Y, standing: true, announced_on: 20, follows: LPR1Y}
  DEPO1Y: {tenor: 1Y, standing: true}                   # 1年期定存利率
  SOFR: {tenor: 1D, in_arrears: true, basis: 360}       # A coupon compounds the fixings of its own period.
  HIBOR1M: {tenor: 1M}
  HIBOR3M: {tenor: 3M}
  HIBOR6M: {tenor: 6M}

selection:
  noise_bp: {trade: 0.8, broker_trade: 0.8, primary: 2.5, quote: 1.5, broker_quote: 1.5}  # * of a very large price
  round_lot: 100000000        # at this face amount the variance of the noise is twice that
  reliable_amount: 5000000    # a smaller price is unreliable
  reliable_bid_ask_bp: 5      # * a wider quote is unreliable
  max_bid_ask_bp: 15          # * a wider quote is dropped
  stale_quote_days: 2         # a quote is dropped when it has stood unchanged on this many earlier days
  off_market_bp: 15           # * a price is off the market beyond both this ...
  off_market_deviations: 4    # ... and this many standard deviations of the spread's doubt and the price's noise
  suspect_days: 20            # how long an off-market price waits for another to confirm it
  retail_amount: 1000000      # a smaller price is a retail lot, and is passed over ...
  retail_wait_days: 20        # ... for this long after a reliable price of its bond, or a credit bond's issuer
  small_amount: 20000000      # smaller trades are walking a price when ...
  walk_steps: 4               # ... this many in a row step the same way ...
  walk_bp: 5                  # * ... by this much in all

# Government and policy-bank bonds, whose spread is only their own part.
spreads:
  daily_drift_bp: 0.4         # * how far a bond's own spread wanders in a day, times its family's drift ...
  drift_turnover_power: 0.2   # ... and (1 billion / its recent turnover)^(this / dispersion) ...
  short_drift_years: 1.5      # ... with this in place of short_bond_years
  refit_share: 1              # how much of a curve's refit, beyond the market's move, leaves a priced bond's spread, under liquidity weights
  surprise_noise: 3           # a surprising price counts as up to this many times as noisy; 1 treats all alike
  surprise_doubt: 0.3         # and this share of gain × (1 − gain) × surprise² adds to doubt², so the next counts for more
  new_bond_doubt_bp: 10       # * the doubt in a spread that no price of the bond's own has set
  reinherit_bp: 8             # * a bond never priced takes its issuer's spread again when that is this far from its own
  short_bond_years: 0.5
  wide_spread_bp: 300
  turnover_half_life_days: 10
  premiums:                   # of the families that name them in curves.yaml, under liquidity weights
    age_years: 1.5            # a bond of this age has half the age premium
    high_coupon_bp: 60        # a coupon's excess is what it has over its yield plus this
    shrinkage: [0.3, 0.02]    # of the age and the coupon premium towards none; the average sample weighs 1
    daily_share: 0.1          # of the way from yesterday's premiums to those that today's samples show
    long_years: [5, 25]       # the long_age premium grows with the term, from none at the first to all at the second
    long_shrinkage: 0.03      # of that premium towards none
    vat_shrinkage: 0.02       # and of the VAT premium
    unpriced_follow: true     # an unpriced bond moves with its premiums, and not with a change of knots

# Credit bonds: see docs/methods/credit.md. The model works on levels, which are about log(spread + floor_bp). So a figure
# without a unit is a share of the spread plus the floor: 0.01 is 1 bp at a spread of 40 bp, and 10 bp at 940.
credit_spreads:
  base_curves: {CNY: [cdb, treasury], USD: [usd_a_plus], HKD: [hkd_government]}   # the first that has had a sample
  flat_base_pct: 2            # the base of a currency that has none of those
  floor_bp: 60
  usual_spreads_bp:           # at a width of 1, before any price: of a senior public bond of two years, by the agency's rating
    domestic: {AAA+: 25, AAA: 48, AA+: 68, AA: 112, AA(2): 135, AA-: 230, A+: 420, BBB: 1000, CCC: 2500, C: 5000}
    international: {A+: 0, A-: 25, BBB: 80, BBB-: 130, BB: 350, B: 800, CCC: 2000, C: 5000}
  usual_offsets_bp: {HKD: 80} # the international spreads are over A+, and this currency's base is its government
  unrated: {domestic: AA+, international: BBB-}   # the rating that stands in for none
  usual_slope: 0.02           # added to that for each e-fold of term
  usual_sectors: {ncd: -0.15, bank: -0.12, bank_capital: -0.12, financial: -0.2, abs: 0.12}   # and for a sector
  usual_premiums: {private: 0.15, perpetual: 0.2, subordinated: 0.25, guaranteed: 0.1, pays_vat: 0.03}   # and a structure
  usual_ratios: {debt_ratio_pct: 0.02, interest_cover: -0.02, cash_cover: -0.02, total_assets: -0.04}   # and a ratio's normal score
  parent_share: 0.6           # of its parent's own level and moves, that a subsidiary is expected to have
  width:                      # the ratio of the day's spreads in CNY to the usual ones, measured on the priced obligors
    follows_market: true      # false keeps it at 1
    gap_power: 2              # the spread of AAA is multiplied by the width, and the gaps to lower ratings by this power of it, or one more under 1
    ladder_width: 0.9         # in a tighter market than this, ratings.ladders_bp are multiplied by ...
    ladder_power: 3           # ... this power of the ratio of the two widths, but by no less than 0.3
  levels:                     # how far each part may lie from the usual: one standard deviation
    market: 0.3
    term: 0.1                 # a shape in term that every sector shares
    sector: 0.15
    sector_term: 0.08
    rating: 0.1
    rating_term: 0.06
    sector_rating: 0.1
    ownership: 0.08
    industry: 0.06
    region: 0.1               # an LGFV's province
    coupon: 0.5               # what 1% of an obligor's coupon premium is worth
    coupon_term: 0.2
    structure: 0.1
    structure_term: 0.05      # for short-term paper, perpetuals, and bonds on an exchange
    issuer: 0.19              # with a heavy tail upwards
    issuer_slope: 0.06
    issuer_steepening: 0.25   # no deviation, but the slope that is expected of an issuer for each unit of its level
    issuer_structure: 0.1     # how far an issuer's junior or private bonds, or its NCDs, stand apart
    bond: 0.02                # with heavy tails
  daily_moves:                # how far each part moves on an ordinary day; one that many prices agree on may go further
    market: 0.012
    sector: 0.005
    sector_rating: 0.003
    industry: 0.003
    region: 0.003
    term_bp: 1.4
    sector_term_bp: 1
    issuer: 0.005
    issuer_slope: 0.001
    issuer_structure: 0.002
    bond: 0.005
  term_reach: 2               # the distance in log term over which a shape in term goes together
  ncd_share: 0.3              # of its issuer's parts, that an NCD has
  price_noise: 0.011          # of a trade or an issue of one round lot
  quote_noise: 0.02
  short_bond_years: 0.1       # those two, and a bond's own part, are multiplied by 1 + this / term
  base_noise_bp: {USD: 4, HKD: 4}   # further noise in the band, where the base curve itself has few samples
  worthless_price: 0.02       # per 100: near maturity, a gap from the peers that is worth no more may be the bond's own
  surprise_deviations: 2      # beyond this, a lone price moves its own bond and not its issuer's others
  off_market: 0.5             # a lone price is off the market beyond both this and selection.off_market_deviations
  below_risk_free_bp: 3       # and so is an issuer's first price this far below the government's yield
  credit_event: 0.3           # what a credit event adds to its issuer's level
  opening_doubt: 0.03         # in an opening valuation, for the bond and for its issuer
  distress:                   # prices are percentages of the claim
    spread_bp: 1000           # a reliable price is in distress above this spread ...
    enter_price_pct: 85       # ... and below this price
    leave_price_pct: 90
    converge_price_pct: 70    # at or below this, all of an issuer's bonds stand at one price
    off_market_pct: 25        # a lone price this far from a distressed valuation is off the market
    price_noise_pct: 2
    daily_drift_pct: 1.5

confidence:
  government_noise_bp: 1.45     # * a government bond's trade about its true yield, with its curve's error
  government_doubt_share: 0.35 # of the doubt in its spread, that counts in its band
  score_limits_bp: [3, 4.5, 7, 10, 16, 25, 45, 80, 160]   # the widest band that scores 10, 9 and so on down to 2
  unobserved_score: 5         # the most that a bond scores without a price of its own or of its issuer
  active_turnover: 2000000000 # level 1 needs this much recent turnover, two trades of the day that agree ...
  level_1_within_bp: 0.25     # ... and a valuation this near to them
  level_3_price_pct: 2        # level 3 when an untraded bond's band is a larger share of its price
  level_3_idle_days: 20       # or a distressed bond has had no reliable price for longer

curves:
  # liquidity: yield errors, weighted towards new and liquid bonds, with outliers weighted down.
  # unit: the published objective, in which every price error of the day counts alike.
  weights: liquidity
  knots_years: [0, 0.06, 0.12, 0.18, 0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3, 4, 5, 6, 7, 10, 15, 20, 30, 50]
  roughness: [[0.4, 0.5], [1.5, 0.05], [5, 300], [10, 50], [15, 5000], [50, 30000]]   # [up to this tenor, λ] for liquidity weights
  unit_roughness: [[1, 0.1], [10, 100], [30, 100000]]   # for unit weights: Waggoner's (1997)
  tension: 12                 # on the slope of the forward spread over the parent, so that extrapolation is flat
  parent_tension: 3000        # the same, when the parent is of the curve's own family
  long_tension: 10000         # the same past ten years, times the square of the family's dispersion
  stiffness_power: 3          # roughness and tension are multiplied by this power of the family's dispersion, and parent_tension by its square
  anchor_weight: 0.2          # of the carried curve at each standard tenor; the average sample weighs 1
  unit_anchor_weight: 2       # the same, for unit weights
  new_range_ratio: 1.3        # a new sample this many times as long as any before resets the long end of a parentless curve
  outlier_bp: 4               # * a sample this far from the curve counts half
  turnover_power: 0.45        # a sample weighs turnover^this ...
  age_years: 6                # ... times 1 / (1 + age / this)², all to the power 1 / dispersion
  sample_half_life_days: 4    # an unpriced sample's weight halves in this time ...
  sample_max_days: 30         # ... and ends after this
  move_bp: 3                  # the usual daily move of a leading curve's forward rate
  own_move_bp: 0.25           # * and of any other curve against its parent
  move_reach: 0.5             # the distance in log tenor over which moves go together
  guide_share: 0.7            # of its guide's move, that a curve expects before its own prices are seen
  min_samples: 5              # a curve with fewer priced samples is marked thin
  min_gap_bp: 0.1             # between neighbouring ratings
  rate_range_pct: [-3, 40]    # a fit whose forward rate leaves this range has failed
  retry_stiffness: 100        # a fit that fails is tried again, this many times as stiff; 0 for no second try

chinabond:
  enabled: true               # publish the Hermite curves and the valuations on them too
  preference_power: 1.5       # a sample weighs this power of its weight in the spline
  smoothness: 0.3             # of the key yields' departure from the spline; the average sample weighs 1
  anchor_weight: 0.3          # of yesterday's departure, at each key tenor

options:
  steps: 64                   # branchings of the tree for each exercise date, counting three dates at most
  volatility_bp: null         # of the short rate, a year, for every curve; null estimates each from its history ...
  volatility_tenor_years: 3   # ... of the spot rate at this tenor ...
  volatility_days: [60, 250]  # ... over at least and at most so many days
  default_volatility_bp: 50   # with less history than that
  perpetual_years: 50         # a perpetual is taken to be repaid this long after its last listed call
  perpetual_call_bp: 100      # one that resets is called until refinancing costs this much more, and never at twice this
  bank_call_bp: 500           # the same, for banks' tier-2, perpetual and TLAC bonds

convertibles:                 # days are the exchanges' trading days
  steps: 80                   # of the grid, in time and in parity
  call_probability_pct: 30    # that the issuer calls, each time that it may
  reset_probability_pct: 10   # that it resets the conversion price, each time that it may
  put_reset_probability_pct: 50   # that it resets to avert a put which holders would use
  quiet_days: 63              # after it has declined to call or reset
  reset_parity: 95            # what a reset lifts the parity to
  volatility_range_pct: [10, 150]   # within which a volatility is implied
  default_volatility_pct: 35  # of a share without a history
  volatility_half_life_days: 60
  close_limit_pct: 20         # the exchanges' daily limit on a convertible's price
  split_wait_days: 5          # how long a jump that looks like a missed split is left out of the parity

credit:
  risk_free:                  # for hazard rates, CRMW, and coupons that reset to the government yield
    CNY: {curve: treasury}
    USD: {curve: usd_a_plus, less_bp: 60}
    HKD: {curve: hkd_government}
  final_ratio_pct: 25         # of a CRMW or a credit-linked note that states none
  realisation_pct:            # what each asset fetches in a liquidation: [low, best, high]
    cash: [60, 90, 100]
    financial_assets: [30, 60, 90]
    notes_receivable: [40, 70, 90]
    accounts_receivable: [10, 35, 60]
    other_receivables: [0, 15, 40]
    inventory: [15, 40, 65]
    investment_property: [35, 60, 85]
    equity_investments: [5, 30, 60]
    fixed_assets: [15, 40, 65]
    intangible_assets: [0, 20, 50]
    other_assets: [0, 15, 40]
  prior_recovery_pct: [5, 25, 50]   # while no defaulted issuer has a report
  extension_price_pct: 70     # of its face, the most that an extended bond is worth until it trades

ratings:
  curves_follow: implied      # or agency, to pick each bond's curve by the feed's rating
  ladders_bp:                 # the two-year spread of each implied rating in an ordinary market; lower ones follow usual_spreads_bp
    corporate: {AAA+: 21, AAA: 31, AAA-: 38, AA+: 53, AA: 96, AA-: 275}
    lgfv: {AAA: 27, AA+: 38, AA: 57, AA(2): 104, AA-: 205}
    financial: {AAA: 22, AAA-: 28, AA+: 36, AA: 58, AA-: 200}
    abs: {AAA: 62, AA+: 110, AA: 190, AA-: 400}
  margin_notches: 0.15        # how far past the boundary, besides half its doubt, a spread must be ...
  confirm_days: 3             # ... on this many days in a row, before the rating follows
  sudden_notches: 3           # a rating this far away is followed at once
  max_above_agency: 0         # notches; any implied rating may stand under the agency's AAA
  event_days: 90              # calendar days after a credit event without upgrades, or delays to downgrades

indices:
  deposit_rate_pct: 0.35      # what cash earns until the month's end, at a 360th a day
  market_price_within_bp: 5   # a market price further from the valuation is not used
  carbon_base_level: 100      # of the carbon index, on its first day with trades
  links: {}                   # an administrator's levels to go on from: {SCH00510: {date: 2024-06-28, total_return: 138.2}}

var:
  scenarios: 250
  confidence_pct: [95, 99]
  horizon_days: [1, 5, 10]

sppi:
  # Issued on standard terms, so that an empty special_terms means none.
  standard_types: [treasury, central_bank_bill, local_government, policy_bank, ncd, scp, cp, securities_cp]
  time_value_pct: 5           # a floater fails when its payments could differ from the benchmark's by more
  time_value_basis: cash_flows   # all that it pays, or its interest alone
  slope_stress_bp: 30         # added to that difference for each year of mismatch, up to five
  option_value_pct: 5         # of the dirty price; an option worth more is significant

ecl:
  low_risk_rating: AA         # from here up a bond stays in stage 1
  stage_days: 5               # that a downgrade which only prices show must last, before a stage follows it
  risk_free_types: [treasury, central_bank_bill, policy_bank]
  tax_free_types: [local_government]   # their hazard rates are over the risk-free curve ...
  taxable_curves: {CNY: cdb}  # ... and other onshore bonds' over this one, whose spread is for tax and liquidity
  least_hazard_pct: 0.03      # a year, of any bond that is not risk-free
  fading_spreads_bp: [500, 1000]   # between these credit spreads, the adjustment fades to 1
  min_issuers: 5              # behind a class's recovery rate, or else it is the prior
  prior_recovery_pct: {public: 25, private: 20, subordinated: 10, secured: 45}
  adjustment: null            # historical over risk-neutral default rates, from a study of your own; null measures it ...
  sample_years: 5             # ... on the cohorts of this many years ...
  min_defaults: 10            # ... once they have had this many defaults
  prior_adjustment: 0.3       # until then

gate:
  max_series_surprise: 8      # usual misses of a swap quote, fixing, FX figure or carbon price: beyond, it is not used
  max_price_surprise: 6       # standard deviations of a pattern among the prices or their count: beyond, it holds the day
  max_bad_rows_pct: 5         # of a feed's rows in quarantine ...
  tolerated_bad_rows: 2       # ... when they are also more than this many
  max_unusable_prices_pct: 30 # prices dropped as not genuine, of those for valued bonds
  max_lost_bonds_pct: 2       # bonds valued yesterday, not repaid and not valued today
  max_unvalued_pct: 5         # bonds with a model that could not be valued
  max_assumed_pct: 5          # valuations on a curve that has never had a sample
  max_fit_error_bp: 15        # * a fitted curve's median error
  max_curve_move_bp: 25       # * of the par yield from one year on, or at the end of a shorter curve
  large_move_bp: 30           # * a valuation that moves by more ...
  max_large_moves_pct: 5      # ... in this share of bonds
  large_price_move: 1.5       # per 100 of remaining principal, beyond its curve's move: the bond goes on the review list
  max_rise_on_bad_news: 0.5   # likewise, on a downgrade, a credit event, an extension or a default: it holds the day
  max_doubtful_terms_pct: 0.5 # bonds whose terms have newly changed in a way that needs confirming
  unit_change_ratio: 50       # an amount that is this many times larger or smaller than yesterday has changed its unit
  max_crossed_quotes_pct: 30  # of a source's two-sided quotes that have bid and ask the wrong way round
  stale_fixing_days: 20       # a daily fixing that has not moved for this long
  max_index_move_pct: 2
  calendar_warning_days: 30   # calendar days before the calendar's confirmed end
