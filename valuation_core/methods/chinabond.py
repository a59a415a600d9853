"""ChinaBond's valuation: the yield of the Hermite curve at the bond's term, plus its spread (估值点差).

The spread has its own memory, moved by the same prices as far as the spot spread is. A floater's coupons are held flat.
A bond with options is valued to exercise and to maturity at one spread, and the likelier is recommended.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.bonds.analytics import StruckBonds
from valuation_core.conventions.arrays import Floats, Ints
from valuation_core.conventions.dates import as_dates
from valuation_core.conventions.frames import rows_for
from valuation_core.conventions.vocabulary import SOVEREIGN_TYPES
from valuation_core.curves.hermite import Hermite
from valuation_core.market.discounting import risk_free_curves
from valuation_core.market.spreads import SpreadSettings, inherit, issuer_spreads
from valuation_core.market.universe import Universe
from valuation_core.methods.rows import DESCRIPTION, figure_rows, other_basis, put_floater_risk
from valuation_core.methods.shch import OnCurves
from valuation_core.pricing.floater import risk_at_yield

_SHARED = [
    "model",
    "curve_code",
    "curve_status",
    "coupon_pct",
    "last_price_date",
    "price_source",
    "recommended",
    "note",
]
_OF_OPTIONS = ["likely_basis", "estimated_coupon_pct"]


class AtYields(NamedTuple):
    booked: pd.DataFrame
    others: list[pd.DataFrame]
    memory: pd.DataFrame


def value_at_yields(
    universe: Universe,
    now: pd.DataFrame,
    market: pd.DataFrame,
    hermites: Mapping[str, Hermite],
    shch: OnCurves,
    memory: pd.DataFrame,
    settings: SpreadSettings,
) -> AtYields:
    """Arguments and results are as those of `price_on_curves`, whose own are ``shch``."""
    bonds, instruments, optional = universe.bonds, universe.instruments, universe.instruments.exercise.rows
    plain = np.flatnonzero(~np.isin(instruments.floaters.rows, optional))
    floats = instruments.floaters.rows[plain]
    flows, codes = shch.flows.replacing(floats, instruments.floaters.flat.take(plain)), bonds["curve_code"].to_numpy()
    curve_pct = _curve_yields(hermites, codes, flows)
    # A floater's yield moves with its benchmark, and with its curve only as far as that moves over the risk-free one.
    risk_free = _curve_yields(
        hermites, risk_free_curves(universe.known.credit, bonds["currency"].iloc[floats])[0], flows.take(floats)
    )
    curve_pct[floats] += instruments.floaters.benchmark_pct[plain] - np.where(
        np.isnan(risk_free), curve_pct[floats], risk_free
    )

    def spread_of(clean: Floats) -> Floats:
        return 100 * (flows.yield_from_clean(clean) - curve_pct)

    past = rows_for(memory, bonds["bond_code"])
    spot_price, end_date = shch.booked["clean_price"].to_numpy(), as_dates(flows.end_day)
    # A change of curve or basis alone must not move a price, so the gap between the methods is kept through it.
    kept = ((past["curve_code"] == bonds["curve_code"]) & (past["end_date"] == end_date)).to_numpy()
    rebased = spread_of(spot_price + past["price_gap"].fillna(0).to_numpy())
    # No spread is the natural one over a benchmark, so a floater starts from the other method's price.
    spread = np.where(past["spread_bp"].notna() | now["own"] | (bonds["coupon_type"] == "floating"), rebased, np.nan)
    before, seen = (past["spread_bp"] - now["refit_bp"]).to_numpy(), spread_of(market["clean_price"].to_numpy())
    gain = np.where(np.isfinite(seen), now["gain"], 0)
    spread = np.where(kept, before + gain * np.nan_to_num(seen - before), spread)
    origin = past["spread_origin"].mask(now["own"], "own")
    moved = inherit(universe, now.assign(spread_bp=spread, spread_origin=origin), settings)
    moved = moved.assign(
        spread_bp=moved["spread_bp"].where(moved["spread_bp"].notna(), rebased),
        spread_origin=moved["spread_origin"].fillna(now["spread_origin"]),
    )
    if (judged := (now["spread_origin"] == "override").to_numpy()).any():  # both methods take its price
        moved.loc[judged, "spread_bp"], moved.loc[judged, "spread_origin"] = spread_of(spot_price)[judged], "override"
    spread = moved["spread_bp"].to_numpy()
    # Bonds of a government or a policy bank differ by liquidity alone.
    sovereign = bonds["issuer_type"].isin(["government", "policy_bank"]) | bonds["bond_type"].isin(SOVEREIGN_TYPES)
    credit = np.where(sovereign, 0, issuer_spreads(bonds, moved).fillna(moved["spread_bp"]))

    def rows_at(some: StruckBonds, rows: Ints, yield_pct: Floats) -> pd.DataFrame:
        figures = figure_rows(some, some.clean_from_yield(yield_pct + spread[rows] / 100), rows)
        return figures.assign(
            curve_yield_pct=yield_pct, credit_spread_bp=credit[rows], liquidity_spread_bp=(spread - credit)[rows]
        )

    about = shch.booked.filter([*DESCRIPTION, *_SHARED, *_OF_OPTIONS, "basis"])
    at_market = flows.figures(market["clean_price"].to_numpy()).add_prefix("market_")
    parts = [about, rows_at(flows, np.arange(len(bonds)), curve_pct), moved[["spread_bp", "spread_origin"]], at_market]
    table, others = pd.concat(parts, axis=1), []
    if len(floats):
        floaters, yields = instruments.floaters, table["yield_pct"].to_numpy()[instruments.floaters.rows] / 100
        risk = risk_at_yield(floaters.flat.flows, floaters.flat_rise, yields, discounting=True)
        dirty = (table["clean_price"].to_numpy() + flows.accrued_at_strike)[floats]
        put_floater_risk(table, floats, {name: values[plain] for name, values in risk.items()}, dirty)
    if len(optional):
        table["basis"] = table["likely_basis"].fillna(table["basis"])
        unlikely = np.flatnonzero(table["basis"].iloc[optional] == "maturity")
        other = shch.at_estimate.replacing(unlikely, instruments.exercise.struck.take(unlikely))
        basis = np.where(table["basis"].iloc[optional] == "maturity", "exercise", "maturity")
        others.append(
            other_basis(
                table, rows_at(other, optional, _curve_yields(hermites, codes[optional], other)), basis, _OF_OPTIONS
            )
        )
    tranches, legal = instruments.legal
    if len(tranches):
        others.append(
            other_basis(table, rows_at(legal, tranches, _curve_yields(hermites, codes[tranches], legal)), "legal", [])
        )
    state = table[["bond_code", "curve_code", "end_date", "spread_bp", "spread_origin"]]
    return AtYields(
        table, others, state.assign(price_gap=table["clean_price"] - spot_price)[~judged].dropna(subset="price_gap")
    )


def _curve_yields(hermites: Mapping[str, Hermite], codes: np.ndarray, struck: StruckBonds) -> Floats:
    """In percent, at each bond's weighted average life."""
    years, yields = struck.flows.life_years(), np.full(len(codes), np.nan)
    numbers, names = pd.factorize(codes)
    for number, code in enumerate(names):
        if code in hermites:
            yields[numbers == number] = 100 * hermites[code].par(years[numbers == number])
    return yields
