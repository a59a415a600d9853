"""The recent market prices that stand behind a valuation: the bond's own, or else those of its issuer's bonds."""

from itertools import islice

import pandas as pd

from valuation_core.analysis.exports import published_bonds
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.publishing.cached_catalogue import lineage_of
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import code_book, rows_of_bonds
from valuation_core.runtime.frames import among, rows_for
from valuation_core.schema.columns import Column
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
_READ = PRICES.only("bond_code source price_date time yield_pct clean_price face_amount status")


def recent_prices(catalogue: Catalogue, manifest: Manifest) -> pd.DataFrame:
    """Those of the last 20 days that were not dropped, with each one's ``lead_code`` and ``issuer``.

    Trades come before quotes, and then the latest first. A quote counts only if it was selected.
    """

    def gather() -> pd.DataFrame:
        plain = Catalogue(catalogue.store)  # so that a server keeps the result, and not each day's table too
        rows = pd.concat([plain.table(day, _READ) for day in islice(lineage_of(catalogue, manifest), _DAYS)])
        is_quote = rows["source"].isin(QUOTE_SOURCES)
        rows = rows.assign(is_quote=is_quote)[
            (rows["status"] == "selected") | (~is_quote & (rows["status"] != "dropped"))
        ]
        rows = rows.sort_values(
            ["is_quote", "price_date", "time"], ascending=[True, False, False], na_position="first", ignore_index=True
        )
        return rows.join(_whose(catalogue, manifest, rows["bond_code"]))

    return catalogue.derived(("recent prices", manifest.digest), gather)


def trades_behind(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    """The columns of `EVIDENCE`, under the index of the codes."""
    prices = recent_prices(catalogue, manifest)
    bonds = _whose(catalogue, manifest, codes)
    own = _summarised(prices, "lead_code", bonds["lead_code"]).assign(evidence="own")
    has_own = own["trades"].notna()
    issuers = _summarised(prices, "issuer", bonds["issuer"][~has_own]).assign(evidence="issuer")
    found = pd.concat([own[has_own], issuers.drop(columns="last_trade_yield_pct").dropna(subset="trades")])
    found = found.reindex(codes.index)
    return found.assign(evidence=found["evidence"].fillna("none"), trade_count=found["trade_count"].fillna(0))


def _whose(catalogue: Catalogue, manifest: Manifest, codes: pd.Series) -> pd.DataFrame:
    listings = rows_of_bonds(code_book(catalogue, manifest).listings, codes)
    terms = rows_of_bonds(published_bonds(catalogue, manifest)[["bond_code", "issuer"]], codes)
    return pd.DataFrame({"lead_code": listings["lead_code"], "issuer": terms["issuer"]})


def _summarised(prices: pd.DataFrame, key: str, wanted: pd.Series) -> pd.DataFrame:
    """For each wanted value of the ``key``, its prices' count, the first of them, and the first few in words."""
    prices = prices[among(prices[key], wanted.dropna())]
    groups = prices.groupby(key, sort=False)
    prices = prices.assign(place=groups.cumcount(), trade_count=groups[key].transform("size"))
    shown = prices[prices["place"] < _SHOWN]
    shown = shown.assign(trades=_in_words(shown), bond_code=shown[key])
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
