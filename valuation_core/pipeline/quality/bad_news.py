"""The gate's check that no price rises on a downgrade, a credit event, an extension or a default without a trade."""

from collections.abc import Iterator

import pandas as pd

from valuation_core.conventions.vocabulary import AGENCY_RANKS, TRADE_SOURCES
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.runtime.frames import among, numbers_for, rows_for
from valuation_core.runtime.messages import message

_DATES_OF_NEWS = ("credit_event_date", "extension_date", "default_date")


def gains_on_bad_news(evidence: Evidence, moves: pd.DataFrame) -> Iterator[Finding]:
    """``moves`` are the review's. News of any bond is news of its issuer, and so is a trade in any."""
    limit = evidence.methodology.settings.gate.max_rise_on_bad_news
    news = _codes_with_bad_news(evidence.today["term_changes"])
    rises = moves[(moves["price_move"] > limit) & (moves["own_price_move"] > limit)]
    if news.empty or rises.empty:
        return
    ratings = evidence.today["ratings"]
    issuer = rows_for(ratings, rises["bond_code"])["issuer"]
    has_news = among(issuer, rows_for(ratings, news)["issuer"].dropna())

    # A trade is behind a rise only if it was itself made at about the higher price.
    traded_price = rows_for(evidence.today["valuations"], rises["bond_code"])["market_clean_price"]
    is_traded = rises["price_source"].isin(TRADE_SOURCES) & (traded_price > rises["clean_price"] - limit)
    is_judged = rises["override"].notna() & (rises["override"] != "fallback")
    unexplained = rises[has_news & ~among(issuer, issuer[is_traded]) & ~is_judged]
    if len(unexplained):
        unexplained = unexplained.sort_values("price_move", ascending=False)
        sizes = unexplained["bond_code"] + unexplained["price_move"].map(" {:+.2f}".format)
        text = message(
            "these prices rose on bad news of their issuers, with no trade behind them: {sizes}", sizes=first_few(sizes)
        )
        yield Finding("hold", "bad_news", text)


def _codes_with_bad_news(changes: pd.DataFrame) -> pd.Series:
    taken = changes[changes["status"] != "doubtful"]
    is_rating = taken["term"].isin(["rating", "issuer_rating"])
    is_worse = numbers_for(taken["new_value"], AGENCY_RANKS) > numbers_for(taken["old_value"], AGENCY_RANKS)
    is_event = taken["term"].isin(_DATES_OF_NEWS) & (taken["new_value"].fillna("") > taken["old_value"].fillna(""))
    return taken["bond_code"][(is_rating & is_worse) | is_event]
