"""From selected prices to the day's curves.

First the market's move is measured on bonds net of their remembered spreads, so that a change in which bonds happen
to trade moves nothing. Then each curve is fitted to the level of its new and liquid bonds.
"""

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import BP
from valuation_core.curves.daily import Curves, Samples, build_curves, carry
from valuation_core.curves.definitions import CurveBook, CurveSettings
from valuation_core.curves.fitting import BondPricer
from valuation_core.curves.moves import Surprises, estimate_moves
from valuation_core.curves.spline import Basis
from valuation_core.market.discounting import clean_at_spread, implied_spread_bp
from valuation_core.market.spreads import SpreadSettings, observe
from valuation_core.market.universe import Universe

_SMALLEST_TURNOVER = 1e7  # so that a bond with quotes alone still counts
_SHORTEST_YEARS = 0.1  # below it, a price's rounding outweighs its yield
_TYPICAL_RATE = 0.03  # loadings hardly depend on the curve that they are taken at


def fit_day(
    universe: Universe,
    past: pd.DataFrame,
    selected: pd.DataFrame,
    yesterday: Curves,
    book: CurveBook,
    settings: CurveSettings,
    spread_settings: SpreadSettings,
) -> tuple[Curves, Samples, pd.DataFrame]:
    """The curves, their samples, and the ``curve_code`` and ``error_bp`` of each sample priced today."""
    bonds = universe.bonds
    selected = selected.assign(position=universe.positions(selected["bond_code"]))
    priced = selected[np.append(bonds["is_sample"].to_numpy(dtype=bool), False)[selected["position"]]]
    moves = estimate_moves(book, _surprises(universe, past, priced, yesterday, settings.basis), settings)
    carried = carry(yesterday, moves, settings.basis)
    samples = _samples(universe, past, priced, carried, settings, spread_settings)
    curves = build_curves(
        book, samples, carried, {*bonds["curve_code"].unique(), *universe.protection["curve_code"]}, settings
    )
    rows = priced["position"].to_numpy()
    errors = implied_spread_bp(universe, rows, priced["clean_price"].to_numpy(), curves, bonds["curve_code"])
    return curves, samples, pd.DataFrame({"curve_code": bonds["curve_code"].to_numpy()[rows], "error_bp": errors})


def _surprises(
    universe: Universe, past: pd.DataFrame, priced: pd.DataFrame, yesterday: Curves, basis: Basis
) -> Surprises:
    priced = priced[past["own"].to_numpy()[priced["position"]] & ~priced["confirmed_jump"].to_numpy(dtype=bool)]
    rows = priced["position"].to_numpy()
    seen = implied_spread_bp(universe, rows, priced["clean_price"].to_numpy(), yesterday, past["curve_code"])
    jacobian = BondPricer(universe.struck.flows.take(rows), basis)(np.full(basis.size, _TYPICAL_RATE))[1]
    # Coefficients are continuous rates and spreads are yearly ones, which move by (1 + r) times as much.
    loadings = jacobian / jacobian.sum(axis=1, keepdims=True) * (1 + _TYPICAL_RATE)
    return Surprises(
        curve_code=universe.bonds["curve_code"].to_numpy()[rows],
        loadings=loadings,
        change=np.nan_to_num(seen - past["spread_bp"].to_numpy()[rows]) * BP,
        deviation=np.hypot(past["doubt_bp"].to_numpy()[rows], priced["noise_bp"].to_numpy()) * BP,
    )


def _samples(
    universe: Universe,
    past: pd.DataFrame,
    priced: pd.DataFrame,
    carried: Curves,
    settings: CurveSettings,
    spread_settings: SpreadSettings,
) -> Samples:
    bonds, today = universe.bonds, priced["position"].to_numpy()
    clean, idle_days = np.full(len(bonds), np.nan), past["days_since_price"].to_numpy(copy=True)
    turnover = past["turnover"].to_numpy(copy=True)
    clean[today], idle_days[today] = priced["clean_price"], 0
    turnover[today] += priced["traded_amount"].to_numpy()
    if settings.weights == "liquidity":
        # A bond with a recent past stands at its valuation on the carried curve, after today's price if it has one.
        recent = np.flatnonzero(bonds["is_sample"] & past["own"] & (idle_days <= settings.sample_max_days))
        spread_bp = observe(universe, past, priced, carried, spread_settings)["spread_bp"].to_numpy()[recent]
        valued = clean_at_spread(universe, recent, spread_bp, carried, bonds["curve_code"])
        clean[recent] = np.where(np.isnan(valued), clean[recent], valued)
    rows = np.flatnonzero(np.isfinite(clean))
    struck = universe.struck.take(rows)
    price = clean[rows] + struck.accrued_at_strike
    liquidity = (turnover[rows] + _SMALLEST_TURNOVER) ** settings.turnover_power
    newness = 1 / (1 + bonds["age_years"].to_numpy()[rows] / settings.age_years) ** 2
    # Where bonds' own spreads scatter widely, it matters more to average many than to favour the best.
    preference = (liquidity * newness) ** (1 / bonds["dispersion"].to_numpy()[rows])
    return Samples(
        curve_code=bonds["curve_code"].to_numpy()[rows],
        flows=struck.flows,
        price=price,
        bpv=BP * price * np.maximum(struck.figures(clean[rows])["modified_duration"].to_numpy(), _SHORTEST_YEARS),
        weight=preference * 0.5 ** (idle_days[rows] / settings.sample_half_life_days),
        priced_today=idle_days[rows] == 0,
        first_price=~past["own"].to_numpy()[rows],
    )
