"""The credit bonds of one currency after the day's prices: their valuations, their issuers, and tomorrow's memory."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.runtime.arrays import Floats, Ints, fill_nan
from valuation_core.runtime.frames import fill_gaps, first_of
from valuation_core.runtime.groups import Groups, first_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit
from valuation_core.valuation.credit import distress
from valuation_core.valuation.credit.accounts import disagree
from valuation_core.valuation.credit.design import REFERENCE_YEARS
from valuation_core.valuation.credit.evidence import after_prices
from valuation_core.valuation.credit.guarantees import OnIssuer, issuers_that_are_stronger
from valuation_core.valuation.credit.levels import Levels, estimate_levels
from valuation_core.valuation.credit.morning import CreditMemory, MorningEstimate
from valuation_core.valuation.credit.moves import DayPrices, Moves, measure_moves
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import STRUCTURES, CreditSpreadSettings
from valuation_core.valuation.credit.updating import day_prices, level_and_trade_variances
from valuation_core.valuation.credit.usual import ladder_width, usual_levels
from valuation_core.valuation.prices.turbulence import BAND_DEVIATIONS

# The terms of the senior public bonds that stand for each obligor.
_TERMS = (REFERENCE_YEARS, REFERENCE_YEARS - 1, REFERENCE_YEARS + 1)
_LEAST_RECOVERY = 0.05  # of its face: no spread takes a bond below this, though a trade may
_OF_PRICE = ["level", "is_quote", "size_factor", "width_bp", "witnesses", "reliable", "corroborated"]
_FOLLOWER_NOISES = 3  # a distressed bond without a price may differ from its obligor by this many times a price's noise
_SENIOR_SECTORS = {"ncd": "bank", "bank_capital": "bank"}


class EveningEstimate(NamedTuple):
    bonds: Rows  # in the form of `CREDIT_VALUES`
    issuers: Rows
    memory: CreditMemory
    observed: Rows  # in the form of `MODEL_PRICES`


def close_market(morning: MorningEstimate, selected: Rows) -> EveningEstimate:
    """``selected`` has the chosen price of each of the morning's bonds that has one, as `screen_credit` left it."""
    settings = morning.settings
    selected = selected.sorted_by("position")
    expected_pct = morning.distressed_pct(morning.distress, morning.levels.total)
    observed = _observed(morning, selected, expected_pct)
    prices = day_prices(morning.levels, morning.bonds_at(selected["position"]), observed, settings)
    moves = measure_moves(morning.levels, prices, settings)
    evidence, renewed = after_prices(morning.levels, prices, moves, morning.today, settings)

    standards = standard_bonds(morning.traits)
    levels = estimate_levels(Rows.concat([morning.traits, standards]), evidence, settings, renewed)
    distressed = _distress_after(morning, selected, prices, expected_pct)
    bonds = value_bonds(morning, levels, distressed)
    bonds = bonds.assign(**_moves_bp(morning, moves, bonds), price_days=morning.levels.of_evidence("price_days"))
    evidence = levels.evidence.assign(base_curve=morning.base.code).sorted_by("bond_code")
    memory = CreditMemory(evidence, distressed, morning.usual_coupons)
    return EveningEstimate(bonds, _issuer_spreads(morning, levels, bonds), memory, observed)


def value_bonds(morning: MorningEstimate, levels: Levels, distressed: Rows) -> Rows:
    """The morning's bonds are the first of ``levels``."""
    count = len(morning.rows)
    settings = morning.settings
    on_issuer = OnIssuer(np.zeros(count, dtype=bool), np.zeros(count), levels.obligor[:count])
    has_standards = levels.count > count
    if has_standards:
        obligor_levels = levels.total[_standard_rows(morning, levels)[0]]
        on_issuer = issuers_that_are_stronger(morning, levels, obligor_levels, distressed)
    level = levels.total[:count] - on_issuer.relief
    spread_bp = morning.spread_bp_of(level)
    peers_bp = morning.spread_bp_of(levels.common[:count])
    with_issuer = (levels.common + levels.issuer)[:count] - on_issuer.relief
    with_issuer_bp = morning.spread_bp_of(with_issuer)
    private = settings.usual_premiums.get("private", 0) * morning.traits["private"].astype(float)
    origin = _origins(levels)[:count]

    variance, trade_variance = level_and_trade_variances(levels, np.arange(count), settings)
    trade_bp = np.hypot(np.sqrt(trade_variance) * bp_per_level(level), settings.base_noise_bp.get(morning.currency, 0))
    lowest_price = _LEAST_RECOVERY * morning.base.universe.settled.face[morning.rows]
    bonds = Rows(
        {
            "position": morning.rows,
            "clean_price": np.maximum(morning.base.clean_prices(morning.rows, spread_bp), lowest_price),
            "spread_origin": origin,
            "doubt_bp": np.sqrt(variance) * bp_per_level(level),
            "uncertainty_bp": BAND_DEVIATIONS * trade_bp,
            "base_curve": morning.base.code,
            "peers_bp": peers_bp,
            "issuer_bp": with_issuer_bp - peers_bp,
            "own_bp": spread_bp - with_issuer_bp,
            "liquidity_bp": spread_bp - morning.spread_bp_of(with_issuer - private),
            "on_price": False,
        }
    )
    price_pct = np.where(on_issuer.applies, np.nan, morning.distressed_pct(distressed, level))
    bonds = _with_distress(bonds, morning, price_pct, distressed)
    return bonds.assign(**_for_ratings(morning, levels, bonds, on_issuer.obligor)) if has_standards else bonds


def _observed(morning: MorningEstimate, selected: Rows, expected_pct: Floats) -> Rows:
    """Tabulate the selected prices as the model takes them. A reliable price of a distressed bond is never a stray."""
    bond = morning.bonds_at(selected["position"])
    in_distress = selected["reliable"] & np.isfinite(expected_pct[bond])
    prices = morning.traits.take(bond).beside(selected.select(_OF_PRICE))
    jumped = selected["confirmed_jump"] | in_distress
    return prices.assign(jumped=jumped, distressed=np.isfinite(expected_pct[bond]))


def _distress_after(morning: MorningEstimate, selected: Rows, prices: DayPrices, expected_pct: Floats) -> Rows:
    settings = morning.settings.distress
    spread_bp = selected["spread_bp"]
    obligor = morning.levels.obligor[prices.bond]
    troubled = np.isin(obligor, obligor[spread_bp > settings.spread_bp]) | np.isfinite(expected_pct[prices.bond])
    chosen = prices.reliable & troubled
    bond = prices.bond[chosen]
    priced = morning.traits.take(bond).assign(
        price_pct=100 * selected["clean_price"][chosen] / morning.claims(bond),
        spread_bp=spread_bp[chosen],
        expected_pct=expected_pct[bond],
    )
    return distress.after_prices(morning.distress, morning.traits, priced, settings)


def _with_distress(bonds: Rows, morning: MorningEstimate, price_pct: Floats, memory: Rows) -> Rows:
    """Put distressed bonds on their prices. Their band is one of prices too, turned into yield."""
    bond = np.flatnonzero(np.isfinite(price_pct))
    if not len(bond):
        return bonds
    settings = morning.settings.distress
    in_distress = distress.distressed_prices(morning.traits, memory)
    price = price_pct[bond] / 100 * morning.claims(bond)
    noise_pct = settings.price_noise_pct * np.where(np.isnan(in_distress.own_pct[bond]), _FOLLOWER_NOISES, 1)
    error = np.sqrt(noise_pct**2 + settings.daily_drift_pct**2 * in_distress.idle_days[bond]) / 100
    quoted = morning.base.universe.instruments.quoted.take(morning.rows[bond])
    doubt_bp = error * price / quoted.figures(price)["bpv"]

    return bonds.put(
        bond,
        clean_price=price,
        doubt_bp=doubt_bp,
        uncertainty_bp=BAND_DEVIATIONS * doubt_bp,
        issuer_bp=morning.base.spreads_bp(morning.rows[bond], price) - bonds["peers_bp"][bond],
        own_bp=0.0,
        liquidity_bp=0.0,
        spread_origin=first_of({"issuer": np.isnan(in_distress.own_pct[bond])}, "own"),
        on_price=True,
    )


def _origins(levels: Levels) -> np.ndarray:
    evidence = levels.evidence
    of_bonds = evidence.select(["origin"]).take_or_empty(levels.evidence_row)
    origins = {
        "own": of_bonds.is_in("origin", "own"),
        "opening": of_bonds.is_in("origin", "opening"),
        "issuer": levels.obligor_sums(~evidence.is_in("origin", "earlier")) > 0,
    }
    return first_of(origins, "peers" if len(evidence) or levels.whole else "curve")


def _moves_bp(morning: MorningEstimate, moves: Moves, bonds: Rows) -> dict[str, Floats]:
    """The day's common move, and that of each bond's obligor by news and by prices."""
    count = len(morning.rows)
    news = morning.levels.obligor_maxima(morning.levels.evidence["news"])
    level = morning.levels.total
    issuer_move_bp = morning.spread_bp_of(level + moves.issuer[:count]) - morning.spread_bp_of(level - news)
    return {
        "sector_move_bp": np.where(bonds["on_price"], 0, bp_per_level(level) * moves.common[:count]),
        "issuer_move_bp": np.where(bonds["on_price"], 0, issuer_move_bp),
    }


def standard_bonds(traits: Rows) -> Rows:
    """A senior public bond of each obligor at each of `_TERMS`, in the order in which obligors first appear."""
    obligors = first_of_each(traits, "obligor")
    obligors = obligors.assign(
        bond_code=None,
        sector=fill_gaps(obligors.texts_for("sector", _SENIOR_SECTORS), obligors["sector"]),
        **dict.fromkeys(STRUCTURES, False),
    )
    return Rows.concat([obligors.assign(term_years=term) for term in _TERMS])


def _standard_rows(morning: MorningEstimate, levels: Levels) -> np.ndarray:
    """Find the standard bonds in ``levels``. The result has a row for each term, and a column for each obligor."""
    return np.arange(len(morning.rows), levels.count).reshape(len(_TERMS), -1)


def usual_for_ladders(levels: Levels, rows: Ints, settings: CreditSpreadSettings) -> Floats:
    """Give some rows' usual levels in the market that the ladders are scaled to. A ladder shifts by the gap to them."""
    return usual_levels(levels.rows.take(rows), settings, ladder_width(levels.width, settings))


def _for_ratings(morning: MorningEstimate, levels: Levels, bonds: Rows, obligor: Ints) -> dict[str, object]:
    """Each bond's ``obligor`` at two years. The obligors are numbered in the order of the standard bonds."""
    of_obligors = _standard_rows(morning, levels)[0]
    standard = of_obligors[obligor]
    level = levels.total[standard]
    # A claim that is priced at a share p of its face is, as a two-year bond, at a spread of about p^(-1/2) - 1.
    on_price = bonds["on_price"]
    share = np.minimum(bonds["clean_price"] / morning.base.universe.settled.face[morning.rows], 1)
    least_bp = np.maximum((share ** (-1 / REFERENCE_YEARS) - 1) / BP, morning.settings.distress.spread_bp)
    level = np.where(on_price, morning.level_of(least_bp), level)
    return {
        "sector": levels.rows.column("sector").take(standard),
        "obligor": morning.traits.column("obligor"),
        "obligor_level": level,
        "obligor_doubt": np.sqrt(levels.variance(of_obligors))[obligor],
        "usual_level": usual_for_ladders(levels, of_obligors, morning.settings)[obligor],
        "market_width": levels.width,
        "distressed": on_price | (morning.spread_bp_of(level) > morning.settings.distress.spread_bp),
    }


def _issuer_spreads(morning: MorningEstimate, levels: Levels, bonds: Rows) -> Rows:
    """Tabulate the obligors that are an issuer or a guarantor, and not a single bond."""
    count = len(morning.rows)
    at_reference, shorter, longer = _standard_rows(morning, levels)
    spread_bp = morning.spread_bp_of(levels.total)
    terms = morning.base.universe.bonds.take(morning.rows)
    by_obligor = Groups(levels.obligor[:count])
    # A guaranteed bond may stand at its issuer's level, which is not its guarantor's.
    apart = morning.traits["subordinated"] | (morning.traits["guaranteed"] & ~bonds["on_price"])
    level = fill_nan(by_obligor.median(np.where(apart, np.nan, bonds["obligor_level"])), levels.total[at_reference])
    doubt = bonds["obligor_doubt"][by_obligor.first_rows]
    obligors = levels.rows.take(at_reference)
    table = obligors.select(["currency", "sector", "coupon_premium_pct"]).assign(
        issuer=obligors.column("obligor"),
        base_curve=morning.base.code,
        spread_bp=morning.spread_bp_of(level),
        slope_bp=(spread_bp[longer] - spread_bp[shorter]) / (_TERMS[2] - _TERMS[1]),
        uncertainty_bp=BAND_DEVIATIONS * doubt * bp_per_level(level),
        bond_count=by_obligor.sizes(terms["issued"]),
        last_price_date=levels.last_price_dates()[: by_obligor.count],
        distressed=by_obligor.any(bonds["on_price"]),
        accounts_disagree=disagree(obligors, levels.issuer[at_reference], morning.settings),
    )
    obligor = morning.traits["obligor"]
    named = ~by_obligor.any((obligor == morning.traits["bond_code"]) & (obligor != terms["issuer"]))
    return credit.ISSUER_SPREADS.conform_rows(table.where(named & (table["bond_count"] > 0)))
