"""The step that selects the day's prices, and runs the credit model on them."""

import pandas as pd

from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.schema import credit, day_state, feeds, products
from valuation_core.valuation.credit.morning import CreditMemory
from valuation_core.valuation.methods.market_day import MarketMemory, MarketRules, Yesterday, read_market
from valuation_core.valuation.prices.starts import starting_valuations


def select_prices(run: Run) -> None:
    """Drop prices that are not genuine, select the best of each bond's others, and run the credit model on them."""
    settings = run.methodology.settings
    rules = MarketRules(
        run.methodology.curves, settings.selection, settings.spreads, settings.curves, settings.credit_spreads
    )
    memory = MarketMemory(
        run.yesterday(day_state.QUOTES),
        run.yesterday(day_state.SUSPECTS),
        run.yesterday(day_state.SMALL_TRADES),
        CreditMemory(run.yesterday(credit.EVIDENCE), run.yesterday(credit.DISTRESS)),
    )
    yesterday = Yesterday(run.previous.date if run.previous else None, run.previous_fits, run.past, memory)
    starts = starting_valuations(run.universe, run.yesterday(day_state.SPREADS), run.openings, _before_the_model(run))
    day = read_market(run.universe, run.load(working.checked(feeds.PRICES)), starts, yesterday, rules)

    run.save(products.PRICES, day.prices)
    run.save(day_state.SELECTED_PRICES, day.prices[day.prices["status"] == "selected"])
    run.save(working.STARTING_VALUATIONS, starts)
    run.save(credit.CREDIT_VALUES, day.credit_values)
    run.save(working.draft(credit.ISSUER_SPREADS), day.issuer_spreads)
    run.save(day_state.QUOTES, day.memory.quotes)
    run.save(day_state.SUSPECTS, day.memory.suspects)
    run.save(day_state.SMALL_TRADES, day.memory.small_trades)
    run.save(credit.EVIDENCE, day.memory.credit.evidence)
    run.save(credit.DISTRESS, day.memory.credit.distress)


def _before_the_model(run: Run) -> pd.DataFrame:
    """Yesterday's valuations, if a version without the credit model made them."""
    if run.previous is None or f"state/{credit.EVIDENCE.name}.parquet" in run.previous.files:
        return products.VALUATIONS.empty()
    return run.previous_recommended
