"""The gate's check that no price rises on a downgrade, a credit event, an extension or a default by the model alone."""

from collections.abc import Iterator

import numpy as np

from valuation_core.conventions.vocabulary import AGENCY_RANKS
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import (
    is_among,
)
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

_BORNE_OUT_SHARE = 0.5  # of a bond's fall in yield, which a priced bond of its issuer must show
_DATES_OF_NEWS = ("credit_event_date", "extension_date", "default_date")


def gains_on_bad_news(evidence: Evidence, moves: Rows) -> Iterator[Finding]:
    """``moves`` are the review's. News of any bond is news of its issuer, and so is a price of any."""
    limit = evidence.methodology.settings.gate.max_rise_on_bad_news
    news = _codes_with_bad_news(evidence.today["term_changes"])
    rises = moves.where((moves["price_move"] > limit) & (moves["own_price_move"] > limit))
    if not len(news) or not len(rises):
        return
    ratings = evidence.today["ratings"]
    rises = rises.assign(issuer=ratings.lookup(rises.column("bond_code")).column("issuer"))
    has_news = rises.has("issuer") & is_among(rises.column("issuer"), ratings.lookup(news).column("issuer"))

    is_judged = rises.has("override") & ~rises.is_in("override", "fallback")
    unexplained = rises.where(has_news & ~is_judged)
    unexplained = unexplained.where(~_is_priced_so(unexplained, moves, evidence, limit))
    if len(unexplained):
        largest_first = unexplained.take(np.argsort(-unexplained["price_move"], kind="stable"))
        sizes = [f"{row['bond_code']} {row['price_move']:+.2f}" for row in largest_first.records()]
        text = message(
            "these prices rose on bad news of their issuers, with no market price behind them: {sizes}",
            sizes=first_few(sizes),
        )
        yield Finding("hold", "bad_news", text)


def _is_priced_so(rises: Rows, moves: Rows, evidence: Evidence, limit: float) -> Bools:
    """A trade or a quote is behind a rise if it was itself at about the higher price, and its bond rose as well.

    A short bond's price rises little when its yield falls, so the issuer's other bonds are also compared by yield.
    """
    market_price = evidence.today["valuations"]["market_clean_price"]
    priced = moves.where(market_price > moves["clean_price"] - limit)
    priced = priced.assign(issuer=evidence.today["ratings"].lookup(priced.column("bond_code")).column("issuer"))
    issuers = groups_by(priced, "issuer")
    best = priced.take(issuers.first_rows).assign(
        rise=issuers.max(priced["own_price_move"]), move_bp=issuers.min(priced["own_move_bp"])
    )
    best = best.lookup(rises.column("issuer"), "issuer")
    return (best["rise"] > limit) | (-best["move_bp"] > _BORNE_OUT_SHARE * np.abs(rises["own_move_bp"]))


def _codes_with_bad_news(changes: Rows) -> np.ndarray:
    taken = changes.where(~changes.is_in("status", "doubtful"))
    is_rating = taken.is_in("term", "rating", "issuer_rating")
    is_worse = taken.numbers_for("new_value", AGENCY_RANKS) > taken.numbers_for("old_value", AGENCY_RANKS)
    is_event = taken.is_in("term", _DATES_OF_NEWS) & (taken.filled("new_value", "") > taken.filled("old_value", ""))
    return taken["bond_code"][(is_rating & is_worse) | is_event]
