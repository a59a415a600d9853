"""The steps that select the day's prices: first the base market's, and then those that the credit model judges."""

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pricing.curves.tables import curves_from_parameters, parameters_table
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, day_state, feeds, products
from valuation_core.valuation.credit.morning import CreditMemory
from valuation_core.valuation.methods.market_day import (
    BaseMarket,
    MarketRules,
    Yesterday,
    read_base_market,
    read_credit_market,
)
from valuation_core.valuation.prices.starts import starting_valuations

_PLACE = "place_in_feed"  # a price's label, which a table does not keep


def fit_base_curves(day: Day) -> None:
    """Drop prices that are faulty by themselves, choose among the government prices, and fit the base curves."""
    prices = day.rows(working.checked(feeds.PRICES))
    quotes = day.rows_of_yesterday(day_state.QUOTES)
    small_trades = day.rows_of_yesterday(day_state.SMALL_TRADES)
    base, small_trades = read_base_market(day.universe, prices, quotes, small_trades, _yesterday(day), _rules(day))
    day.save(working.BASE_CURVES, parameters_table(base.curves))
    day.save(working.JUDGED_PRICES, _with_places(base.judged_prices))
    day.save(working.CREDIT_PRICES, _with_places(base.credit_prices))
    day.save(day_state.SMALL_TRADES, small_trades)


def select_prices(day: Day) -> None:
    """Drop credit prices that are not genuine, select the best of each bond's others, and run the credit model."""
    curves = curves_from_parameters(day.rows(working.BASE_CURVES))
    base = BaseMarket(curves, _in_place(day.rows(working.JUDGED_PRICES)), _in_place(day.rows(working.CREDIT_PRICES)))
    earlier = day.rows_of_yesterday(day_state.EARLIER_VALUATIONS)
    starts = starting_valuations(day.universe, day.rows_of_yesterday(day_state.SPREADS), day.openings, earlier)
    memory = CreditMemory(
        day.rows_of_yesterday(credit.EVIDENCE), day.rows_of_yesterday(credit.DISTRESS), credit.USUAL_COUPONS.no_rows()
    )
    market = read_credit_market(day.universe, base, starts, memory, _yesterday(day), _rules(day))

    day.save(products.PRICES, market.prices)
    day.save(working.SELECTED_PRICES, market.prices.where(market.prices.is_in("status", "selected")))
    day.save(working.STARTING_VALUATIONS, starts)
    day.save(working.CREDIT_VALUES, market.credit_values)
    day.save(working.MODEL_PRICES, market.model_prices)
    day.save(working.draft(credit.ISSUER_SPREADS), market.issuer_spreads)
    day.save(day_state.QUOTES, market.prices.where(market.prices.has("unchanged_days")))
    day.save(day_state.SUSPECTS, market.suspects)
    day.save(credit.EVIDENCE, market.memory.evidence)
    day.save(credit.USUAL_COUPONS, market.memory.usual_coupons)
    day.save(credit.DISTRESS, market.memory.distress)


def _rules(day: Day) -> MarketRules:
    settings = day.methodology.settings
    book = day.methodology.curves
    return MarketRules(book, settings.selection, settings.spreads, settings.curves, settings.credit_spreads)


def _yesterday(day: Day) -> Yesterday:
    return Yesterday(day.state.day, day.previous_fits, day.past, day.rows_of_yesterday(day_state.SUSPECTS))


def _with_places(prices: Rows) -> Rows:
    return prices.assign(**{_PLACE: prices.labels})


def _in_place(prices: Rows) -> Rows:
    return prices.without(_PLACE).labelled(prices[_PLACE])
