"""The usual spreads of ratings, and the usual premiums of sectors and structures, from one day's evidence.

It is a Bayesian regression of the rows' distances from their usual levels. The usual spreads are given at the width
that the market had, so that the history's own market comes to have a width of 1.
"""

import numpy as np
import pandas as pd
from scipy import linalg

from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.rows import Rows
from valuation_core.valuation.credit.accounts import SCORES
from valuation_core.valuation.credit.calibration.deviations import in_blocks, level_block, ordinary_rows
from valuation_core.valuation.credit.calibration.variances import Estimated, covariance_of
from valuation_core.valuation.credit.design import slope_loading
from valuation_core.valuation.credit.scale import bp_per_level, to_spread_bp
from valuation_core.valuation.credit.settings import RATIOS, SECTORS, STRUCTURES, CreditSpreadSettings
from valuation_core.valuation.credit.traits import rating_levels
from valuation_core.valuation.credit.usual import at_width, market_width

RATINGS_PATH = "usual_spreads_bp.domestic."

_REFERENCE_SECTOR = "corporate"  # the others' premiums are over this one
_SLOPE_DEVIATION = 0.05  # of the usual slope, before any price
_WEIGHT_DEVIATION = 0.05  # and of the weight of a financial ratio
_ESTIMATED_PARTS = ("market", "rating", "sector", "structure", "term")  # which the regression takes the place of


def spreads_at_width(settings: CreditSpreadSettings, width: float) -> dict[str, float]:
    """Give the usual spread of each rating that the settings name, in a market of this width."""
    names = list(settings.usual_spreads_bp.domestic)
    levels = at_width(rating_levels(pd.Series(names, dtype="str"), "CNY", settings), width, settings)
    return dict(zip(names, to_spread_bp(levels, settings.floor_bp).tolist(), strict=True))


def estimate_usual(evidence: pd.DataFrame, settings: CreditSpreadSettings) -> dict[str, Estimated]:
    """``evidence`` is of CNY. The estimates are under the paths of their settings."""
    ordinary = ordinary_rows(evidence, settings)
    regressors, deviations = _regressors(ordinary, settings)
    rest = settings.model_copy(update={"levels": settings.levels.model_copy(update=dict.fromkeys(_ESTIMATED_PARTS, 0))})
    variances = {f"levels.{name}": deviation**2 for name, deviation in settings.levels}

    precision = np.diag(deviations**-2)
    pull = np.zeros(len(deviations))
    for rows in in_blocks(ordinary):
        block = level_block(rows, rest)
        design = regressors.loc[rows.index].to_numpy()
        weighted = linalg.solve(covariance_of(block, variances), design, assume_a="pos")
        precision += design.T @ weighted
        pull += weighted.T @ block.values
    covariance = linalg.inv(precision)
    changes = covariance @ pull

    width = market_width(Rows.of(evidence), settings)
    found = {}
    for number, path in enumerate(regressors.columns):
        change = changes[number]
        error = np.sqrt(covariance[number, number])
        prior_share = (error / deviations[number]) ** 2
        if path.startswith(RATINGS_PATH):
            value, error = _as_spread(path.removeprefix(RATINGS_PATH), change, error, width, settings)
        else:
            value = _present(path, settings) + change
        found[path] = Estimated(value, error, int(np.count_nonzero(regressors[path])), prior_share)
    return found


def _regressors(rows: pd.DataFrame, settings: CreditSpreadSettings) -> tuple[pd.DataFrame, Floats]:
    """Give each row's loading on each setting, and how far each setting may be out before any price."""
    size = settings.levels
    rating = rows["rating"].fillna(settings.unrated["domestic"])
    columns = {"usual_slope": (slope_loading(Rows.of(rows)), _SLOPE_DEVIATION)}
    for name in settings.usual_spreads_bp.domestic:
        columns[RATINGS_PATH + name] = (rating == name).to_numpy(dtype=float), size.market
    for name in (name for name in SECTORS if name != _REFERENCE_SECTOR):
        columns[f"usual_sectors.{name}"] = (rows["sector"] == name).to_numpy(dtype=float), size.sector
    for name in STRUCTURES:
        columns[f"usual_premiums.{name}"] = rows[name].to_numpy(dtype=float), size.structure
    for name, score in zip(RATIOS, SCORES, strict=True):
        columns[f"usual_ratios.{name}"] = rows[score].fillna(0).to_numpy(dtype=float), _WEIGHT_DEVIATION
    columns = {path: column for path, column in columns.items() if column[1] > 0}
    regressors = pd.DataFrame({path: loading for path, (loading, _) in columns.items()}, rows.index)
    return regressors, np.array([deviation for _, deviation in columns.values()])


def _as_spread(
    rating: str, change: float, error: float, width: float, settings: CreditSpreadSettings
) -> tuple[float, float]:
    level = at_width(rating_levels(pd.Series([rating], dtype="str"), "CNY", settings), width, settings) + change
    return float(to_spread_bp(level, settings.floor_bp)[0]), error * float(bp_per_level(level)[0])


def _present(path: str, settings: CreditSpreadSettings) -> float:
    section, _, name = path.partition(".")
    return getattr(settings, section).get(name, 0.0) if name else getattr(settings, section)
