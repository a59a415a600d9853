"""From selected prices to the day's curves.

First the market's move is measured on bonds net of their remembered spreads, so that a change in which bonds happen
to trade moves nothing. Then each curve is fitted to the level of new and liquid bonds, with old ones counted net of
their premiums.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.markets import pays_vat
from valuation_core.pricing.bonds.yields import TimedFlows, discount, solve_spread
from valuation_core.pricing.curves.daily import Curves, Samples, build_curves, carry, spot_rates
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.pricing.curves.fitting import TYPICAL_RATE, BondPricer
from valuation_core.pricing.curves.moves import Surprises, estimate_moves
from valuation_core.pricing.curves.premiums import (
    KINDS,
    UNMEASURED,
    Evidence,
    Premiums,
    PremiumSettings,
    measure_premiums,
)
from valuation_core.pricing.curves.spline import Basis
from valuation_core.runtime.arrays import Bools, Floats, Ints, fill_nan
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.messages import joined
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import CREDIT_VALUES
from valuation_core.valuation.prices.discounting import clean_at_spread, clean_from_spreads, implied_spread_bp
from valuation_core.valuation.prices.model_samples import (
    CreditMarks,
    peers_moves,
    sample_prices,
    without_guessed_classes,
)
from valuation_core.valuation.prices.premiums import premiums_bp
from valuation_core.valuation.prices.spreads import SMALLEST_TURNOVER, SpreadSettings, filtered_spreads
from valuation_core.valuation.prices.universe import Universe

_SHORTEST_YEARS = 0.1  # below it, a price's rounding outweighs its yield
_MODELLED_DEVIATION = 0.5 * BP  # of the move of one sample's peers about that of its curve


class FittedCurves(NamedTuple):
    curves: Curves
    samples: Samples  # net of their premiums
    errors: Rows  # the ``curve_code`` and ``error_bp`` of each sample priced today
    refit_bp: Floats  # for each selected price, how far the fit moved its bond's curve, beyond the market's move
    carried: Curves  # yesterday's, after the market's move alone
    on_model: set[str]  # the curves of the families that the credit model moves


def fit_day(
    universe: Universe,
    previous_spreads: Rows,
    selected: Rows,
    yesterday: Curves,
    book: CurveBook,
    settings: CurveSettings,
    spread_settings: SpreadSettings,
    marks: CreditMarks | None = None,
) -> FittedCurves:
    """Carry yesterday's curves by the market's move, and fit each to its samples from there.

    The credit model's ``marks`` take the place of those bonds' prices. Under unit weights they do not, since that
    published objective is of the day's prices.
    """
    selected = selected.assign(position=universe.positions(selected.column("bond_code")))
    priced = _of_samples(universe, selected)
    if marks is None or settings.weights == "unit":
        marks = CreditMarks(CREDIT_VALUES.no_rows(), {})
    is_marked = np.zeros(len(universe.bonds), dtype=bool)
    is_marked[marks.values["position"]] = True
    marks = marks._replace(values=_of_recent_samples(universe, previous_spreads, priced, marks.values, settings))

    # A turn is sharper in term than the model's shapes are, so a family that has turns moves with its own prices.
    has_turns = universe.bonds.is_in("family", [family.code for family in book.families if family.turns])
    moving = priced.where((has_turns | ~is_marked)[priced["position"]])
    of_prices = _surprises(universe, previous_spreads, moving, yesterday, settings.basis)
    modelled = marks._replace(values=marks.values.where(~has_turns[marks.values["position"]]))
    moves = estimate_moves(book, of_prices.joined(_modelled_surprises(universe, modelled, settings.basis)), settings)
    carried = carry(yesterday, moves, settings.basis)
    clean = _filtered_prices(universe, previous_spreads, priced, is_marked, carried, settings, spread_settings)
    marked = marks.values["position"]
    idle_days = previous_spreads["days_since_price"][marked]
    stays = has_turns & (previous_spreads["curve_code"] == universe.bonds["curve_code"])
    before_bp = np.where(stays, previous_spreads["spread_bp"], np.nan)[marked]
    clean[marked] = sample_prices(universe, marks.values, idle_days, before_bp, carried)
    sampled, samples = _samples(universe, previous_spreads, priced, clean, settings)
    samples, premiums = _net_of_premiums(universe, sampled, samples, carried, book, settings, spread_settings.premiums)
    in_use = {*universe.bonds["curve_code"], *universe.off_curve["curve_code"]}
    curves = _with_premiums(build_curves(book, samples, carried, in_use, settings), premiums)
    refit_bp = np.zeros(len(selected))
    if settings.weights == "liquidity":  # the other fit is to the day's prices alone, so its change is news
        positions = selected["position"]
        refit_bp = _refits_bp(universe, previous_spreads, positions, carried, curves, settings.basis)
    families = set(universe.bonds["family"][is_marked])
    on_model = {node.code for node in book.nodes() if node.family.code in families}
    return FittedCurves(curves, samples, _fit_errors(universe, priced, curves), refit_bp, carried, on_model)


def _with_premiums(curves: Curves, premiums: dict[str, Premiums]) -> Curves:
    curves = dict(curves)
    for code in curves.keys() & premiums.keys():
        curves[code] = curves[code].with_premiums(premiums[code].sizes)
        curves[code] = replace(curves[code], benchmark_age_years=premiums[code].benchmark_age_years)
        if premiums[code].failed:
            curves[code] = replace(curves[code], note=joined("; ", filter(None, [curves[code].note, UNMEASURED])))
    return curves


def carry_spreads(
    universe: Universe,
    previous_spreads: Rows,
    selected: Rows,
    yesterday: Curves,
    curves: Curves,
    book: CurveBook,
    settings: CurveSettings,
    premium_settings: PremiumSettings,
) -> Rows:
    """Carry the spreads of the bonds that have no price today over to the day's fitted ``curves``.

    A curve is fitted net of its premiums, so such a bond takes their change as well as the curve's. When the knots
    have changed, the new fit is no news at all, and the bond takes only the market's move. ``refit_bp`` is what has
    been taken off each spread.
    """
    if not (premium_settings.unpriced_follow and yesterday and curves):
        return previous_spreads.assign(refit_bp=0.0)
    selected = selected.assign(position=universe.positions(selected.column("bond_code")))
    unpriced = previous_spreads.has("spread_bp")
    unpriced[selected["position"][selected["position"] >= 0]] = False
    if all(built.curve.basis is settings.basis for built in yesterday.values()):
        before_bp = premiums_bp(universe, yesterday, premium_settings)
        change = np.where(unpriced, premiums_bp(universe, curves, premium_settings) - before_bp, 0)
    else:
        surprises = _surprises(universe, previous_spreads, _of_samples(universe, selected), yesterday, settings.basis)
        moves = estimate_moves(book, surprises, settings)
        rows = np.flatnonzero(unpriced)
        unmoved_bp = _at_same_price_bp(universe, previous_spreads, rows, yesterday, curves)
        move_bp = _as_spreads_bp(universe, previous_spreads, rows, moves, settings.basis)
        change = np.zeros(len(previous_spreads))
        change[rows] = np.nan_to_num(unmoved_bp + move_bp - previous_spreads["spread_bp"][rows])
    return previous_spreads.assign(spread_bp=previous_spreads["spread_bp"] + change, refit_bp=-change)


def _at_same_price_bp(universe: Universe, spreads: Rows, rows: Ints, old: Curves, new: Curves) -> Floats:
    """Give the spreads over the ``new`` curves that keep the prices which ``spreads`` give over the ``old``."""
    clean = clean_from_spreads(universe, rows, spreads, old)
    return implied_spread_bp(universe, rows, clean, new, spreads.column("curve_code"))


def _fit_errors(universe: Universe, priced: Rows, curves: Curves) -> Rows:
    """Measure each sample from its curve, on the payments that it was fitted on: a callable one's to its call."""
    rows = priced["position"]
    quoted = universe.instruments.quoted.take(rows)
    codes = universe.bonds.column("curve_code").take(rows)
    spot = spot_rates(curves, codes, quoted.flows.offsets, quoted.flows.years)
    dirty = priced["clean_price"] + quoted.accrued_at_strike
    return Rows({"curve_code": codes, "error_bp": solve_spread(quoted.flows, spot, dirty) / BP})


def _of_samples(universe: Universe, selected: Rows) -> Rows:
    is_sample = np.append(universe.bonds["is_sample"], False)  # a position of -1 is no bond's
    return selected.where(is_sample[selected["position"]])


def _spread_loadings(universe: Universe, rows: Ints, basis: Basis) -> Floats:
    """Coefficients are continuous rates and spreads are yearly ones, which move by (1 + r) times as much."""
    return BondPricer(universe.instruments.quoted.flows.take(rows), basis).yield_loadings() * (1 + TYPICAL_RATE)


def _refits_bp(
    universe: Universe, previous_spreads: Rows, positions: Ints, carried: Curves, curves: Curves, basis: Basis
) -> Floats:
    refits = {
        code: curves[code].curve.coefficients - carried[code].curve.coefficients for code in carried if code in curves
    }
    on_curve = positions >= 0
    refit_bp = np.zeros(len(positions))
    refit_bp[on_curve] = _as_spreads_bp(universe, previous_spreads, positions[on_curve], refits, basis)
    return refit_bp


def _as_spreads_bp(
    universe: Universe, previous_spreads: Rows, rows: Ints, changes: dict[str, Floats], basis: Basis
) -> Floats:
    """Give how far changes of the coefficients move the bonds at ``rows``, each on its curve of yesterday."""
    moved = np.zeros(len(rows))
    for code, own in rows_by(previous_spreads.column("curve_code").take(rows)).items():
        if code in changes:
            moved[own] = _spread_loadings(universe, rows[own], basis) @ changes[code]
    return moved / BP


def _net_of_premiums(
    universe: Universe,
    rows: Ints,
    samples: Samples,
    carried: Curves,
    book: CurveBook,
    settings: CurveSettings,
    premium_settings: PremiumSettings,
) -> tuple[Samples, dict[str, Premiums]]:
    """Take each curve's premiums off its samples, which are the bonds at ``rows``. A pooled family shares them."""
    if settings.weights != "liquidity":
        return samples, {}
    price = samples.price.copy()
    premiums = dict[str, Premiums]()
    traits = _sample_traits(universe, rows)
    for node in book.nodes():
        if not node.family.premiums or (node.family.pooled and node.definition):
            continue
        sizes = carried[node.code].premiums if node.code in carried else np.full(len(KINDS), np.nan)
        measured = Premiums(sizes, np.empty(0))
        own = np.flatnonzero(np.isin(samples.curve_code, node.members))
        if len(own):
            flows = samples.flows.take(own)
            evidence = _evidence(flows, price[own], samples.weight[own], traits.take(own), settings.basis)
            measured = measure_premiums(evidence, node.family.premiums, sizes, premium_settings, settings)
            price[own] = discount(flows, np.zeros_like(flows.years), evidence.yields - measured.added)
        premiums |= dict.fromkeys((node.code, *node.members), measured)
    return replace(samples, price=price), premiums


class _SampleTraits(NamedTuple):
    """What sets each sample apart from a new, tax-free bond."""

    age_years: Floats
    coupons: Floats
    term_years: Floats
    taxed: Bools

    def take(self, rows: Ints) -> "_SampleTraits":
        return _SampleTraits._make(values[rows] for values in self)


def _sample_traits(universe: Universe, rows: Ints) -> _SampleTraits:
    return _SampleTraits(
        age_years=universe.bonds["age_years"][rows],
        coupons=universe.instruments.facts.filled("coupon_pct", 0)[rows] / 100,
        term_years=universe.bonds["term_years"][rows],
        taxed=pays_vat(universe.bonds)[rows],
    )


def _evidence(flows: TimedFlows, price: Floats, weight: Floats, traits: _SampleTraits, basis: Basis) -> Evidence:
    yields = solve_spread(flows, np.zeros_like(flows.years), price)
    return Evidence(yields, BondPricer(flows, basis).yield_loadings(), weight, *traits)


def _surprises(universe: Universe, previous_spreads: Rows, priced: Rows, yesterday: Curves, basis: Basis) -> Surprises:
    priced = priced.where(previous_spreads["own"][priced["position"]] & ~priced["confirmed_jump"])
    rows = priced["position"]
    seen = implied_spread_bp(universe, rows, priced["clean_price"], yesterday, previous_spreads.column("curve_code"))
    return Surprises(
        curve_code=universe.bonds["curve_code"][rows],
        loadings=_spread_loadings(universe, rows, basis),
        change=np.nan_to_num(seen - previous_spreads["spread_bp"][rows]) * BP,
        deviation=np.hypot(previous_spreads["doubt_bp"][rows], priced["noise_bp"]) * BP,
        term_years=universe.bonds["term_years"][rows],
        taxed=pays_vat(universe.bonds)[rows],
        modelled=np.zeros(len(rows), dtype=bool),
    )


def _modelled_surprises(universe: Universe, marks: CreditMarks, basis: Basis) -> Surprises:
    rows = marks.values["position"]
    loadings = _spread_loadings(universe, rows, basis)
    return Surprises(
        curve_code=universe.bonds["curve_code"][rows],
        loadings=loadings,
        change=peers_moves(marks.values, loadings, marks.base_changes),
        deviation=np.full(len(rows), _MODELLED_DEVIATION),
        term_years=universe.bonds["term_years"][rows],
        taxed=np.zeros(len(rows), dtype=bool),
        modelled=np.ones(len(rows), dtype=bool),
    )


def _of_recent_samples(
    universe: Universe,
    previous_spreads: Rows,
    priced: Rows,
    values: Rows,
    settings: CurveSettings,
) -> Rows:
    """Keep the values of the samples that have had a price of late. A distressed bond is no sample of a rating."""
    rows = values["position"]
    is_recent = previous_spreads["own"] & (previous_spreads["days_since_price"] <= settings.sample_max_days)
    is_recent = (is_recent & universe.bonds["is_sample"])[rows] | np.isin(rows, priced["position"])
    return without_guessed_classes(universe, values.where(is_recent & ~values["distressed"]))


def _filtered_prices(
    universe: Universe,
    previous_spreads: Rows,
    priced: Rows,
    is_marked: Bools,
    carried: Curves,
    settings: CurveSettings,
    spread_settings: SpreadSettings,
) -> Floats:
    """Give the clean price at which each bond enters the fit, or NaN. Those that the credit model marks have none."""
    bonds = universe.bonds
    priced = priced.where(~is_marked[priced["position"]])
    clean = np.full(len(bonds), np.nan)
    clean[priced["position"]] = priced["clean_price"]
    if settings.weights == "liquidity":
        # A bond with a recent past stands at its valuation on the carried curve, after today's price if it has one.
        is_recent = np.isfinite(clean) | (previous_spreads["days_since_price"] <= settings.sample_max_days)
        recent = np.flatnonzero(bonds["is_sample"] & previous_spreads["own"] & is_recent & ~is_marked)
        spreads, _ = filtered_spreads(universe, previous_spreads, priced, carried, spread_settings)
        valued = clean_at_spread(universe, recent, spreads["spread_bp"][recent], carried, bonds.column("curve_code"))
        clean[recent] = fill_nan(valued, clean[recent])
    return clean


def _samples(
    universe: Universe, previous_spreads: Rows, priced: Rows, clean: Floats, settings: CurveSettings
) -> tuple[Ints, Samples]:
    """The samples are the bonds that have a ``clean`` price."""
    bonds = universe.bonds
    today = priced["position"]
    idle_days = previous_spreads["days_since_price"].copy()
    turnover = previous_spreads["turnover"].copy()
    idle_days[today] = 0
    turnover[today] += priced["traded_amount"]
    rows = np.flatnonzero(np.isfinite(clean))
    settled = universe.instruments.quoted.take(rows)  # a callable sample runs to its call
    price = clean[rows] + settled.accrued_at_strike
    duration = np.maximum(settled.figures(clean[rows])["modified_duration"], _SHORTEST_YEARS)
    return rows, Samples(
        curve_code=bonds["curve_code"][rows],
        flows=settled.flows,
        price=price,
        bpv=BP * price * duration,
        weight=_sample_weights(bonds, rows, turnover[rows], idle_days[rows], settings),
        priced_today=idle_days[rows] == 0,
        first_price=~previous_spreads["own"][rows],
    )


def _sample_weights(bonds: Rows, rows: Ints, turnover: Floats, idle_days: Floats, settings: CurveSettings) -> Floats:
    """Weight = (liquidity × newness)^(1/dispersion), halved for each half-life that the bond has had no price.

    Where bonds' own spreads scatter widely, it matters more to average many than to favour the best.
    """
    liquidity = (turnover + SMALLEST_TURNOVER) ** settings.turnover_power
    newness = 1 / (1 + bonds["age_years"][rows] / settings.age_years) ** 2
    preference = (liquidity * newness) ** (1 / bonds["dispersion"][rows])
    return preference * 0.5 ** (idle_days / settings.sample_half_life_days)
