"""Every kind of file that users supply."""

from valuation_core.schema import convertibles, credit, feeds, history, indices, rates, risk

_OTHERS = (
    credit.FINANCIALS,
    credit.ISSUER_RATIOS,
    credit.OPENING_VALUATIONS,
    history.CURVE_HISTORY,
    indices.CARBON_DAILY,
    *convertibles.FEEDS,
    feeds.CALC_INPUT,
    risk.HOLDINGS,
)

INPUTS = feeds.FEEDS | rates.FEEDS | {table.name: table for table in _OTHERS}
