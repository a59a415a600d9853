"""The day's prices against their forecasts, as part of its examination."""

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding
from valuation_core.pipeline.quality.surprises.price_groups import Pattern
from valuation_core.pipeline.quality.surprises.price_misses import PriceMoves
from valuation_core.pipeline.quality.surprises.price_patterns import find_patterns
from valuation_core.pipeline.quality.surprises.price_shifts import shifted_sectors
from valuation_core.runtime.frames import rows_for
from valuation_core.schema import feeds, products
from valuation_core.schema.surprises import MISS_RATES, SECTOR_SCALES
from valuation_core.valuation.methods.daily import SHCH

_PRICED = ["file", "row", "bond_code", "source", "origin", "yield_pct", "clean_price", "reliable"]


def price_patterns(day: Day, evidence: Evidence) -> list[Pattern]:
    """Find the patterns among the prices' misses, and save what is now usual."""
    rates = day.yesterday(MISS_RATES)
    scales = day.yesterday(SECTOR_SCALES)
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
    given = day.load(working.checked(feeds.PRICES))
    as_yield = given[["yield_pct", "bid_yield_pct", "ask_yield_pct"]].notna().any(axis=1)
    prices = evidence.today["prices"][_PRICED].merge(given[["file", "row"]].assign(as_yield=as_yield))
    prices["issuer"] = rows_for(evidence.today["ratings"][["bond_code", "issuer"]], prices["bond_code"])["issuer"]
    valuations = day.yesterday(products.VALUATIONS)
    is_other = (valuations["method"] == SHCH) & valuations["basis"].isin(["exercise", "maturity"])
    is_other &= ~valuations["recommended"].astype(bool)
    other_bases = valuations[["bond_code", "basis", "yield_pct"]][is_other]
    return PriceMoves.of(prices, evidence.yesterday["valuations"], other_bases)


def likeliest_accident(patterns: list[Pattern], evidence: Evidence) -> list[Finding]:
    """One accident shows in several groups and in several ways, so only its best description is given."""
    limit = evidence.methodology.settings.gate.max_price_surprise
    return [pattern.finding for pattern in patterns if pattern.surprise > limit][:1]
