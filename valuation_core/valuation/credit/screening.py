"""Which credit prices are off the market (偏离市场). The limits are wide: the model itself weighs lesser surprises."""

import numpy as np

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.design import ISSUER_PART_COUNT, LEVEL, jump_parts, shortness
from valuation_core.valuation.credit.morning import MorningEstimate
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.updating import level_and_trade_variances, noise_variances
from valuation_core.valuation.prices.confidence import WHOLE_PRICE_BP
from valuation_core.valuation.prices.price_checks import WIDTH_DEVIATIONS, SelectionSettings, size_factors
from valuation_core.valuation.prices.screening import neighbours_median

_KNOWN_SHARE = 0.75  # an obligor is known once its level is surer than this share of an unseen one's range
_WELL_RATED_BP = 250.0  # a rating with a wider usual spread is too vague to call a first price low
_FEWEST_TWINS = 5  # prices of one obligor, before one of them can be the odd one out
_NEARER_SHARE = 0.25  # a price agrees with its twins if it is this much nearer to them than to its own past
_MANY_OBLIGORS = 20  # with fewer seen, the market's own level is too unsure to call a first price low


def screen_credit(prices: Rows, morning: MorningEstimate, settings: SelectionSettings) -> Rows:
    """Add what `confirm_and_choose` needs to sound prices of the morning's bonds, and each one's ``spread_bp``."""
    bond = morning.bonds_at(prices["position"])
    levels = morning.levels
    reliable = prices["reliable"]
    spread_bp = morning.base.spreads_bp(morning.rows[bond], prices["clean_price"])
    # A day or two before a large payment, a distressed price has a spread beyond any number.
    is_under_par = prices["clean_price"] < morning.base.universe.settled.face[morning.rows[bond]]
    spread_bp[np.isnan(spread_bp) & is_under_par] = np.inf
    level = morning.level_of(spread_bp)
    is_known = _is_known(morning)[bond]

    expected = _expected_levels(prices, morning, bond, level, is_known & reliable)
    deviation = level - expected
    usual_deviation = np.sqrt(level_and_trade_variances(levels, bond, morning.settings)[1])
    limit = np.maximum(morning.settings.off_market, settings.off_market_deviations * usual_deviation)
    doubtful_first = _doubtful_first(prices, morning, spread_bp, deviation, limit)
    off_market = np.where(is_known, np.abs(deviation) > limit, doubtful_first)

    # A first price has no past to be measured against, but the day's prices of its twins will do.
    of_twins = _twins_levels(prices, morning, bond, level, ~is_known & reliable)
    odd_one = np.abs(level - of_twins) > morning.settings.off_market
    expected = np.where(odd_one, of_twins, expected)

    prices = prices.assign(
        level=level,
        size_factor=_size_factors(prices, settings),
        width_bp=prices.filled("bid_ask_bp", 0) / WIDTH_DEVIATIONS,
    )
    screened = prices.assign(
        spread_bp=spread_bp,
        deviation_bp=morning.spread_bp_of(level) - morning.spread_bp_of(expected),
        noise_bp=np.sqrt(noise_variances(prices, morning.settings)) * bp_per_level(level),
        off_market=off_market | odd_one | np.isnan(level),
        self_evident=_needs_no_witness(prices, morning, bond, level, expected) & reliable & np.isfinite(level),
        witness_group=morning.traits.column("obligor").take(bond),
    )
    return _on_price_in_distress(screened, morning, bond)


def _expected_levels(prices: Rows, morning: MorningEstimate, bond: Ints, level: Floats, voters: Bools) -> Floats:
    """Expect each price at its bond's level of the morning, moved as far as its neighbours in term have moved."""
    morning_level = morning.levels.total[bond]
    groups = prices.assign(sector=morning.traits.column("sector").take(bond), everyone=0)
    return morning_level + np.nan_to_num(
        neighbours_median(groups, level - morning_level, voters, ["sector", "everyone"])
    )


def _twins_levels(prices: Rows, morning: MorningEstimate, bond: Ints, level: Floats, voters: Bools) -> Floats:
    """Give each of the ``voters`` the level that its obligor's other bonds of like kind and term have traded at.

    It is NaN where too few have.
    """
    peers = morning.levels.common[bond]
    kinds = morning.levels.obligor[bond] * ISSUER_PART_COUNT + jump_parts(morning.traits)[bond]
    crowded = voters & (np.bincount(kinds, voters)[kinds] >= _FEWEST_TWINS)
    groups = prices.assign(twins=np.where(crowded, kinds, np.nan))
    return peers + neighbours_median(groups, level - peers, crowded, ["twins"])


def _needs_no_witness(prices: Rows, morning: MorningEstimate, bond: Ints, level: Floats, expected: Floats) -> Bools:
    # One price against one: the later stands if it is nearer to what the obligor's peers trade at.
    peers = morning.levels.common[bond]
    corrects = _rests_on_one_price(morning)[bond] & (np.abs(level - peers) < np.abs(expected - peers))
    # A price that agrees with the bond's twins outranks the bond's own past.
    twins = (morning.levels.common + morning.levels.issuer)[bond] + expected - morning.levels.total[bond]
    has_twins = morning.levels.obligor_sums(morning.levels.evidence.is_in("origin", "own"))[bond] > 2
    agrees = has_twins & (np.abs(level - twins) < _NEARER_SHARE * np.abs(level - expected))
    # Investors have paid for a whole issue at its primary price. Only a rich one may be an issuer's own doing.
    sold = prices.is_in("source", "primary") & (level > expected)
    return corrects | agrees | sold


def _size_factors(prices: Rows, settings: SelectionSettings) -> Floats:
    """Give each price's noise as a multiple of a round lot's."""
    factor = size_factors(prices, settings) / np.sqrt(2)  # that of a round lot is √2
    # Below a reliable amount, it takes prices that add up to one to weigh as much as one.
    return factor * np.sqrt(np.fmax(settings.reliable_amount / prices["face_amount"], 1))


def _is_known(morning: MorningEstimate) -> Bools:
    """An obligor is not known if it has had only tiny prices or guesses, or if bad news has just moved it far."""
    levels = morning.levels
    variance = (levels.estimate.issuer_covariances[:, LEVEL, LEVEL] + levels.issuer_drifts[:, LEVEL])[levels.obligor]
    return variance < (_KNOWN_SHARE * morning.settings.levels.issuer) ** 2


def _rests_on_one_price(morning: MorningEstimate) -> Bools:
    evidence = morning.levels.evidence
    return morning.levels.obligor_sums(np.where(evidence.is_in("origin", "own"), evidence["price_days"], np.inf)) == 1


def _doubtful_first(
    prices: Rows, morning: MorningEstimate, spread_bp: Floats, deviation: Floats, limit: Floats
) -> Bools:
    """An obligor's first price is usually true however far it is above its peers, and untrue below the government."""
    bond = morning.bonds_at(prices["position"])
    risk_free = morning.base.universe.context.credit.risk_free.get(morning.currency)
    lowest_bp = np.full(len(prices), np.nan)
    if risk_free:
        leeway = risk_free.less_bp + morning.settings.below_risk_free_bp * shortness(morning.traits, morning.settings)
        lowest_bp = morning.base.gap_bp(risk_free.curve, prices["term_years"]) - leeway[bond]
    has_peers = len(np.unique(morning.levels.evidence_obligor)) >= _MANY_OBLIGORS
    rated_well = morning.traits["rating_level"][bond] < morning.level_of(np.array(_WELL_RATED_BP))
    too_low = (spread_bp < lowest_bp) | (has_peers & rated_well & (deviation < -limit))
    return too_low | (~prices["reliable"] & (deviation > limit))


def _on_price_in_distress(prices: Rows, morning: MorningEstimate, bond: Ints) -> Rows:
    """A distressed bond's prices are measured against its price. The deviation is in basis points of that."""
    expected_pct = morning.distressed_pct(morning.distress, morning.levels.total)[bond]
    distressed = np.isfinite(expected_pct)
    if not distressed.any():
        return prices
    fall = 1 - 100 * prices["clean_price"] / morning.claims(bond) / expected_pct
    is_far = 100 * np.abs(fall) > morning.settings.distress.off_market_pct
    distressed &= prices.has("level")
    return prices.assign(
        deviation_bp=np.where(distressed, WHOLE_PRICE_BP * fall, prices["deviation_bp"]),
        off_market=np.where(distressed, is_far, prices["off_market"]),
        self_evident=prices["self_evident"] & ~distressed,
    )
