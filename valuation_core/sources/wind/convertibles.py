"""Convertible and exchangeable bonds (可转债、可交换债) in Wind's database: their clauses, closes and shares."""

from datetime import timedelta

import pandas as pd

from valuation_core.feeds.vendors.schedules import join_schedules
from valuation_core.feeds.wording import counted, some
from valuation_core.sources.kinds import Request, Rows
from valuation_core.sources.wind.queries import WindDatabase, by_bond, days, numbers

_TYPES = "可转债|可转换|可交换|可交债"
_SHARE_HISTORY_DAYS = 90  # enough for a volatility, and for any clause's window
_LEAST_PREMIUM = 0.005  # per 100: less is rounding
_NUMERALS = {"五": "5", "十": "10", "十五": "15", "二十": "20", "三十": "30", "四十": "40"}
_NUMBER = r"(\d+|[二三四五十]+)\s*个"
_RESET = rf"{_NUMBER}(?:连续)?交易日.{{0,12}}?{_NUMBER}交易日.{{0,30}}?低于.{{0,20}}?(\d+(?:\.\d+)?)\s*[%％]"


def add_conversion(bonds: pd.DataFrame, flows: pd.DataFrame, database: WindDatabase) -> list[str]:
    """Fill in the convertibles' columns, in place, and give notes. Without any such bond, nothing is asked."""
    codes = bonds.index[bonds["bond_type"].str.contains(_TYPES)]
    if codes.empty:
        return []

    def of_bonds(query: str, columns: str) -> pd.DataFrame:
        return by_bond(database.ask(query, f"bond_code {columns}"), codes)

    is_exchangeable = bonds["bond_type"][codes].str.contains("可交")
    own_share = of_bonds("issuer_shares", "share_code")["share_code"]
    pledged_share = of_bonds("pledged_shares", "share_code")["share_code"]
    parts = [
        own_share.mask(is_exchangeable, pledged_share),
        of_bonds("conversion_periods", "conversion_from"),
        of_bonds("call_triggers", "call_trigger_pct"),
        of_bonds("put_triggers", "put_trigger_pct"),
        of_bonds("trigger_days", "call_days call_window put_days put_window put_from"),
        _resets(database, codes),
    ]
    for name, cells in pd.concat(parts, axis=1).items():
        bonds[name] = cells.reindex(bonds.index).fillna("")
    # Once a bond is called, Wind moves its maturity to that day, which may come before its put period.
    bonds["put_from"] = bonds["put_from"].mask(days(bonds["put_from"]) > days(bonds["maturity_date"]), "")
    redemptions = _redemptions(bonds, flows[flows.index.isin(codes)])
    bonds["redemptions"] = bonds["redemptions"].mask(redemptions != "", redemptions)

    lacking = {"share": "share_code", "downward reset": "reset_trigger_pct"}
    found = {what: codes[bonds[column][codes] == ""] for what, column in lacking.items()}
    return [
        f"no {what} was found for {counted(len(without), 'convertible')}: {some(without)}"
        for what, without in found.items()
        if len(without)
    ]


def _resets(database: WindDatabase, codes: pd.Index) -> pd.DataFrame:
    """Read the reset from its wording, such as 连续三十个交易日中至少有十五个交易日的收盘价低于当期转股价格的85%."""
    clauses = database.ask("clauses", "bond_code clause wording")
    clauses = clauses[clauses["clause"].str.contains("修正")]
    figures = clauses["wording"].str.extract(_RESET).replace(_NUMERALS)
    figures = figures.set_axis(["reset_window", "reset_days", "reset_trigger_pct"], axis=1).dropna()
    return by_bond(figures.assign(bond_code=clauses["bond_code"]), codes)


def _redemptions(bonds: pd.DataFrame, flows: pd.DataFrame) -> pd.Series:
    """What the last payment has beyond its coupon is the price of redemption (到期赎回价), however Wind divides it."""
    last = flows[~flows.index.duplicated(keep="last")]
    price = numbers(last["principal"]) + numbers(last["interest"]) - numbers(last["coupon_pct"])
    # Once a bond is called, Wind moves its maturity to that day.
    at_maturity = last["due"] == days(bonds["maturity_date"])[last.index]
    price = price[at_maturity & (price > 100 + _LEAST_PREMIUM)].round(4)
    return join_schedules(last["due"][price.index], price.astype("str"), bonds.index)


def with_closes(trades: pd.DataFrame, database: WindDatabase) -> pd.DataFrame:
    """Put each convertible's close, which is dirty, in the place of the clean price that Wind derives from it."""
    closes = database.ask("convertible_closes", "trade_date bond_code dirty_price face_amount")
    if closes.empty:
        return trades
    others = trades[~trades["bond_code"].isin(closes["bond_code"])]
    closes = closes.rename(columns={"trade_date": "date"}).assign(source="close")
    return pd.concat([others, closes], ignore_index=True).fillna("")


def read_share_prices(database: WindDatabase, request: Request) -> Rows:
    since = request.day - timedelta(days=_SHARE_HISTORY_DAYS)
    shares = [database.ask(query, "share_code") for query in ("issuer_shares", "pledged_shares")]
    rows = database.ask("share_prices", "trade_date share_code close_price", first_close=f"{since:%Y%m%d}")
    rows = rows[rows["share_code"].isin(pd.concat(shares)["share_code"])].sort_values(["trade_date", "share_code"])
    return Rows(rows.rename(columns={"trade_date": "date", "close_price": "close"}), is_mapped=True)


def read_conversion_terms(database: WindDatabase, request: Request) -> Rows:
    """Give every change of each conversion price, and a row of the day for each bond with any call announced."""
    changes = database.ask("conversion_prices", "bond_code known_date conversion_price")
    changes = changes.sort_values(["bond_code", "known_date"], kind="stable").rename(columns={"known_date": "date"})
    today = changes.drop_duplicates("bond_code", keep="last").assign(date=f"{request.day:%Y%m%d}")
    calls = by_bond(database.ask("calls", "bond_code exercise_date"), pd.Index(today["bond_code"]))
    today["redemption_date"] = calls["exercise_date"].to_numpy()
    rows = pd.concat([changes, today]).fillna("").drop_duplicates(["bond_code", "date"], keep="last")
    return Rows(rows.reset_index(drop=True), is_mapped=True)
