"""The recent market prices that stand behind a valuation: the bond's own, or else those of its issuer's bonds."""

from functools import partial
from itertools import islice

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.publishing.cached_catalogue import lineage_of
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import code_book
from valuation_core.runtime.frames import among, rows_for
from valuation_core.schema.columns import Column
from valuation_core.schema.feeds import BONDS
from valuation_core.schema.products import PRICES

EVIDENCE = (
    Column(
        "evidence",
        "text",
        "价格依据",
        "Whose the `trades` are: the bond's `own`, its `issuer`'s other bonds', or `none` in 20 days",
        words={"own": "本券", "issuer": "同发行人债券", "none": "无"},
    ),
    Column("trade_count", "integer", "成交及报价笔数", "Of those, in 20 days"),
    Column("last_trade_date", "date", "最近成交日", "Of the first in `trades`"),
    Column("last_trade_yield_pct", "number", "最近成交收益率(%)", "Likewise; empty for another bond's"),
    Column("trades", "text", "近期成交", "The latest three, and quotes where there are fewer"),
)

_DAYS = 20
_SHOWN = 3
_ISSUERS = BONDS.only("bond_code issuer")
_READ = PRICES.only("bond_code source price_date time yield_pct clean_price face_amount status")


def recent_prices(catalogue: Catalogue, manifest: Manifest) -> list[pd.DataFrame]:
    """Give the prices of each of the last 20 days that were not dropped. A quote counts only if it was selected."""

    def usable(day: Manifest) -> pd.DataFrame:
        rows = Catalogue(catalogue.store).table(day, _READ)  # so that a server keeps the result, and not the table too
        is_quote = rows["source"].isin(QUOTE_SOURCES)
        is_usable = (rows["status"] == "selected") | (~is_quote & (rows["status"] != "dropped"))
        return rows.assign(is_quote=is_quote)[is_usable]

    days = islice(lineage_of(catalogue, manifest), _DAYS)
    return [catalogue.derived(("usable prices", day.digest), partial(usable, day)) for day in days]


def prices_of(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """The `recent_prices` of some bonds, the latest first."""
    days = [rows[among(rows["bond_code"], codes)] for rows in recent_prices(catalogue, manifest)]
    prices = pd.concat(days, ignore_index=True)
    return prices.sort_values(["price_date", "time"], ascending=False, na_position="first", ignore_index=True)


def trades_behind(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """The columns of `EVIDENCE`, under the index of the codes."""
    book = code_book(catalogue, manifest)
    issuers = published_bonds(catalogue, manifest, _ISSUERS)

    def whose(codes: pd.Series) -> pd.DataFrame:
        leads = rows_for(book.listings, codes)["lead_code"]
        return pd.DataFrame({"lead_code": leads, "issuer": rows_for(issuers, codes)["issuer"]})

    bonds = whose(codes)
    siblings = issuers["bond_code"][among(issuers["issuer"], bonds["issuer"].dropna())]
    related = pd.concat([book.listings_of(codes)["bond_code"], siblings])
    prices = pd.concat(recent_prices(catalogue, manifest), ignore_index=True)
    # Trades come before quotes, and then the latest first.
    prices = prices[among(prices["bond_code"], related)].sort_values(
        ["is_quote", "price_date", "time"], ascending=[True, False, False], na_position="first", ignore_index=True
    )
    prices = prices.join(whose(prices["bond_code"]))
    own = _summarised(prices, "lead_code", bonds["lead_code"]).assign(evidence="own")
    has_own = own["trades"].notna()
    if has_own.all():
        return own
    of_issuers = _summarised(prices, "issuer", bonds["issuer"][~has_own]).assign(evidence="issuer")
    found = pd.concat([own[has_own], of_issuers.drop(columns="last_trade_yield_pct").dropna(subset="trades")])
    found = found.reindex(codes.index)
    return found.assign(evidence=found["evidence"].fillna("none"), trade_count=found["trade_count"].fillna(0))


def _summarised(prices: pd.DataFrame, key: str, wanted: pd.Series) -> pd.DataFrame:
    """For each wanted value of the ``key``, its prices' count, the first of them, and the first few in words."""
    prices = prices[among(prices[key], wanted.dropna())]
    groups = prices.groupby(key, sort=False)
    prices = prices.assign(place=groups.cumcount(), trade_count=groups[key].transform("size"))
    shown = prices[prices["place"] < _SHOWN]
    shown = shown.assign(trades=_in_words(shown), bond_code=shown[key])
    shown = shown[["bond_code", "place", "trades", "trade_count", "price_date", "yield_pct"]]
    first, *later = (rows_for(shown[shown["place"] == place], wanted) for place in range(_SHOWN))
    trades = first["trades"]
    for rows in later:
        trades = trades + ("; " + rows["trades"]).fillna("")
    return pd.DataFrame(
        {
            "trade_count": first["trade_count"],
            "last_trade_date": first["price_date"],
            "last_trade_yield_pct": first["yield_pct"],
            "trades": trades,
        }
    )


def _in_words(prices: pd.DataFrame) -> pd.Series:
    """Such as ``2024-08-30 240210.IB trade 2.1850% 100.9449 50m``."""

    def part(values: pd.Series, template: str) -> pd.Series:
        return values.map(template.format, na_action="ignore").astype("str").fillna("")

    when = prices["price_date"].dt.strftime("%Y-%m-%d").astype("str")
    figures = part(prices["yield_pct"], " {:.4f}%") + part(prices["clean_price"], " {:.4f}")
    return (
        when
        + " "
        + prices["bond_code"]
        + " "
        + prices["source"]
        + figures
        + part(prices["face_amount"] / 1e6, " {:g}m")
    )
