"""Where a bond's and its issuer's yields fall between the rating curves.

A *score* is a place on the rating scale, in notches from the top, with fractions.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation_core.conventions.arrays import Floats
from valuation_core.conventions.vocabulary import BP, RATING_RANKS, RATINGS
from valuation_core.curves.daily import Curves
from valuation_core.curves.definitions import CurveBook, Family
from valuation_core.market.spreads import weighted_median

LOWEST = len(RATINGS) - 2  # the last rating is kept for defaults

_WIDENING = 1.5  # each notch below a family's last curve is this much wider than the one before
_LEAST_DOUBT = 0.2  # notches


def score_bonds(
    bonds: pd.DataFrame,
    now: pd.DataFrame,
    curves: Curves,
    book: CurveBook,
    premium_bp: Mapping[str, float],
    notch_bp: float,
) -> pd.DataFrame:
    """Each bond's ``score``, the ``doubt`` in it, its ``evidence``, and a grade that is ``closed`` to it because that
    grade's curve, unlike those on either side, stops short of its term.

    An issuer's score is that of its senior bonds, the surer counting for more. A senior bond's lies between its own
    and its issuer's. Others take their issuer's alone, unless a guarantee or a pool stands behind them.
    """
    features = {"private": bonds["offering"] == "private", "subordinated": bonds["subordinated"]}
    features |= {name: bonds["peer_group"] == name for name in ("perpetual", "abs", "floater")}
    not_for_credit = sum(features[name].to_numpy(dtype=float) * bp for name, bp in premium_bp.items())
    spread, years = np.where(now["own"], now["spread_bp"] - not_for_credit, np.nan) * BP, bonds["term_years"].to_numpy()
    own, doubt, closed = np.full((3, len(bonds)), np.nan)
    families = bonds.groupby("family").indices
    for family in (family for family in book.families if family.rated and family.code in families):
        members = families[family.code]
        for before, curve, after in zip(family.curves, family.curves[1:], family.curves[2:], strict=False):
            if curve.max_years < min(before.max_years, after.max_years):
                closed[members[years[members] > curve.max_years]] = RATING_RANKS[curve.rating or ""]
        rows = members[np.isfinite(spread[members])]
        codes, unsure = bonds["curve_code"].iloc[rows].to_numpy(), now["doubt_bp"].to_numpy()[rows] * BP
        own[rows], doubt[rows] = _place(
            family, curves, codes, years[rows], spread[rows], unsure, closed[rows], notch_bp * BP
        )
    if np.isnan(own).all():
        return pd.DataFrame({"score": own, "doubt": doubt, "closed": closed, "evidence": "agency"})
    apart = (bonds["guaranteed"] | features["abs"]).to_numpy()
    senior = ~apart & ~features["subordinated"].to_numpy() & (bonds["peer_group"] == "plain").to_numpy()
    weight = np.where(senior & np.isfinite(own), 1 / np.hypot(doubt, _LEAST_DOUBT) ** 2, 0)
    keys = ["issuer", "family"]
    issuer = np.where(apart, np.nan, weighted_median(bonds, keys, pd.Series(own), weight))
    total = np.maximum(pd.Series(weight).groupby([bonds[key] for key in keys]).transform("sum").to_numpy(), 1e-9)
    share = np.where(np.isnan(issuer), 1, weight / (weight + total))
    score = np.where(share == 1, own, np.where(share == 0, issuer, share * own + (1 - share) * issuer))
    evidence = np.select([np.isnan(score), share > 0], ["agency", "bond"], "issuer")
    doubt = np.minimum(np.where(share == 1, doubt, total**-0.5), 1)
    return pd.DataFrame({"score": score, "doubt": doubt, "closed": closed, "evidence": evidence})


def _place(
    family: Family,
    curves: Curves,
    codes: np.ndarray,
    years: Floats,
    spread: Floats,
    doubt: Floats,
    closed: Floats,
    notch: float,
) -> tuple[Floats, Floats]:
    """The score of each yield on the family's ladder, and how far its doubt reaches. A curve that has never had a
    sample is no rung; below the last, rungs are ever further apart.
    """
    spot = {curve.code: curves[curve.code].curve.spot(years) for curve in family.curves if curve.code in curves}
    measured = [curve for curve in family.curves if curve.code in spot and curves[curve.code].status != "assumed"]
    if len(measured) < 2:
        return np.full(len(years), np.nan), np.full(len(years), np.nan)
    level = np.select([codes == code for code in spot], list(spot.values()), np.nan) + spread
    ranks, rungs = [RATING_RANKS[curve.rating or ""] for curve in measured], [spot[curve.code] for curve in measured]
    for n in range(1, len(ranks) - 1):
        share = (ranks[n] - ranks[n - 1]) / (ranks[n + 1] - ranks[n - 1])
        rungs[n] = np.where(closed == ranks[n], rungs[n - 1] + share * (rungs[n + 1] - rungs[n - 1]), rungs[n])
    step = np.maximum((rungs[-1] - rungs[-2]) / (ranks[-1] - ranks[-2]), notch)
    while ranks[-1] <= LOWEST:
        step = step * _WIDENING
        ranks, rungs = [*ranks, ranks[-1] + 1], [*rungs, rungs[-1] + step]
    best = RATING_RANKS[family.curves[0].rating or ""]
    ladder = np.array([rungs[0] - notch * (ranks[0] - best + 1), *rungs])
    places = np.array([best - 1, *ranks], dtype=float)

    def score(yields: Floats) -> Floats:
        above = np.clip((ladder < yields).sum(axis=0), 1, len(places) - 1)
        low, high = (ladder[rung, np.arange(len(yields))] for rung in (above - 1, above))
        return places[above - 1] + np.clip((yields - low) / (high - low), 0, 1) * np.diff(places)[above - 1]

    return np.maximum(score(level), best - 0.49), (score(level + doubt) - score(level - doubt)) / 2
