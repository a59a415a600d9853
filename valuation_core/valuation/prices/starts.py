"""Where bonds start from: their issue prices, an adopter's opening valuations, or an earlier version's."""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.pricing.bonds.quotations import looks_per_remaining
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import among, rows_for
from valuation_core.valuation.prices.price_checks import with_original_face
from valuation_core.valuation.prices.universe import Universe, yields_on

ISSUE_PRICE = "issue_price"  # the ``origin`` of a price that comes from a bond's terms

_LATEST_LISTING = pd.Timedelta(days=30)  # after its value date, past which an issue price is too old to go by
_START_TYPES = {"position": "int64", "bond_code": "str", "clean_price": float, "price_date": "M8[s]", "origin": "str"}
_NO_STARTS = pd.DataFrame(columns=list(_START_TYPES)).astype(_START_TYPES)


def with_issue_prices(
    prices: pd.DataFrame, universe: Universe, previous_spreads: pd.DataFrame, previous_day: date | None
) -> pd.DataFrame:
    """Add the issue price of each credit bond on its first day, unless it has had a price, or has more than a quote.

    A new bond that reaches the feed late, or whose terms do, takes the yield that it was sold at.
    A day without any price is a fallback or a fault, and stays as it is.
    """
    bonds = universe.bonds
    today = pd.Timestamp(universe.day)
    since = pd.Timestamp(previous_day) if previous_day else today - pd.Timedelta(days=1)
    is_new = bonds["value_date"] > since
    if previous_day:
        has_new_terms = previous_spreads["terms_digest"] != bonds["terms_digest"]
        is_new |= has_new_terms & (bonds["value_date"] >= today - _LATEST_LISTING)
    is_new &= bonds["is_credit"] & bonds["issue_price"].notna() & bonds["issued"]
    if not is_new.any():
        return prices.reset_index(drop=True)
    new = bonds[is_new]
    dealt = prices["bond_code"][~prices["source"].isin(QUOTE_SOURCES)]
    new = new[~among(new["bond_code"], universe.leads(dealt)) & ~previous_spreads["own"][new.index]]
    if new.empty or prices.empty:
        return prices.reset_index(drop=True)
    clean_price = new["issue_price"].to_numpy(copy=True)
    is_late = (new["value_date"] <= since).to_numpy()
    if is_late.any():
        rows = new.index.to_numpy()[is_late]
        yield_pct = yields_on(universe, rows, day_numbers(new["value_date"])[is_late], clean_price[is_late])
        clean_price[is_late] = universe.instruments.quoted.take(rows).clean_from_yield(yield_pct)
    issued = new[["bond_code"]].assign(
        price_date=new["value_date"],
        source="primary",
        origin=ISSUE_PRICE,
        clean_price=clean_price,
        face_amount=new["outstanding"],
        non_market=False,
    )
    return pd.concat([prices, issued], ignore_index=True)


def starting_valuations(
    universe: Universe, memory: pd.DataFrame, openings: pd.DataFrame, earlier: pd.DataFrame
) -> pd.DataFrame:
    """The ``position``, ``bond_code``, ``origin`` and ``price_date`` of each start, and its ``clean_price`` today.

    ``memory`` is yesterday's spreads, and a bond that is in it takes no opening valuation. ``earlier`` has yesterday's
    recommended valuations if a version without the credit model made them, and is empty otherwise.
    """
    if earlier.empty and openings.empty:
        return _NO_STARTS
    starts = pd.concat([_carried_over(universe, earlier), _openings(universe, memory, openings)], ignore_index=True)
    return starts.dropna(subset="clean_price").drop_duplicates("position").sort_values("position", ignore_index=True)


def _openings(universe: Universe, memory: pd.DataFrame, openings: pd.DataFrame) -> pd.DataFrame:
    """The latest of each bond. A row to exercise comes before one to maturity, as the market quotes it."""
    rows = openings.assign(position=universe.positions(openings["bond_code"]))
    rows = rows[(rows["position"] >= 0) & ~among(universe.leads(rows["bond_code"]), memory["bond_code"])]
    rows = with_original_face(rows, rows["date"], universe)
    rows = rows.assign(to_maturity=rows["basis"].eq("maturity"))
    rows = rows.sort_values(["date", "to_maturity", "bond_code"], ascending=[False, True, True])
    rows = rows.drop_duplicates("position")
    starts = _priced_today(universe, rows).assign(origin="opening")
    return starts[~_looks_per_remaining(universe, starts, rows)]


def _looks_per_remaining(universe: Universe, starts: pd.DataFrame, openings: pd.DataFrame) -> Bools:
    """Such a price is no start, so its bond starts from its curve. ``openings`` are the rows of the ``starts``."""
    settled = universe.instruments.quoted.take(starts["position"].to_numpy())
    clean_price = starts["clean_price"].to_numpy(copy=True)
    is_unsaid = (openings["quoted_per"].isna() & openings["yield_pct"].isna()).to_numpy()
    return is_unsaid & looks_per_remaining(settled.face, clean_price, settled.yield_from_clean(clean_price))


def _carried_over(universe: Universe, earlier: pd.DataFrame) -> pd.DataFrame:
    """An override ends when it expires, so an overridden valuation is no start."""
    bonds = universe.bonds[universe.bonds["is_credit"]]
    rows = rows_for(earlier, bonds["bond_code"]).assign(position=bonds.index)
    rows = rows[rows["spread_bp"].notna() & (rows["spread_origin"] != "override")]
    starts = _priced_today(universe, rows.assign(yield_pct=np.nan, to_maturity=False))
    return starts.assign(
        origin=np.where(rows["spread_origin"] == "own", "own", "earlier"),
        price_date=rows["last_price_date"].fillna(rows["date"]).to_numpy(),
    )


def _priced_today(universe: Universe, rows: pd.DataFrame) -> pd.DataFrame:
    """Each valuation keeps its yield from its own date to today."""
    position = rows["position"].to_numpy(dtype=np.int64)
    instruments = universe.instruments
    yield_pct = rows["yield_pct"].to_numpy(dtype=float, copy=True)
    # The yield of a bond with options may run to either end, and its price leaves no such doubt.
    yield_pct[np.isin(position, instruments.exercise.rows) & rows["clean_price"].notna().to_numpy()] = np.nan
    by_yield = np.isfinite(yield_pct)
    by_price = np.flatnonzero(~by_yield)
    if len(by_price):
        days = day_numbers(rows["date"])[by_price]
        yield_pct[by_price] = yields_on(universe, position[by_price], days, rows["clean_price"].to_numpy()[by_price])
    clean_price = instruments.quoted.take(position).clean_from_yield(yield_pct)

    dated = ~universe.bonds["perpetual"].to_numpy(dtype=bool)[position]
    far = np.flatnonzero(rows["to_maturity"].to_numpy(dtype=bool) & by_yield & dated)
    if len(far):
        clean_price[far] = instruments.unexercised().take(position[far]).clean_from_yield(yield_pct[far])
    return pd.DataFrame(
        {
            "position": position,
            "bond_code": universe.bonds["bond_code"].array.take(position),
            "clean_price": clean_price,
            "price_date": rows["date"].to_numpy(),
        }
    )
