"""Reading the day's market: which prices are genuine, and what they say that each credit bond is worth.

Credit spreads are measured over a base curve. So government prices are chosen first, the base curves are fitted to
them, and only then are credit prices screened.
"""

from datetime import date
from typing import NamedTuple

from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.definitions import CurveBook, CurveSettings
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.base import base_book, with_flat_curve
from valuation_core.valuation.credit.daily import value_credit, with_suspects
from valuation_core.valuation.credit.distress_by_news import with_distress_by_news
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


class Yesterday(NamedTuple):
    day: date | None
    curves: Curves
    spreads: Rows  # recalled, in the universe's row order
    suspects: Rows


class BaseMarket(NamedTuple):
    curves: Curves  # those that credit spreads are measured over
    judged_prices: Rows  # of government bonds, and any that is faulty by itself
    credit_prices: Rows  # sound by themselves, and still to be screened


class MarketDay(NamedTuple):
    prices: Rows  # every checked price, with its status and reason
    credit_values: Rows
    issuer_spreads: Rows
    suspects: Rows
    memory: CreditMemory
    model_prices: Rows


def read_base_market(
    universe: Universe,
    prices: Rows,
    quotes: Rows,
    small_trades: Rows,
    yesterday: Yesterday,
    rules: MarketRules,
) -> tuple[BaseMarket, Rows]:
    """Choose among the government prices, and fit the base curves. It also gives the small trades to remember.

    ``quotes`` and ``small_trades`` are yesterday's. Where a base is itself a credit curve, as in USD, its samples are
    screened as a government curve's are.
    """
    prices = with_issue_prices(prices, universe, yesterday.spreads, yesterday.day)
    sound, faulty = examine_prices(prices, universe, yesterday.spreads, quotes, rules.selection)
    walks = find_walks(sound, universe, yesterday.curves, small_trades, rules.selection)
    sound = sound.assign(walked=walks.walked)

    book = base_book(rules.book, rules.credit_spreads)
    sound = sound.assign(shapes_a_base=sound.is_in("family", [family.code for family in book.families]))
    screened = sound.where(~sound["is_credit"] | sound["shapes_a_base"])
    screened = screen_government(screened, universe, yesterday.spreads, yesterday.curves, rules.selection)
    chosen = confirm_and_choose(screened, yesterday.suspects, rules.selection)
    curves = _base_curves(universe, chosen.where(chosen["shapes_a_base"]), yesterday, book, rules)
    judged = Rows.concat([chosen.where(~chosen["is_credit"]), *faulty])
    return BaseMarket(curves, judged, sound.where(sound["is_credit"])), walks.memory


def read_credit_market(
    universe: Universe,
    base: BaseMarket,
    starts: Rows,
    memory: CreditMemory,
    yesterday: Yesterday,
    rules: MarketRules,
) -> MarketDay:
    """``starts`` is what `starting_valuations` gives."""
    curves = with_flat_curve(base.curves, rules.curves.basis, rules.credit_spreads)
    previous_curves = with_flat_curve(yesterday.curves, rules.curves.basis, rules.credit_spreads)
    memory = memory._replace(
        distress=with_distress_by_news(memory.distress, universe, yesterday.spreads, yesterday.curves)
    )
    mornings = open_markets(universe, curves, previous_curves, memory, starts, rules.credit_spreads)
    credit = value_credit(mornings, base.credit_prices, yesterday.suspects, memory, rules.selection)

    prices = all_prices([base.judged_prices, *credit.prices])
    suspects = carry_suspects(prices, yesterday.suspects, rules.selection)
    values = with_suspects(credit.values, universe, suspects, prices)
    return MarketDay(prices, values, credit.issuers, suspects, credit.memory, credit.observed)


def _base_curves(universe: Universe, prices: Rows, yesterday: Yesterday, book: CurveBook, rules: MarketRules) -> Curves:
    if not universe.bonds["is_credit"].any():
        return {}
    selected = prices.where(prices.is_in("status", "selected"))
    return fit_day(universe, yesterday.spreads, selected, yesterday.curves, book, rules.curves, rules.spreads).curves
