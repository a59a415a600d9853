"""The day's prices against their forecasts, as part of its examination."""

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.price_groups import Pattern
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.pipeline.quality.surprises.price_patterns import find_patterns
from valuation_core.pipeline.quality.surprises.price_shifts import shifted_sectors
from valuation_core.runtime.groups import places_by
from valuation_core.schema import feeds, products
from valuation_core.schema.surprises import MISS_RATES, SECTOR_SCALES
from valuation_core.valuation.methods.daily import SHCH


def price_patterns(day: Day, evidence: Evidence) -> list[Pattern]:
    """Find the patterns among the prices' misses, and save what is now usual."""
    rates = day.rows_of_yesterday(MISS_RATES)
    scales = day.rows_of_yesterday(SECTOR_SCALES)
    of_rows: list[Pattern] = []
    of_sectors: list[Pattern] = []
    if len(evidence.today["prices"]) and len(evidence.yesterday["valuations"]):
        moves = _price_moves(day, evidence)
        of_rows, rates = find_patterns(moves, rates)
        of_sectors, scales = shifted_sectors(moves, day.document(working.SWAPS_MOVE), scales)
    day.save(MISS_RATES, rates)
    day.save(SECTOR_SCALES, scales)
    return of_rows + of_sectors


def _price_moves(day: Day, evidence: Evidence) -> PriceMoves:
    given = day.rows(working.checked(feeds.PRICES))
    as_yield = given.has("yield_pct") | given.has("bid_yield_pct") | given.has("ask_yield_pct")
    prices = evidence.today["prices"]
    in_feed = places_by(prices, given, "file", "row")
    prices = prices.where(in_feed >= 0).assign(as_yield=as_yield[in_feed[in_feed >= 0]])
    prices = prices.assign(issuer=evidence.today["ratings"].lookup(prices.column("bond_code")).column("issuer"))
    valuations = day.rows_of_yesterday(products.VALUATIONS)
    is_other = valuations.is_in("method", SHCH) & valuations.is_in("basis", "exercise", "maturity")
    other_bases = valuations.where(is_other & ~valuations["recommended"])
    return PriceMoves.of(prices, evidence.yesterday["valuations"], other_bases)


def likeliest_accident(patterns: list[Pattern], evidence: Evidence) -> list[Finding]:
    """One accident shows in several groups and in several ways, so only its best description is given."""
    limit = evidence.methodology.settings.gate.max_price_surprise
    return [pattern.finding for pattern in patterns if pattern.surprise > limit][:1]
