"""Where bonds start from: their issue prices, an adopter's opening valuations, or an earlier version's."""

from datetime import date

import numpy as np

from valuation_core.conventions.dates import DAY, as_date, day_numbers
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.pricing.bonds.quotations import looks_per_remaining
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.price_checks import with_original_face
from valuation_core.valuation.prices.universe import Universe, yields_on

ISSUE_PRICE = "issue_price"  # the ``origin`` of a price that comes from a bond's terms

_LATEST_LISTING = 30 * DAY  # after its value date, past which an issue price is too old to go by
_START_TYPES = {
    "position": "int64",
    "bond_code": "str",
    "clean_price": "float64",
    "price_date": "datetime64[s]",
    "origin": "str",
}
_NO_STARTS = Rows({}).typed(_START_TYPES)


def with_issue_prices(prices: Rows, universe: Universe, previous_spreads: Rows, previous_day: date | None) -> Rows:
    """Add the issue price of each credit bond on its first day, unless it has had a price, or has more than a quote.

    A new bond that reaches the feed late, or whose terms do, takes the yield that it was sold at.
    A day without any price is a fallback or a fault, and stays as it is.
    """
    bonds = universe.bonds
    today = universe.today
    since = as_date(previous_day) if previous_day else today - DAY
    is_new = bonds["value_date"] > since
    if previous_day:
        has_new_terms = previous_spreads["terms_digest"] != bonds["terms_digest"]
        is_new |= has_new_terms & (bonds["value_date"] >= today - _LATEST_LISTING)
    is_new &= bonds["is_credit"] & bonds.has("issue_price") & bonds["issued"]
    if not is_new.any():
        return prices
    new = bonds.where(is_new & ~previous_spreads["own"])
    dealt = prices.where(~prices.is_in("source", QUOTE_SOURCES))
    new = new.where(~is_among(new.column("bond_code"), universe.leads(dealt.column("bond_code"))))
    if not len(new) or not len(prices):
        return prices
    clean_price = new["issue_price"].copy()
    is_late = new["value_date"] <= since
    if is_late.any():
        rows = new.labels[is_late]
        yield_pct = yields_on(universe, rows, day_numbers(new["value_date"])[is_late], clean_price[is_late])
        clean_price[is_late] = universe.instruments.quoted.take(rows).clean_from_yield(yield_pct)
    issued = new.select(["bond_code"]).assign(
        price_date=new["value_date"],
        source="primary",
        origin=ISSUE_PRICE,
        clean_price=clean_price,
        face_amount=new["outstanding"],
        non_market=False,
    )
    return Rows.concat([prices, issued]).labelled()


def starting_valuations(universe: Universe, memory: Rows, openings: Rows, earlier: Rows) -> Rows:
    """The ``position``, ``bond_code``, ``origin`` and ``price_date`` of each start, and its ``clean_price`` today.

    ``memory`` is yesterday's spreads, and a bond that is in it takes no opening valuation. ``earlier`` has yesterday's
    recommended valuations if a version without the credit model made them, and is empty otherwise.
    """
    if not len(earlier) and not len(openings):
        return _NO_STARTS
    starts = Rows.concat([_carried_over(universe, earlier), _openings(universe, memory, openings)])
    return first_of_each(starts.where(starts.has("clean_price")), "position").sorted_by("position")


def _openings(universe: Universe, memory: Rows, openings: Rows) -> Rows:
    """The latest of each bond. A row to exercise comes before one to maturity, as the market quotes it."""
    rows = openings.assign(position=universe.positions(openings.column("bond_code")))
    rows = rows.where(
        (rows["position"] >= 0) & ~is_among(universe.leads(rows["bond_code"]), memory.column("bond_code"))
    )
    rows = with_original_face(rows, rows["date"], universe)
    rows = rows.assign(to_maturity=rows.is_in("basis", "maturity"), age=(universe.today - rows["date"]) / DAY)
    rows = first_of_each(rows.sorted_by("age", "to_maturity", "bond_code"), "position")
    starts = _priced_today(universe, rows).assign(origin="opening")
    return starts.where(~_looks_per_remaining(universe, starts, rows))


def _looks_per_remaining(universe: Universe, starts: Rows, openings: Rows) -> Bools:
    """Such a price is no start, so its bond starts from its curve. ``openings`` are the rows of the ``starts``."""
    settled = universe.instruments.quoted.take(starts["position"])
    clean_price = starts["clean_price"].copy()
    is_unsaid = ~openings.has("quoted_per") & ~openings.has("yield_pct")
    return is_unsaid & looks_per_remaining(settled.face, clean_price, settled.yield_from_clean(clean_price))


def _carried_over(universe: Universe, earlier: Rows) -> Rows:
    """An override ends when it expires, so an overridden valuation is no start."""
    bonds = universe.bonds.where(universe.bonds["is_credit"])
    rows = earlier.lookup(bonds.column("bond_code")).assign(position=bonds.labels)
    rows = rows.where(rows.has("spread_bp") & ~rows.is_in("spread_origin", "override"))
    starts = _priced_today(universe, rows.assign(yield_pct=np.nan, to_maturity=False))
    return starts.assign(
        origin=np.where(rows.is_in("spread_origin", "own"), "own", "earlier"),
        price_date=rows.filled("last_price_date", rows["date"]),
    )


def _priced_today(universe: Universe, rows: Rows) -> Rows:
    """Each valuation keeps its yield from its own date to today."""
    position = rows["position"]
    instruments = universe.instruments
    yield_pct = rows["yield_pct"].copy()
    # The yield of a bond with options may run to either end, and its price leaves no such doubt.
    yield_pct[instruments.has_options[position] & rows.has("clean_price")] = np.nan
    by_yield = np.isfinite(yield_pct)
    by_price = np.flatnonzero(~by_yield)
    if len(by_price):
        days = day_numbers(rows["date"])[by_price]
        yield_pct[by_price] = yields_on(universe, position[by_price], days, rows["clean_price"][by_price])
    clean_price = instruments.quoted.take(position).clean_from_yield(yield_pct)

    dated = ~universe.bonds["perpetual"][position]
    far = np.flatnonzero(rows["to_maturity"] & by_yield & dated)
    if len(far):
        clean_price[far] = instruments.unexercised().take(position[far]).clean_from_yield(yield_pct[far])
    return Rows(
        {
            "position": position,
            "bond_code": universe.bonds.column("bond_code").take(position),
            "clean_price": clean_price,
            "price_date": rows["date"],
        }
    )
