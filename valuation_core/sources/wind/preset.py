"""The feeds that Wind's database can fill."""

from datetime import timedelta

import pandas as pd

from valuation_core.conventions.vocabulary import RATINGS
from valuation_core.errors import InputError
from valuation_core.feeds.vendors.series import read_curve_name
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.runtime.frames import map_distinct
from valuation_core.sources.kinds import Request, Rows
from valuation_core.sources.wind import convertibles
from valuation_core.sources.wind.bonds import read_bonds
from valuation_core.sources.wind.queries import WindDatabase, by_bond, days, numbers

_HISTORY_DAYS = 3 * 365  # more than VaR and option volatilities look back
_SAME_TERM_YEARS = 0.1  # within which a valuation's term is the bond's whole life


def fetch_preset(database: WindDatabase, request: Request) -> Rows:
    readers = {"bonds": read_bonds, "prices": _prices, "opening_valuations": _valuations, "curve_history": _curves}
    readers |= {"share_prices": convertibles.read_share_prices, "conversion_terms": convertibles.read_conversion_terms}
    if request.feed not in readers:
        raise InputError(f"the preset fills {', '.join(readers)}; for {request.feed}, give a query")
    return readers[request.feed](database, request)


def _prices(database: WindDatabase, request: Request) -> Rows:
    closes = database.ask("prices", "trade_date bond_code clean_price face_amount")
    trades = closes.rename(columns={"trade_date": "date"}).assign(source="trade")
    return Rows(convertibles.with_closes(trades, database), is_mapped=True)


def _valuations(database: WindDatabase, request: Request) -> Rows:
    """ChinaBond's of the day before. A bond with options has two, of which one is recommended (推荐)."""
    rows = database.ask("valuations", "bond_code yield_pct term_years credibility maturity_date")
    rows = rows[rows["credibility"].isin(["推荐", ""]) & (rows["yield_pct"] != "")]
    rows = rows.sort_values(["bond_code", "credibility"]).drop_duplicates("bond_code", keep="last")
    life_years = (days(rows["maturity_date"]) - pd.Timestamp(request.previous_day)).dt.days / 365
    runs_to_maturity = (numbers(rows["term_years"]) - life_years).abs() < _SAME_TERM_YEARS
    # Wind gives a perpetual its next call as its maturity.
    clauses = database.ask("clauses", "bond_code term_text")
    runs_to_maturity &= ~rows["bond_code"].isin(clauses["bond_code"][clauses["term_text"].str.contains("N")])
    implied = by_bond(database.ask("implied_ratings", "bond_code implied_rating"), pd.Index(rows["bond_code"]))
    valuations = rows[["bond_code", "yield_pct"]].assign(
        date=str(request.previous_day),
        basis=runs_to_maturity.map({True: "maturity", False: "exercise"}),
        implied_rating=implied["implied_rating"].where(implied["implied_rating"].isin(RATINGS), "").to_numpy(),
    )
    return Rows(valuations, is_mapped=True)


def _curves(database: WindDatabase, request: Request) -> Rows:
    since = request.day - timedelta(days=_HISTORY_DAYS)
    rows = database.ask("curves", "trade_date curve_name tenor_years rate_pct", since=f"{since:%Y%m%d}")
    codes = map_distinct(rows["curve_name"], lambda name: read_curve_name(name).get("curve_code", ""))
    rows = rows.assign(curve_code=codes)[codes.isin([node.code for node in load_methodology().curves.nodes()])]
    # Where several of ChinaBond's curves fit one of ours, the one with the plainest name is the general one.
    names = sorted(rows["curve_name"].unique(), key=len, reverse=True)
    plainest = {read_curve_name(name)["curve_code"]: name for name in names}
    rows = rows[rows["curve_name"].isin(plainest.values())].sort_values(["curve_code", "trade_date"])
    history = rows.drop(columns="curve_name").rename(columns={"trade_date": "date"}).assign(curve_type="spot")
    return Rows(history, is_mapped=True)
