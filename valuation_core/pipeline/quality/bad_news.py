"""The gate's check that no price rises on a downgrade, a credit event, an extension or a default by the model alone."""

from collections.abc import Iterator

import pandas as pd

from valuation_core.conventions.vocabulary import AGENCY_RANKS
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.runtime.frames import among, numbers_for, rows_for
from valuation_core.runtime.messages import message

_BORNE_OUT_SHARE = 0.5  # of a bond's fall in yield, which a priced bond of its issuer must show
_DATES_OF_NEWS = ("credit_event_date", "extension_date", "default_date")


def gains_on_bad_news(evidence: Evidence, moves: pd.DataFrame) -> Iterator[Finding]:
    """``moves`` are the review's. News of any bond is news of its issuer, and so is a price of any."""
    limit = evidence.methodology.settings.gate.max_rise_on_bad_news
    news = _codes_with_bad_news(evidence.today["term_changes"])
    rises = moves[(moves["price_move"] > limit) & (moves["own_price_move"] > limit)]
    if news.empty or rises.empty:
        return
    ratings = evidence.today["ratings"]
    issuer = rows_for(ratings, rises["bond_code"])["issuer"]
    has_news = among(issuer, rows_for(ratings, news)["issuer"].dropna())

    is_judged = rises["override"].notna() & (rises["override"] != "fallback")
    unexplained = rises[has_news & ~is_judged]
    unexplained = unexplained[~_is_priced_so(unexplained, moves, evidence, limit)]
    if len(unexplained):
        unexplained = unexplained.sort_values("price_move", ascending=False)
        sizes = unexplained["bond_code"] + unexplained["price_move"].map(" {:+.2f}".format)
        text = message(
            "these prices rose on bad news of their issuers, with no market price behind them: {sizes}",
            sizes=first_few(sizes),
        )
        yield Finding("hold", "bad_news", text)


def _is_priced_so(rises: pd.DataFrame, moves: pd.DataFrame, evidence: Evidence, limit: float) -> pd.Series:
    """A trade or a quote is behind a rise if it was itself at about the higher price, and its bond rose as well.

    A short bond's price rises little when its yield falls, so the issuer's other bonds are also compared by yield.
    """
    market_price = evidence.today["valuations"]["market_clean_price"]
    priced = moves[market_price > moves["clean_price"] - limit]
    ratings = evidence.today["ratings"][["bond_code", "issuer"]]
    by_issuer = priced.groupby(rows_for(ratings, priced["bond_code"])["issuer"])
    best = by_issuer.agg(rise=("own_price_move", "max"), move_bp=("own_move_bp", "min"))
    best = best.reindex(rows_for(ratings, rises["bond_code"])["issuer"]).set_axis(rises.index)
    return (best["rise"] > limit) | (-best["move_bp"] > _BORNE_OUT_SHARE * rises["own_move_bp"].abs())


def _codes_with_bad_news(changes: pd.DataFrame) -> pd.Series:
    taken = changes[changes["status"] != "doubtful"]
    is_rating = taken["term"].isin(["rating", "issuer_rating"])
    is_worse = numbers_for(taken["new_value"], AGENCY_RANKS) > numbers_for(taken["old_value"], AGENCY_RANKS)
    is_event = taken["term"].isin(_DATES_OF_NEWS) & (taken["new_value"].fillna("") > taken["old_value"].fillna(""))
    return taken["bond_code"][(is_rating & is_worse) | is_event]
