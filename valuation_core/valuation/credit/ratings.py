"""Market-implied ratings (市场隐含评级): the ratings that spreads point to, checked and steadied."""

from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, PositiveInt

from valuation_core.conventions.dates import DAY
from valuation_core.conventions.filters import Rating, one_of
from valuation_core.conventions.rules import Rules
from valuation_core.conventions.vocabulary import RATING_RANKS, RATINGS
from valuation_core.pricing.bonds.agency_ratings import rating_names
from valuation_core.pricing.bonds.kinds import is_bank_capital
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import (
    fill_gaps,
    is_among,
)
from valuation_core.runtime.groups import groups_by, last_of_each
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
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
    ratings: Rows  # with ``previous_rating``, and the ``reason`` of a change
    memory: Rows


def rate_bonds(
    universe: Universe,
    credit_values: Rows,
    memory: Rows,
    settings: RatingSettings,
    model: CreditSpreadSettings,
) -> ImpliedRatings:
    """``memory`` is yesterday's, `with_opening_ratings`."""
    today = universe.today
    rows = _placed(universe, credit_values, settings, model)
    previous = memory.lookup(rows.column("bond_code"))
    decided = _decide(rows, _with_siblings_past(rows, previous), today, settings)
    if universe.context.overrides:
        rank = _ranks(universe.latest_overrides(["rating"], rows.column("bond_code")), "rating")
        overridden = np.isfinite(rank) & ~rows.is_in("evidence", "default")
        reason = message("expert judgement sets it")
        decided = decided.put(overridden, rank=rank[overridden], reason=reason, evidence="override", priced=False)
    implied = rating_names(decided["rank"])
    changed = fill_gaps(implied, "") != previous.filled("implied_rating", "")
    keeps_first = previous.has("first_rating") & ~_is_still_a_guess(rows, previous, today, settings)
    table = (
        rows.select(["bond_code", "bond_name", "issuer", "end_date"])
        .beside(decided.without("rank"))
        .assign(
            implied_rating=implied,
            agency_rating=rows.column("rating"),
            price_rating=rating_names(rows["target"]),
            previous_rating=np.where(changed, previous["implied_rating"], np.nan),
            first_rating=np.where(keeps_first, previous["first_rating"], implied),
            rating_date=np.where(changed, today, previous["rating_date"]),
        )
    )
    absent = memory.where(
        ~is_among(memory.column("bond_code"), rows.column("bond_code")) & (memory["end_date"] > today)
    )
    return ImpliedRatings(table, Rows.concat([RATING_MEMORY.conform_rows(table), absent]).sorted_by("bond_code"))


def _with_siblings_past(rows: Rows, previous: Rows) -> Rows:
    """Start a new bond where its obligor's like bonds stand, since their ratings may be waiting to follow a spread."""
    is_new = ~previous.has("implied_rating") & rows.is_in("evidence", _PRICED)
    if not is_new.any():
        return previous
    alike = groups_by(rows, "obligor", "subordinated", "rating")
    shared = {}
    for name in _SHARED_PAST:
        sibling = alike.first_where(previous["priced"] & previous.has(name))[alike.of_row]
        shared[name] = previous.column(name).take(np.where(is_new, sibling, np.arange(len(rows))), has_gaps=True)
    return previous.assign(**shared)


def _is_still_a_guess(rows: Rows, previous: Rows, today: np.datetime64, settings: RatingSettings) -> Bools:
    """Find the first ratings that today's may replace, because no price has borne on them.

    To replace a guess is no downgrade. But once bad news has moved a rating, the first one stands.
    """
    is_unmoved = previous["first_rating"] == previous["implied_rating"]
    has_bad_news = (
        (_ranks(rows, "rating") > _ranks(previous, "agency_rating"))
        | _is_after_event(rows, today, settings)
        | rows["distressed"]
        | rows.is_in("evidence", "default")
    )
    return ~previous["priced"] & is_unmoved & ~has_bad_news


def _is_after_event(rows: Rows, today: np.datetime64, settings: RatingSettings) -> Bools:
    days = (today - rows["credit_event_date"]) / DAY
    return (days >= 0) & (days <= settings.event_days)


def with_opening_ratings(memory: Rows, openings: Rows) -> Rows:
    """A bond that has no implied rating on record starts from the one that its adopter gives it."""
    if not len(openings):
        return memory
    rated = last_of_each(openings.where(openings.has("implied_rating")).sorted_by("date"), "bond_code")
    rated = rated.where(~is_among(rated.column("bond_code"), memory.column("bond_code")))
    starts = rated.assign(first_rating=rated["implied_rating"], rating_date=rated["date"], priced=True)
    starts = RATING_MEMORY.conform_rows(starts, may_lack=["agency_rating", "end_date", "pending_days"])
    return Rows.concat([memory, starts])


def _placed(universe: Universe, credit_values: Rows, settings: RatingSettings, model: CreditSpreadSettings) -> Rows:
    """Every issued bond, with where its spread places it."""
    bonds = universe.bonds
    credit = bonds.take(credit_values["position"])
    subordinated = credit["subordinated"] | is_bank_capital(credit)
    values = credit_values.assign(currency=credit.column("currency"), subordinated=subordinated)
    placed = place_bonds(values, settings.ladders_bp, settings.margin_notches, model)
    placed = placed.beside(values.select(["obligor", "subordinated", "distressed"]))
    placed = placed.scattered(values["position"], len(bonds))
    on_curves = bonds.select(_DESCRIPTION).beside(placed).assign(evidence=placed.filled("evidence", "sector"))
    parts = [
        on_curves.where(bonds["issued"]),
        universe.off_curve.select(_DESCRIPTION).assign(evidence="agency"),
        universe.defaulted.assign(end_date=universe.day).select(_DESCRIPTION).assign(evidence="default"),
    ]
    return Rows.concat(parts).labelled()


class _Signal(NamedTuple):
    """Where each bond's spread points, within what its agency rating allows. A higher rank is a worse rating."""

    target: Floats
    ceiling: Floats
    side: Ints  # 1 if it clearly points to a downgrade, -1 to an upgrade, and otherwise 0
    notches_away: Floats
    pending_days: Floats  # on that side, with the side's sign
    after_event: Bools  # the issuer has had a credit event of late


def _read_signal(
    rows: Rows,
    previous: Rows,
    agency: Floats,
    before: Floats,
    today: np.datetime64,
    settings: RatingSettings,
) -> _Signal:
    ceiling = _ceilings(agency, settings)
    at_best = np.maximum(rows["at_best"], ceiling)
    at_worst = np.maximum(rows["at_worst"], ceiling)
    after_event = _is_after_event(rows, today, settings)
    side = np.select([at_best > before, (at_worst < before) & ~after_event], [1, -1], 0)
    waited = previous.filled("pending_days", 0)
    return _Signal(
        target=np.maximum(rows["target"], ceiling),
        ceiling=ceiling,
        side=side,
        notches_away=np.maximum(_notches(at_best) - _notches(before), _notches(before) - _notches(at_worst)),
        pending_days=np.where(waited * side > 0, waited + side, side),
        after_event=after_event,
    )


def _decide(rows: Rows, previous: Rows, today: np.datetime64, settings: RatingSettings) -> Rows:
    """Check each place against the agency and events, and let a rating follow it only when it clearly stays away."""
    agency = _ranks(rows, "rating")
    agency_change = agency - _ranks(previous, "agency_rating")
    before = _ranks(previous, "implied_rating")
    signal = _read_signal(rows, previous, agency, before, today, settings)
    target = signal.target
    placed = np.isfinite(target)
    priced = rows.is_in("evidence", _PRICED)
    was_priced = previous["priced"]
    by_agency = np.where(was_priced, np.fmax(agency, before), agency)

    # The first outcome whose condition holds gives a bond its rank and its reason.
    outcomes = [
        (rows.is_in("evidence", "default"), _IN_DEFAULT, message("it is valued as defaulted")),
        (rows.is_in("evidence", "sector"), np.nan_to_num(agency), message("it follows the agency's rating")),
        (before == _IN_DEFAULT, np.where(placed, target, agency), message("its issuer's default is cured")),
        (~placed & (~was_priced | (agency_change > 0)), by_agency, message("it follows the agency's rating")),
        (priced & ~was_priced, target, message("its first prices, or its issuer's, place it there")),
        (placed & np.isnan(before), target, message("its peers' prices place it there")),
        (before < signal.ceiling, np.where(placed, target, signal.ceiling), message("the agency's rating limits it")),
        *_spread_outcomes(signal, rows["distressed"], agency_change, settings),
    ]
    conditions, ranks, reasons = zip(*outcomes, strict=True)
    rank = np.select(conditions, ranks, before)
    return Rows(
        {
            "rank": rank,
            "reason": np.array([*reasons, ""], dtype=object)[np.select(conditions, range(len(reasons)), -1)],
            "evidence": rows.column("evidence"),
            "priced": priced | was_priced,
            "pending_days": np.where(rank == before, signal.pending_days, 0),
        }
    )


def _spread_outcomes(
    signal: _Signal, distressed: Bools, agency_change: Floats, settings: RatingSettings
) -> list[tuple[Bools, Floats, str]]:
    """List the grounds on which a rating follows its spread."""
    widened = signal.side > 0
    sudden = (signal.side != 0) & (signal.notches_away >= settings.sudden_notches)
    confirmed = np.abs(signal.pending_days) >= settings.confirm_days
    grounds = {
        message("it is in distress"): widened & distressed,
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


def _ranks(rows: Rows, column: str) -> Floats:
    return rows.numbers_for(column, RATING_RANKS)
