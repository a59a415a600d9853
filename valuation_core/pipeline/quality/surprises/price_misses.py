"""Each price's forecast, and its miss. The forecast is yesterday's valuation, moved as the bond's neighbours moved."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np
import pandas as pd

from valuation_core.conventions.models import OFF_CURVE_MODELS, Model
from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import places
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.prices.turbulence import BAND_DEVIATIONS

_SHORTEST_YEARS = 0.1  # below it, a price's rounding outweighs its yield
_TERM_EDGES_YEARS = (1, 3, 7)  # bonds of one curve are neighbours between these
_ENOUGH_NEIGHBOURS = 5  # with fewer, two stray prices could carry the vote
_LEAST_DOUBT_BP = 1.5
# On a day that moves, bonds also part from each other: by this share of their neighbours' move, up to a point.
_PARTING_SHARE = 0.5
_MOST_PARTING_BP = 8


@dataclass(frozen=True)
class PriceMoves:
    """The day's prices in the feed's order, each beside its bond's valuation of yesterday."""

    bond_code: np.ndarray
    bond: Ints  # its place among yesterday's valuations
    reporter: pd.Categorical  # the source, with its origin
    market: pd.Categorical
    bond_type: pd.Categorical
    obligor: Ints  # a company's bonds may all jump on its own news, so they count as one witness
    is_in_yuan: Bools
    term_years: Floats
    coupon_pct: Floats
    weight: Floats  # 0 without a forecast. A source's prices of one bond share a weight of 1.
    as_yield: Bools  # whether the feed gave a yield, and not only a price
    yield_pct: Floats
    clean_price: Floats
    old_yield_pct: Floats
    old_clean_price: Floats
    exercise_yield_pct: Floats  # yesterday's, for a bond with options
    maturity_yield_pct: Floats
    accrued: Floats
    bpv: Floats
    move_bp: Floats
    doubt_bp: Floats  # the usual miss, from the bond's band, which its own history has set
    curve: Ints
    stretch: Ints  # of its curve, by term

    @classmethod
    def of(cls, prices: Rows, before: Rows, other_bases: Rows) -> Self:
        """``prices`` are the product's with ``as_yield`` and ``issuer``, and ``before`` yesterday's valuations."""
        bond = places(prices.column("bond_code"), before.column("bond_code"))
        reporter = pd.Categorical(reporters(prices))
        bond_type = pd.Categorical(before["bond_type"]).take(bond, allow_fill=True)
        company = prices.column("issuer").words().places.astype(np.int64)
        is_company = (company >= 0) & ~bond_type.isin(SOVEREIGN_TYPES)

        def old(name: str) -> Floats:
            return np.append(before[name].astype(float), np.nan)[bond]

        def old_yield_to(basis: str) -> Floats:
            return other_bases.where(other_bases.is_in("basis", basis)).lookup(prices.column("bond_code"))["yield_pct"]

        yield_pct = prices["yield_pct"]
        clean_price = prices["clean_price"]
        bpv = np.where(old("bpv") > 0, old("bpv"), np.nan)
        # Only a plain bond's yield always runs to the same date. Any other is compared by its price.
        is_plain = np.append(before.is_in("model", Model.DCF), False)[bond]
        move_bp = np.where(is_plain, 100 * (yield_pct - old("yield_pct")), (old("clean_price") - clean_price) / bpv)

        has_forecast = np.append(~before.is_in("model", OFF_CURVE_MODELS) & before.has("last_price_date"), False)
        doubt_bp = np.hypot(old("uncertainty_bp") / BAND_DEVIATIONS, _LEAST_DOUBT_BP)
        is_scored = has_forecast[bond] & prices["reliable"]
        is_scored &= np.isfinite(move_bp + doubt_bp) & (old("term_years") > _SHORTEST_YEARS)
        _, pair = np.unique(reporter.codes.astype(int) * (len(before) + 1) + bond + 1, return_inverse=True)
        curve = np.append(pd.factorize(before["curve_code"])[0], -1)[bond] + 1
        return cls(
            bond_code=prices["bond_code"],
            bond=bond,
            reporter=reporter,
            market=pd.Categorical(before["market"]).take(bond, allow_fill=True),
            bond_type=bond_type,
            obligor=np.where(is_company, len(before) + company, bond),
            is_in_yuan=np.append(before.is_in("currency", "CNY"), False)[bond],
            term_years=old("term_years"),
            coupon_pct=old("coupon_pct"),
            weight=is_scored / np.maximum(np.bincount(pair, is_scored), 1)[pair],
            as_yield=prices["as_yield"],
            yield_pct=yield_pct,
            clean_price=clean_price,
            old_yield_pct=old("yield_pct"),
            old_clean_price=old("clean_price"),
            exercise_yield_pct=old_yield_to("exercise"),
            maturity_yield_pct=old_yield_to("maturity"),
            accrued=old("accrued"),
            bpv=bpv,
            move_bp=move_bp,
            doubt_bp=doubt_bp,
            curve=curve,
            stretch=curve * (len(_TERM_EDGES_YEARS) + 1) + np.searchsorted(_TERM_EDGES_YEARS, old("term_years")),
        )

    def take(self, rows: Ints) -> Self:
        return type(self)(*(getattr(self, field.name)[rows] for field in fields(self)))

    def neighbours_bp(self, move_bp: Floats) -> Floats:
        """Give each price the median move on its stretch of its curve, or else on the curve, or else of all."""
        votes = np.where(self.weight > 0, move_bp, np.nan)
        result = np.full(len(votes), np.nan)
        for cell in (self.stretch, self.curve, np.zeros_like(self.curve)):
            result = np.where(np.isnan(result), cell_medians(votes, cell, self.weight), result)
        return np.nan_to_num(result)

    def surprises(self, move_bp: Floats, neighbours_bp: Floats) -> Floats:
        """Give each miss in usual misses."""
        parting_bp = np.minimum(_PARTING_SHARE * np.abs(neighbours_bp), _MOST_PARTING_BP)
        return (move_bp - neighbours_bp) / np.hypot(self.doubt_bp, parting_bp)


def reporters(prices: Rows) -> np.ndarray:
    """Name each price's source, with its origin if it has one."""
    alike = groups_by(prices, "source", "origin")
    firsts = prices.take(alike.first_rows)
    names = firsts["source"].copy()
    has_both = firsts.has("source") & firsts.has("origin")
    names[has_both] += " from " + firsts["origin"][has_both]
    return names[alike.of_row]


def cell_medians(values: Floats, cell: Ints, weight: Floats) -> Floats:
    """Give each row the weighted median of its cell's values. It is NaN where they weigh too little."""
    voters = np.flatnonzero(np.isfinite(values))
    if not len(voters):
        return np.full(len(values), np.nan)
    voters = voters[np.lexsort((values[voters], cell[voters]))]
    totals = np.bincount(cell[voters], weight[voters], cell.max() + 1)
    middles = np.searchsorted(np.cumsum(weight[voters]), np.cumsum(totals) - totals / 2)
    medians = values[voters[np.minimum(middles, len(voters) - 1)]]
    return np.where(totals.round(6) >= _ENOUGH_NEIGHBOURS, medians, np.nan)[cell]
