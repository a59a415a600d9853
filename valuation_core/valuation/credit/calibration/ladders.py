"""The ladders of implied ratings, from the ratings that the user books today.

Prices alone cannot say where one grade ends and the next begins. So without such labels the ladders keep their shape.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from valuation_core.conventions.vocabulary import RATING_RANKS
from valuation_core.runtime.frames import numbers_for
from valuation_core.runtime.groups import first_of_each
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.calibration.variances import Estimated
from valuation_core.valuation.credit.evening import standard_bonds, usual_for_ladders
from valuation_core.valuation.credit.levels import estimate_levels
from valuation_core.valuation.credit.rating_ladders import ladders_of_day, place_bonds
from valuation_core.valuation.credit.scale import bp_per_level, to_level, to_spread_bp
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import rating_levels
from valuation_core.valuation.credit.usual import at_width, ladder_factor, ladder_width

Ladders = Mapping[str, Mapping[str, float]]

_PRIOR_OBLIGORS = 4  # a present rung counts as this many labelled obligors
_SCATTER = 0.15  # in level: about how far the obligors of one grade lie from its rung


def labelled_obligors(evidence: pd.DataFrame, labels: pd.Series, settings: CreditSpreadSettings) -> pd.DataFrame:
    """Give each obligor of the evidence as `place_bonds` takes it, with the ``label`` of its senior bonds, if any.

    ``labels`` are implied ratings by bond code. A label is a rank in `RATINGS`.
    """
    standards = first_of_each(standard_bonds(Rows.of(evidence)), "obligor").labelled()
    levels = estimate_levels(standards, Rows.of(evidence), settings)
    senior = evidence[~evidence["subordinated"]]
    ranks = pd.Series(numbers_for(senior["bond_code"].map(labels).astype("str"), RATING_RANKS), senior.index)
    obligors = standards.select(["obligor", "currency", "sector", "subordinated"]).frame()
    return obligors.assign(
        spread_origin="own",
        obligor_level=levels.total,
        obligor_doubt=np.sqrt(levels.variance(np.arange(levels.count))),
        usual_level=usual_for_ladders(levels, np.arange(levels.count), settings),
        market_width=levels.width,
        label=obligors["obligor"].map(ranks.groupby(senior["obligor"]).quantile(0.5, interpolation="lower")),
    )


def estimate_ladders(
    obligors: pd.DataFrame, ladders_bp: Ladders, settings: CreditSpreadSettings
) -> dict[str, Estimated]:
    """Move each rung towards the median of the obligors that have its label. The estimates are by ``ladder.rating``."""
    found = {}
    for ladder in ladders_of_day(Rows.of(obligors), ladders_bp, settings):
        scale = ladder_factor(ladder.bonds["market_width"][0], settings)
        for rating, spread_bp in ladders_bp.get(ladder.name, {}).items():
            levels = ladder.bonds["obligor_level"][ladder.bonds["label"] == RATING_RANKS[rating]]
            prior_share = _PRIOR_OBLIGORS / (_PRIOR_OBLIGORS + len(levels))
            gap = np.median(levels) - ladder.levels[ladder.ranks == RATING_RANKS[rating]][0] if len(levels) else 0.0
            level = to_level(np.array(spread_bp * scale), settings.floor_bp) + (1 - prior_share) * gap
            error_bp = _SCATTER * bp_per_level(level) / np.sqrt(_PRIOR_OBLIGORS + len(levels))
            value_bp = to_spread_bp(level, settings.floor_bp)
            estimated = Estimated(float(value_bp / scale), float(error_bp / scale), len(levels), prior_share)
            found[f"{ladder.name}.{rating}"] = estimated
    return found


def restated(
    ladders_bp: Ladders, old: CreditSpreadSettings, old_width: float, new: CreditSpreadSettings, new_width: float
) -> Ladders:
    """Give the ladders that stand where these did, under new usual spreads that give the same market a new width."""
    shift = _level_of_aaa(new, new_width) - _level_of_aaa(old, old_width)
    found = {}
    for name, rungs in ladders_bp.items():
        levels = to_level(np.array(list(rungs.values())) * ladder_factor(old_width, old), old.floor_bp) + shift
        spreads_bp = to_spread_bp(levels, new.floor_bp) / ladder_factor(new_width, new)
        found[name] = dict(zip(rungs, spreads_bp.round(1).tolist(), strict=True))
    return found


def _level_of_aaa(settings: CreditSpreadSettings, width: float) -> float:
    level = rating_levels(pd.Series(["AAA"], dtype="str"), "CNY", settings)
    return float(at_width(level, ladder_width(width, settings), settings)[0])


def ranks_missed(obligors: pd.DataFrame, ladders_bp: Ladders, settings: CreditSpreadSettings) -> float:
    """Give the mean number of ranks by which the ladders miss the labels. It is NaN without any."""
    return float((obligors["label"] - place_bonds(Rows.of(obligors), ladders_bp, 0, settings)["target"]).abs().mean())
