"""Keeping the evidence: a day older each morning, moved by news, and joined with the day's prices each evening."""

import numpy as np

from valuation_core.conventions.dates import DAY
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import is_among, places
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import EVIDENCE
from valuation_core.valuation.credit.levels import Levels, usual_own_variances
from valuation_core.valuation.credit.moves import DayPrices, Moves
from valuation_core.valuation.credit.news import news_moves
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import OF_BOND, OF_OBLIGOR, TRAITS
from valuation_core.valuation.prices.turbulence import faded

# A bond that has left the feed still tells of its obligor. The latest few such rows are kept, for three years.
_DEPARTED_ROWS = 4
_DEPARTED_FOR = 3 * 365 * DAY
_STARTING_SHARE = 0.005  # of a bond's own variance, that a starting value has: so little that it is met at once
_LEARNING_SHARE = 0.1  # of the way to each price's excess, that its bond's noisiness goes
_NOISINESS_RANGE = (0.7, 25)
_OF_OBLIGORS_STATE = ("issuer_variance", "issuer_doubt", "issuer_days")

# What a row has before any surprise is measured.
CALM = dict.fromkeys(["turbulence", "dispersion", "noisiness", "shown_share", "lasting_share"], 1.0) | {
    "unmeasured": 0.0
}


def with_calm_gaps(evidence: Rows) -> Rows:
    """Fill in what an earlier version did not keep."""
    return evidence.assign(**{name: evidence.filled(name, usual) for name, usual in CALM.items()})


def aged(evidence: Rows, bonds: Rows, today: np.datetime64, settings: CreditSpreadSettings) -> Rows:
    """Yesterday's evidence a day on, under today's traits, with the move that ``news`` has made in each row.

    A row keeps the term at which it was seen.
    """
    before = _refreshed(_without_old_departures(evidence, bonds, today), bonds, "bond_code", OF_BOND)
    evidence = _refreshed(before, bonds, "obligor", OF_OBLIGOR)
    news = news_moves(before, evidence, settings)
    return evidence.assign(
        news=news,
        level=evidence["level"] + news,
        issuer_doubt=evidence["issuer_doubt"] + news**2,
        variance=evidence["variance"] + evidence["noisiness"] * settings.daily_moves.bond**2,
        turbulence=faded(evidence["turbulence"]),
        issuer_days=evidence["issuer_days"] + 1,
        shown_share=evidence["lasting_share"],
    )


def as_remembered(bonds: Rows, evidence: Rows) -> Rows:
    """Traits, with each obligor that the evidence knows described as it is there."""
    return _refreshed(bonds, evidence, "obligor", OF_OBLIGOR)


def new_rows(bonds: Rows, level: Floats, variance: Floats, settings: CreditSpreadSettings) -> Rows:
    """Evidence for bonds that have none."""
    rows = bonds.select(TRAITS).assign(
        level=level, variance=variance, own_variance=usual_own_variances(bonds, settings)
    )
    zeros = ["unshared", "own_doubt", "issuer_variance", "issuer_doubt", "issuer_days", "price_days"]
    return EVIDENCE.conform_rows(
        rows.assign(**dict.fromkeys(zeros, 0.0), **CALM), may_lack=["base_curve", "origin", "price_date"]
    )


def starting_rows(bonds: Rows, level: Floats, starts: Rows, settings: CreditSpreadSettings) -> Rows:
    """Evidence from valuations that the model did not make. ``starts`` has the ``origin`` and ``price_date`` of each.

    Such a valuation is met at once, and gives way to the first prices. One that rested on no price at all tells no more
    of its obligor than a rating does.
    """
    rows = new_rows(bonds, level, _STARTING_SHARE * usual_own_variances(bonds, settings), settings)
    rows = rows.beside(starts.select(["origin", "price_date"]))
    obligors = groups_by(rows, "obligor")
    guessed = ~obligors.any(~rows.is_in("origin", "earlier"))[obligors.of_row]
    return rows.assign(
        own_doubt=settings.opening_doubt**2,
        issuer_doubt=np.where(guessed, settings.levels.issuer, settings.opening_doubt) ** 2,
        price_days=rows.is_in("origin", "own").astype(float),
    )


def after_prices(
    morning: Levels, prices: DayPrices, moves: Moves, today: np.datetime64, settings: CreditSpreadSettings
) -> tuple[Rows, Bools]:
    """The evening's evidence, and which of its rows have a price of today."""
    count = morning.count
    evidence = morning.evidence
    move = moves.common + moves.issuer
    drift_left = moves.drift_left[morning.evidence_obligor]
    carried = evidence.assign(
        level=evidence["level"] + move[count:],
        unshared=_still_unshared(evidence["unshared"], moves.issuer[count:]),
        issuer_days=evidence["issuer_days"] * drift_left,
        issuer_doubt=evidence["issuer_doubt"] * drift_left,
        turbulence=moves.turbulence[count:],
        dispersion=moves.dispersion[count:],
        unmeasured=moves.unmeasured,
    )

    level, variance = _averaged_with_prices(morning, carried["level"], prices, moves)
    fresh = new_rows(morning.rows.take(prices.bond), level, variance, settings)
    own_variance = morning.own_variance[prices.bond]
    noisiness = morning.noisiness[prices.bond] * (1 + _LEARNING_SHARE * (moves.excess - 1))
    fresh = fresh.assign(
        unshared=moves.unshared,
        lasting_share=own_variance / (own_variance + prices.variance),
        origin="own",
        price_date=today,
        turbulence=moves.turbulence[prices.bond],
        dispersion=moves.dispersion[prices.bond],
        noisiness=np.clip(noisiness, *_NOISINESS_RANGE),
        own_variance=np.maximum(fresh["own_variance"], morning.of_evidence("own_variance")[prices.bond]),
        price_days=morning.of_evidence("price_days")[prices.bond] + 1,
        **{name: morning.obligor_maxima(carried[name])[prices.bond] for name in _OF_OBLIGORS_STATE},
    )
    kept = carried.where(~np.isin(np.arange(len(carried)), morning.evidence_row[prices.bond]))
    return Rows.concat([kept, fresh]).labelled(), np.arange(len(kept) + len(fresh)) >= len(kept)


def _averaged_with_prices(morning: Levels, carried: Floats, prices: DayPrices, moves: Moves) -> tuple[Floats, Floats]:
    """Give each priced bond's new level and its variance. ``carried`` has the level of each row of the evidence.

    A bond's old row rolls to today's term as the other parts do, and is then averaged with its price by precision.
    """
    fitted = morning.common + morning.issuer + (moves.common + moves.issuer)
    own_part = np.append(carried - fitted[morning.count :], 0)[morning.evidence_row[prices.bond]]
    rolled = own_part + fitted[prices.bond]
    old_variance = (morning.of_evidence("variance", np.inf) + morning.of_evidence("own_doubt"))[prices.bond]
    old_variance += moves.issuer_variance + moves.own_jump_variance
    variance = 1 / (1 / old_variance + 1 / prices.variance)
    return variance * (rolled / old_variance + (prices.level - moves.unshared) / prices.variance), variance


def _still_unshared(unshared: Floats, issuer_move: Floats) -> Floats:
    """As far as the issuer has followed a bond's surprise, it is no longer the bond's alone."""
    return np.clip(unshared - issuer_move, np.minimum(unshared, 0), np.maximum(unshared, 0))


def _refreshed(rows: Rows, others: Rows, key: str, columns: list[str]) -> Rows:
    """Put the others' values of some columns into the rows whose key is among them."""
    place = places(rows.column(key), others.column(key))
    source = np.where(place >= 0, place, len(others) + np.arange(len(rows)))
    return rows.beside(Rows.concat([others.select(columns), rows.select(columns)]).take(source))


def _without_old_departures(evidence: Rows, bonds: Rows, today: np.datetime64) -> Rows:
    evidence = evidence.labelled()
    departed = evidence.where(~is_among(evidence.column("bond_code"), bonds.column("bond_code")))
    if not len(departed):
        return evidence
    departed = departed.assign(is_dated=departed.has("price_date")).sorted_by("is_dated", "price_date", "bond_code")
    obligors = groups_by(departed, "obligor")
    newer_rows = obligors.sizes()[obligors.of_row] - obligors.running_sums(np.ones(len(departed)))
    stale = (newer_rows >= _DEPARTED_ROWS) | (departed["price_date"] < today - _DEPARTED_FOR)
    return evidence.without_labels(departed.labels[stale]).labelled()
