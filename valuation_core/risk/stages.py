"""The stage of impairment (减值阶段): 1 while credit risk is low or has not risen, 2 once it has, and 3 if impaired."""

from typing import NamedTuple

import numpy as np

from valuation_core.conventions.vocabulary import RATING_RANKS, BondEvent
from valuation_core.risk.settings import EclSettings
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import (
    Texts,
    numbers_for,
)
from valuation_core.runtime.rows import Rows

DEFAULT = "default"
DISTRESS = "distress"

# What may befall a bond, with the stage that it is then at least in, whatever its rating was when it was bought.
LEAST_STAGES: dict[str, int] = {
    DEFAULT: 3,
    BondEvent.CONCESSION: 3,
    DISTRESS: 2,
    BondEvent.EXTENSION: 2,
    BondEvent.ISSUER_DEFAULT: 2,
}
# In these the price has already fallen by the expected loss.
PRICED_LOSSES = (DEFAULT, BondEvent.CONCESSION, BondEvent.EXTENSION, DISTRESS)


class SteadyRatings(NamedTuple):
    rating: np.ndarray
    waiting: Rows  # in the form of `WAITING_DOWNGRADES`


def stages(bonds: Rows, initial_rating: Texts, settings: EclSettings) -> np.ndarray:
    """Stage bonds that have a ``stage_rating`` and a ``trouble``, against the rating that each was bought at.

    By rating alone, a bond is in stage 3 at C, and in stage 2 below both the initial rating and the low-risk one.
    """
    current = _ranks(bonds["stage_rating"])
    has_worsened = (current > _ranks(initial_rating)) & (current > RATING_RANKS[settings.low_risk_rating])
    by_rating = np.select([current == RATING_RANKS["C"], has_worsened], [3, 2], 1)
    return np.fmax(by_rating, bonds.numbers_for("trouble", LEAST_STAGES)).astype(np.int64)


def steady_ratings(bonds: Rows, waiting: Rows, settings: EclSettings) -> SteadyRatings:
    """Give the rating that each bond is staged on. A downgrade that only prices show counts once it has lasted.

    ``bonds`` have the day's ``implied_rating``, the ``previous_rating`` if it has changed, and ``is_borne_out`` if
    something other than prices speaks for it. ``waiting`` is what yesterday's call left.
    """
    before = waiting.lookup(bonds.column("bond_code"))
    standing = before.filled("stage_rating", bonds["previous_rating"])
    days = before.filled("days", 0) + 1
    is_lower = _ranks(bonds["implied_rating"]) > _ranks(standing)
    waits = is_lower & (days < settings.stage_days) & ~bonds["is_borne_out"]
    still_waiting = bonds.select(["bond_code"]).assign(stage_rating=standing, days=days).where(waits)
    return SteadyRatings(np.where(waits, standing, bonds["implied_rating"]), still_waiting)


def _ranks(ratings: Texts) -> Floats:
    """AA(2) is the weaker half of AA, and not a notch below it."""
    return numbers_for(ratings, RATING_RANKS | {"AA(2)": RATING_RANKS["AA"]})
