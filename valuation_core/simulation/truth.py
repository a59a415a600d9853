"""The true prices of simulated bonds: the product's own cash flows and tree, on the true curves."""

from collections.abc import Mapping
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import BP
from valuation_core.pricing.bonds.analytics import BondsAtSettlement
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.pricing.bonds.yields import discount
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.models.instruments import make_instruments
from valuation_core.pricing.models.options import OptionMarket, Options
from valuation_core.pricing.models.settings import OptionSettings
from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.rows import Rows
from valuation_core.simulation.true_curves import DOLLAR_SPREAD, TrueCurves

_VOLATILITY_BP = 30  # a year, which is about that of the true curves


class Truth(NamedTuple):
    quoted: BondsAtSettlement  # to the end that dealers quote yields to
    clean_price: Floats
    # Of the bonds with options: whether each would be ``exercised``, its next ``coupon_pct``, and its ``basis``.
    outlook: pd.DataFrame


def true_prices(
    bonds: pd.DataFrame, day: date, curves: TrueCurves, benchmarks: Mapping[str, Benchmark], settings: OptionSettings
) -> Truth:
    terms = Rows.of(bonds)
    instruments = make_instruments(terms, np.full(len(bonds), day_numbers(day)), "end-of-day", benchmarks, settings)
    codes = bonds["true_curve"]
    spread = bonds["true_spread_bp"].to_numpy() * BP
    flows = instruments.settled.flows
    price = discount(flows, _spot(curves, codes, flows.offsets, flows.years), spread)
    rows = instruments.exercise.rows
    tree = instruments.options.figures(_option_market(bonds.iloc[rows], instruments.options, curves), spread[rows])
    called = is_bank_capital(terms)[rows]  # banks always call, whatever a tree says
    price[rows] = np.where(called, tree.to_exercise, tree.tree)
    exercised = called | tree.likely_exercised
    # A right that nobody expects to be used has a meaningless yield, so dealers quote such a bond to maturity.
    to_maturity = ~exercised & ~bonds["perpetual"].to_numpy()[rows]
    quoted = instruments.quoted.replacing(rows[to_maturity], instruments.unexercised().take(rows[to_maturity]))
    outlook = {
        "exercised": exercised,
        "coupon_pct": tree.estimated_coupon_pct,
        "basis": np.where(to_maturity, "maturity", "exercise"),
    }
    return Truth(quoted, price - instruments.settled.accrued_at_strike, pd.DataFrame(outlook, bonds.index[rows]))


def _option_market(bonds: pd.DataFrame, options: Options, curves: TrueCurves) -> OptionMarket:
    offsets = options.offsets
    years = options.nodes.years
    in_dollars = bonds["currency"] == "USD"
    government = _spot(curves, in_dollars.map({True: "usd_a_plus", False: "treasury"}), offsets, years)
    government -= np.repeat(np.where(in_dollars, DOLLAR_SPREAD, 0), np.diff(offsets))
    spot = _spot(curves, bonds["true_curve"], offsets, years)
    return OptionMarket(spot, government, np.full(len(bonds), _VOLATILITY_BP))


def _spot(curves: TrueCurves, codes: pd.Series, offsets: Ints, years: Floats) -> Floats:
    numbers, names = pd.factorize(codes)
    owner = np.repeat(numbers, np.diff(offsets))
    spot = np.empty(len(years))
    for number, code in enumerate(names):
        spot[owner == number] = curves.spot(code, years[owner == number])
    return spot
