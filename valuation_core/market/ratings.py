"""Market-implied ratings (市场隐含评级): the scores that prices give, checked and steadied."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from valuation_core.conventions.arrays import Floats
from valuation_core.conventions.filters import one_of
from valuation_core.conventions.frames import among, numbers_for, rows_for
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import RATING_RANKS, RATINGS
from valuation_core.curves.daily import Curves
from valuation_core.curves.definitions import CurveBook
from valuation_core.market.rating_scores import LOWEST, score_bonds
from valuation_core.market.universe import Universe
from valuation_core.schema.credit import RATING_MEMORY


class RatingSettings(Rules):
    """See ``ratings`` in ``include/settings.yaml``."""

    curves_follow: Literal["implied", "agency"]
    margin_notches: NonNegativeFloat
    confirm_days: PositiveInt
    sudden_notches: PositiveFloat
    agency_pull_notches: NonNegativeFloat
    max_above_agency: NonNegativeInt
    event_days: NonNegativeInt
    least_notch_bp: PositiveFloat
    premium_bp: dict[Annotated[str, one_of(("private", "subordinated", "perpetual", "abs", "floater"))], float]


class Rated(NamedTuple):
    ratings: pd.DataFrame  # with ``previous_rating``, and the ``reason`` of a change
    memory: pd.DataFrame


def rate_bonds(
    universe: Universe,
    now: pd.DataFrame,
    curves: Curves,
    book: CurveBook,
    memory: pd.DataFrame,
    settings: RatingSettings,
) -> Rated:
    """``now`` is the spread memory after today's prices."""
    today, bonds = pd.Timestamp(universe.day), universe.bonds
    scores = score_bonds(bonds, now, curves, book, settings.premium_bp, settings.least_notch_bp)
    columns = ["bond_code", "bond_name", "issuer", "rating", "credit_event_date", "end_date"]
    rated = [family.code for family in book.families if family.rated]
    parts = [
        pd.concat([bonds[columns], scores], axis=1).assign(sector=~bonds["family"].isin(rated))[bonds["issued"]],
        universe.protection[columns].assign(evidence="agency"),
        universe.defaulted.reindex(columns=columns).assign(evidence="default", end_date=today),
    ]
    rows = pd.concat([part for part in parts if len(part)] or parts[:1], ignore_index=True).reindex(
        columns=parts[0].columns
    )
    past = rows_for(memory, rows["bond_code"])
    decided = _decide(rows, past, today, settings)
    if universe.known.overrides:
        rank = _ranks(universe.judged(["rating"], rows["bond_code"])["rating"])
        judged = np.isfinite(rank) & (rows["evidence"] != "default").to_numpy()
        decided.loc[judged, "rank"] = rank[judged]
        decided.loc[judged, ["reason", "evidence", "priced"]] = "expert judgement sets it", "override", False
    implied = _names(decided["rank"])
    changed = implied.fillna("") != past["implied_rating"].fillna("")
    table = rows[["bond_code", "bond_name", "issuer", "end_date"]].assign(
        implied_rating=implied,
        agency_rating=rows["rating"],
        price_rating=_names(pd.Series(_nearest(rows["score"].to_numpy(), rows["closed"].to_numpy()))),
        previous_rating=past["implied_rating"].where(changed),
        first_rating=past["first_rating"].fillna(implied),
        rating_date=past["rating_date"].mask(changed, today),
        **decided.drop(columns="rank"),
    )
    absent = memory[~among(memory["bond_code"], rows["bond_code"]) & (memory["end_date"] > today)]
    return Rated(table, pd.concat([RATING_MEMORY.conform(table), absent]).sort_values("bond_code"))


def _decide(rows: pd.DataFrame, past: pd.DataFrame, today: pd.Timestamp, settings: RatingSettings) -> pd.DataFrame:
    """Check each score against the agency and events, and let a rating follow it only when it clearly stays away."""
    agency, before, agency_before = (
        _ranks(names) for names in (rows["rating"], past["implied_rating"], past["agency_rating"])
    )
    ceiling = np.clip(np.nan_to_num(agency - settings.max_above_agency), 0, LOWEST)
    score, margin = rows["score"].to_numpy(), settings.margin_notches + rows["doubt"].to_numpy() / 2
    score = score + np.nan_to_num(np.clip(agency - score, -settings.agency_pull_notches, settings.agency_pull_notches))
    target, at_best, at_worst = (
        np.maximum(_nearest(score + by, rows["closed"].to_numpy()), ceiling) for by in (0, -margin, margin)
    )
    priced, was_priced = np.isfinite(score), past["priced"].fillna(False).to_numpy(dtype=bool)
    alarmed = (today - rows["credit_event_date"]).dt.days.between(0, settings.event_days).to_numpy()
    side = np.select([at_best > before, (at_worst < before) & ~alarmed], [1, -1], 0)
    sudden = np.maximum(at_best - before, before - at_worst) >= settings.sudden_notches
    waited = past["pending_days"].fillna(0).to_numpy()
    pending = np.where(waited * side > 0, waited + side, side)
    defaulted, sector = (rows["evidence"] == "default").to_numpy(), rows["sector"].fillna(False).to_numpy(dtype=bool)
    cured = (before == LOWEST + 1) & ~defaulted
    outcomes = [
        (defaulted, LOWEST + 1, "it is valued as defaulted"),
        (sector, np.nan_to_num(agency), "it follows the agency's rating"),
        (cured, np.where(priced, target, agency), "its issuer's default is cured"),
        (
            ~priced & (~was_priced | (agency > agency_before)),
            np.fmax(agency, np.where(was_priced, before, 0 * agency)),
            "it follows the agency's rating",
        ),
        (priced & ~was_priced, target, "its first prices, or its issuer's, place it there"),
        (before < ceiling, np.where(priced, target, ceiling), "the agency's rating limits it"),
        ((side > 0) & alarmed, target, "its prices have weakened after a credit event"),
        ((side * (agency - agency_before) > 0), target, "its prices bear out a change of the agency's rating"),
        ((side != 0) & sudden, target, "its prices have moved by several notches"),
        (
            np.abs(pending) >= settings.confirm_days,
            target,
            f"its prices have stayed there for {settings.confirm_days} days",
        ),
    ]
    conditions, ranks, reasons = zip(*outcomes, strict=True)
    rank = np.select(conditions, ranks, before)
    return pd.DataFrame(
        {
            "rank": rank,
            "reason": np.select(conditions, reasons, ""),
            "evidence": np.where(sector, "sector", rows["evidence"]),
            "priced": priced | was_priced,
            "pending_days": np.where(rank == before, pending, 0),
        }
    )


def _nearest(score: Floats, closed: Floats) -> Floats:
    rank = np.clip(score.round(), 0, LOWEST)
    return np.where(rank == closed, np.where(score < closed, rank - 1, rank + 1), rank)


def _ranks(names: pd.Series) -> Floats:
    return numbers_for(names, RATING_RANKS)


def _names(ranks: pd.Series) -> pd.Series:
    return ranks.clip(0, len(RATINGS) - 1).map(dict(enumerate(RATINGS))).astype("str")
