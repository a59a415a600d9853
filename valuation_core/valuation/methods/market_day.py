"""Reading the day's market: which prices are genuine, and what they say that each credit bond is worth.

Credit spreads are measured over a base curve. So government prices are chosen first, the base curves are fitted to
them, and only then are credit prices screened.
"""

from datetime import date
from typing import NamedTuple

import pandas as pd

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.valuation.credit.base import base_book, with_flat_curve
from valuation_core.valuation.credit.daily import value_credit, with_suspects
from valuation_core.valuation.credit.morning import CreditMemory, open_markets
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.prices.price_checks import SelectionSettings, examine_prices
from valuation_core.valuation.prices.sampling import fit_day
from valuation_core.valuation.prices.screening import screen_government
from valuation_core.valuation.prices.selection import all_prices, carry_suspects, confirm_and_choose
from valuation_core.valuation.prices.small_trades import find_walks
from valuation_core.valuation.prices.spreads import SpreadSettings
from valuation_core.valuation.prices.starts import with_issue_prices
from valuation_core.valuation.prices.universe import Universe


class MarketRules(NamedTuple):
    book: CurveBook
    selection: SelectionSettings
    spreads: SpreadSettings
    curves: CurveSettings
    credit_spreads: CreditSpreadSettings


class MarketMemory(NamedTuple):
    """What one day hands to the next."""

    quotes: pd.DataFrame
    suspects: pd.DataFrame
    small_trades: pd.DataFrame
    credit: CreditMemory


class Yesterday(NamedTuple):
    day: date | None
    curves: Curves
    spreads: pd.DataFrame  # recalled, in the universe's row order
    memory: MarketMemory


class MarketDay(NamedTuple):
    prices: pd.DataFrame  # every checked price, with its status and reason
    credit_values: pd.DataFrame
    issuer_spreads: pd.DataFrame
    memory: MarketMemory


def read_market(
    universe: Universe, prices: pd.DataFrame, starts: pd.DataFrame, yesterday: Yesterday, rules: MarketRules
) -> MarketDay:
    """``starts`` is what `starting_valuations` gives."""
    memory = yesterday.memory
    prices = with_issue_prices(prices, universe, yesterday.spreads, yesterday.day)
    sound, faulty = examine_prices(prices, universe, yesterday.spreads, memory.quotes, rules.selection)
    walks = find_walks(sound, universe, yesterday.curves, memory.small_trades, rules.selection)
    sound = sound.assign(walked=walks.walked)

    government, curves = _read_base_market(universe, sound, yesterday, rules)
    previous_curves = with_flat_curve(yesterday.curves, rules.curves.basis, rules.credit_spreads)
    mornings = open_markets(universe, curves, previous_curves, memory.credit, starts, rules.credit_spreads)
    credit = value_credit(mornings, sound[sound["is_credit"]], memory.suspects, memory.credit, rules.selection)

    prices = all_prices([government, *credit.prices, *faulty])
    suspects = carry_suspects(prices, memory.suspects, rules.selection)
    tomorrow = MarketMemory(prices.dropna(subset="unchanged_days"), suspects, walks.memory, credit.memory)
    values = with_suspects(credit.values, universe, suspects, prices)
    return MarketDay(prices, values, credit.issuers, tomorrow)


def _read_base_market(
    universe: Universe, sound: pd.DataFrame, yesterday: Yesterday, rules: MarketRules
) -> tuple[pd.DataFrame, Curves]:
    """Choose among the government prices, and fit the base curves.

    Where a base is itself a credit curve, as in USD, its samples are screened as a government curve's are.
    """
    book = base_book(rules.book, rules.credit_spreads)
    shapes_a_base = sound["family"].isin([family.code for family in book.families])
    prices = sound[~sound["is_credit"] | shapes_a_base]
    prices = screen_government(prices, universe, yesterday.spreads, yesterday.curves, rules.selection)
    prices = confirm_and_choose(prices, yesterday.memory.suspects, rules.selection)
    curves = _base_curves(universe, prices[shapes_a_base[prices.index]], yesterday, book, rules)
    return prices[~prices["is_credit"]], curves


def _base_curves(
    universe: Universe, prices: pd.DataFrame, yesterday: Yesterday, book: CurveBook, rules: MarketRules
) -> Curves:
    curves: Curves = {}
    if universe.bonds["is_credit"].any():
        selected = prices[prices["status"] == "selected"]
        fitted = fit_day(universe, yesterday.spreads, selected, yesterday.curves, book, rules.curves, rules.spreads)
        curves = fitted.curves
    return with_flat_curve(curves, rules.curves.basis, rules.credit_spreads)
