"""Market-implied ratings (市场隐含评级): the ratings that spreads point to, checked and steadied."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
import pandas as pd
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from valuation_core.conventions.filters import Rating, one_of
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import RATING_RANKS, RATINGS
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import among, numbers_for, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.credit import RATING_MEMORY
from valuation_core.valuation.credit.rating_ladders import LADDERS, LOWEST, place_bonds
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.prices.universe import Universe

_DESCRIPTION = ["bond_code", "bond_name", "issuer", "rating", "credit_event_date", "end_date"]
_IN_DEFAULT = LOWEST + 1
_PRICED = ("bond", "issuer")  # the kinds of evidence that rest on prices of the bond's obligor
_SHARED_PAST = ["implied_rating", "agency_rating", "pending_days", "priced"]
# How many notches each rating is from the top. AA(2), which only LGFVs have, is half way from AA to AA-.
_NOTCHES = np.cumsum([0.5 if rating in ("AA(2)", "AA-") else 1.0 for rating in RATINGS]) - 1


class RatingSettings(Rules):
    """See ``ratings`` in ``include/settings.yaml``."""

    curves_follow: Literal["implied", "agency"]
    ladders_bp: dict[Annotated[str, one_of(LADDERS)], dict[Rating, float]]
    margin_notches: NonNegativeFloat
    confirm_days: PositiveInt
    sudden_notches: PositiveFloat
    max_above_agency: NonNegativeInt
    event_days: NonNegativeInt


class ImpliedRatings(NamedTuple):
    ratings: pd.DataFrame  # with ``previous_rating``, and the ``reason`` of a change
    memory: pd.DataFrame


def rate_bonds(
    universe: Universe,
    credit_values: pd.DataFrame,
    memory: pd.DataFrame,
    settings: RatingSettings,
    model: CreditSpreadSettings,
) -> ImpliedRatings:
    """``memory`` is yesterday's, `with_opening_ratings`."""
    today = pd.Timestamp(universe.day)
    rows = _placed(universe, credit_values, settings, model)
    previous = rows_for(memory, rows["bond_code"])
    decided = _decide(rows, _with_siblings_past(rows, previous), today, settings)
    if universe.context.overrides:
        rank = _ranks(universe.latest_overrides(["rating"], rows["bond_code"])["rating"])
        overridden = np.isfinite(rank) & (rows["evidence"] != "default").to_numpy()
        decided.loc[overridden, "rank"] = rank[overridden]
        decided.loc[overridden, ["reason", "evidence", "priced"]] = (
            message("expert judgement sets it"),
            "override",
            False,
        )
    implied = _names(decided["rank"])
    changed = implied.fillna("") != previous["implied_rating"].fillna("")
    table = rows[["bond_code", "bond_name", "issuer", "end_date"]].assign(
        implied_rating=implied,
        agency_rating=rows["rating"],
        price_rating=_names(rows["target"]),
        previous_rating=previous["implied_rating"].where(changed),
        first_rating=previous["first_rating"].mask(_is_still_a_guess(rows, previous, today, settings)).fillna(implied),
        rating_date=previous["rating_date"].mask(changed, today),
        **decided.drop(columns="rank"),
    )
    absent = memory[~among(memory["bond_code"], rows["bond_code"]) & (memory["end_date"] > today)]
    return ImpliedRatings(table, pd.concat([RATING_MEMORY.conform(table), absent]).sort_values("bond_code"))


def _with_siblings_past(rows: pd.DataFrame, previous: pd.DataFrame) -> pd.DataFrame:
    """Start a new bond where its obligor's like bonds stand, since their ratings may be waiting to follow a spread."""
    is_new = previous["implied_rating"].isna() & rows["evidence"].isin(_PRICED)
    if not is_new.any():
        return previous
    related = among(rows["obligor"], rows["obligor"][is_new])
    of_priced = previous.loc[related, _SHARED_PAST].where(previous["priced"][related].fillna(False).astype(bool))
    alike = [rows[name][related] for name in ("obligor", "subordinated", "rating")]
    of_siblings = of_priced.groupby(alike, dropna=False).transform("first")
    return previous.assign(**{name: previous[name].mask(is_new, of_siblings[name]) for name in _SHARED_PAST})


def _is_still_a_guess(
    rows: pd.DataFrame, previous: pd.DataFrame, today: pd.Timestamp, settings: RatingSettings
) -> pd.Series:
    """Find the first ratings that today's may replace, because no price has borne on them.

    To replace a guess is no downgrade. But once bad news has moved a rating, the first one stands.
    """
    was_priced = previous["priced"].fillna(False).astype(bool)
    is_unmoved = previous["first_rating"] == previous["implied_rating"]
    has_bad_news = (
        (_ranks(rows["rating"]) > _ranks(previous["agency_rating"]))
        | (today - rows["credit_event_date"]).dt.days.between(0, settings.event_days)
        | rows["distressed"].eq(True).fillna(False).astype(bool)
        | (rows["evidence"] == "default")
    )
    return ~was_priced & is_unmoved & ~has_bad_news


def with_opening_ratings(memory: pd.DataFrame, openings: pd.DataFrame) -> pd.DataFrame:
    """A bond that has no implied rating on record starts from the one that its adopter gives it."""
    rated = openings.dropna(subset="implied_rating").sort_values("date").drop_duplicates("bond_code", keep="last")
    rated = rated[~among(rated["bond_code"], memory["bond_code"])]
    if rated.empty:
        return memory
    starts = rated.assign(first_rating=rated["implied_rating"], rating_date=rated["date"], priced=True)
    starts = RATING_MEMORY.conform(starts, may_lack=["agency_rating", "end_date", "pending_days"])
    return pd.concat([memory, starts], ignore_index=True)


def _placed(
    universe: Universe, credit_values: pd.DataFrame, settings: RatingSettings, model: CreditSpreadSettings
) -> pd.DataFrame:
    """Every issued bond, with where its spread places it."""
    bonds = universe.bonds
    values = credit_values.set_axis(credit_values["position"].to_numpy(dtype=np.int64))
    values = values.assign(currency=bonds["currency"], subordinated=bonds["subordinated"] | is_bank_capital(bonds))
    placed = place_bonds(values, settings.ladders_bp, settings.margin_notches, model).reindex(bonds.index)
    on_curves = pd.concat([bonds[_DESCRIPTION], placed.fillna({"evidence": "sector"})], axis=1)
    on_curves = on_curves.join(values[["obligor", "subordinated", "distressed"]])
    parts = [
        on_curves[bonds["issued"]],
        universe.off_curve[_DESCRIPTION].assign(evidence="agency"),
        universe.defaulted.reindex(columns=_DESCRIPTION).assign(
            evidence="default", end_date=pd.Timestamp(universe.day)
        ),
    ]
    filled = [part for part in parts if len(part)] or parts[:1]
    return pd.concat(filled, ignore_index=True).reindex(columns=on_curves.columns)


class _Signal(NamedTuple):
    """Where each bond's spread points, within what its agency rating allows. A higher rank is a worse rating."""

    target: Floats
    ceiling: Floats
    side: Ints  # 1 if it clearly points to a downgrade, -1 to an upgrade, and otherwise 0
    notches_away: Floats
    pending_days: Floats  # on that side, with the side's sign
    after_event: Bools  # the issuer has had a credit event of late


def _read_signal(
    rows: pd.DataFrame,
    previous: pd.DataFrame,
    agency: Floats,
    before: Floats,
    today: pd.Timestamp,
    settings: RatingSettings,
) -> _Signal:
    ceiling = _ceilings(agency, settings)
    at_best = np.maximum(rows["at_best"].to_numpy(), ceiling)
    at_worst = np.maximum(rows["at_worst"].to_numpy(), ceiling)
    after_event = (today - rows["credit_event_date"]).dt.days.between(0, settings.event_days).to_numpy()
    side = np.select([at_best > before, (at_worst < before) & ~after_event], [1, -1], 0)
    waited = previous["pending_days"].fillna(0).to_numpy()
    return _Signal(
        target=np.maximum(rows["target"].to_numpy(), ceiling),
        ceiling=ceiling,
        side=side,
        notches_away=np.maximum(_notches(at_best) - _notches(before), _notches(before) - _notches(at_worst)),
        pending_days=np.where(waited * side > 0, waited + side, side),
        after_event=after_event,
    )


def _decide(rows: pd.DataFrame, previous: pd.DataFrame, today: pd.Timestamp, settings: RatingSettings) -> pd.DataFrame:
    """Check each place against the agency and events, and let a rating follow it only when it clearly stays away."""
    agency = _ranks(rows["rating"])
    agency_change = agency - _ranks(previous["agency_rating"])
    before = _ranks(previous["implied_rating"])
    signal = _read_signal(rows, previous, agency, before, today, settings)
    target = signal.target
    placed = np.isfinite(target)
    priced = rows["evidence"].isin(_PRICED).to_numpy()
    was_priced = previous["priced"].fillna(False).to_numpy(dtype=bool)
    by_agency = np.where(was_priced, np.fmax(agency, before), agency)

    # The first outcome whose condition holds gives a bond its rank and its reason.
    outcomes = [
        ((rows["evidence"] == "default").to_numpy(), _IN_DEFAULT, message("it is valued as defaulted")),
        ((rows["evidence"] == "sector").to_numpy(), np.nan_to_num(agency), message("it follows the agency's rating")),
        (before == _IN_DEFAULT, np.where(placed, target, agency), message("its issuer's default is cured")),
        (~placed & (~was_priced | (agency_change > 0)), by_agency, message("it follows the agency's rating")),
        (priced & ~was_priced, target, message("its first prices, or its issuer's, place it there")),
        (placed & np.isnan(before), target, message("its peers' prices place it there")),
        (before < signal.ceiling, np.where(placed, target, signal.ceiling), message("the agency's rating limits it")),
        *_spread_outcomes(signal, rows["distressed"], agency_change, settings),
    ]
    conditions, ranks, reasons = zip(*outcomes, strict=True)
    rank = np.select(conditions, ranks, before)
    return pd.DataFrame(
        {
            "rank": rank,
            "reason": np.select(conditions, reasons, ""),
            "evidence": rows["evidence"],
            "priced": priced | was_priced,
            "pending_days": np.where(rank == before, signal.pending_days, 0),
        }
    )


def _spread_outcomes(
    signal: _Signal, distressed: pd.Series, agency_change: Floats, settings: RatingSettings
) -> list[tuple[Bools, Floats, str]]:
    """List the grounds on which a rating follows its spread."""
    widened = signal.side > 0
    sudden = (signal.side != 0) & (signal.notches_away >= settings.sudden_notches)
    confirmed = np.abs(signal.pending_days) >= settings.confirm_days
    grounds = {
        message("it is in distress"): widened & distressed.eq(True).fillna(False).to_numpy(dtype=bool),
        message("its spread has widened after a credit event"): widened & signal.after_event,
        message("its spread bears out a change of the agency's rating"): signal.side * agency_change > 0,
        message("its spread has moved by several notches"): sudden,
        message("its spread has stayed there for {days} days", days=settings.confirm_days): confirmed,
    }
    return [(holds, signal.target, reason) for reason, holds in grounds.items()]


def _ceilings(agency: Floats, settings: RatingSettings) -> Floats:
    """The best rank that each agency rating allows. The agencies have no AAA+, so their AAA allows any."""
    best = np.searchsorted(_NOTCHES, np.nan_to_num(_notches(agency)) - settings.max_above_agency)
    return np.where(agency <= RATING_RANKS["AAA"], 0, np.minimum(best, LOWEST))


def _notches(ranks: Floats) -> Floats:
    return np.interp(ranks, np.arange(len(RATINGS)), _NOTCHES)


def _ranks(names: pd.Series) -> Floats:
    return numbers_for(names, RATING_RANKS)


def _names(ranks: pd.Series) -> pd.Series:
    return ranks.clip(0, len(RATINGS) - 1).map(dict(enumerate(RATINGS))).astype("str")
