"""Running the credit model on its recorded inputs, and scoring it on prices that it is not shown.

A *history* has the rows of `MODEL_PRICES` of one currency, each with its ``date`` and its business ``day``,
which is a number.
"""

import zlib
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.runtime.arrays import Bools
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.credit import EVIDENCE
from valuation_core.valuation.credit.evidence import after_prices, aged
from valuation_core.valuation.credit.levels import estimate_levels
from valuation_core.valuation.credit.moves import measure_moves
from valuation_core.valuation.credit.scale import bp_per_level
from valuation_core.valuation.credit.settings import CreditSpreadSettings
from valuation_core.valuation.credit.traits import TRAITS, rating_levels
from valuation_core.valuation.credit.updating import day_prices, level_and_trade_variances
from valuation_core.valuation.prices.turbulence import BAND_DEVIATIONS, misfit

_HIDE_ONE_IN = 5
_STRANGER_ONE_IN = 11  # of the obligors, whose prices are all hidden; it shares no factor with the number above
_FEWEST_OBLIGORS = 20  # with fewer, none can be spared


class Score(NamedTuple):
    """Of the hidden prices of the days that are scored."""

    price_count: int
    misfit: float  # the mean negative log-likelihood, less a constant
    median_error_bp: float
    inside_band_pct: float


class Replayed(NamedTuple):
    score: Score
    evidence: pd.DataFrame  # as it stood before the first day that is scored


def is_hidden(keys: pd.Series, one_in: int = _HIDE_ONE_IN) -> Bools:
    """Pick a share of some texts by their hash, so that every run picks the same."""
    return np.array([zlib.crc32(key.encode()) % one_in == 0 for key in keys.tolist()], dtype=bool)


def under_settings(rows: pd.DataFrame, old: CreditSpreadSettings, new: CreditSpreadSettings) -> pd.DataFrame:
    """Give rows of traits the usual levels that the ``new`` settings have for their ratings."""
    currency = rows["currency"].iloc[0]
    change = rating_levels(rows["rating"], currency, new) - rating_levels(rows["rating"], currency, old)
    return rows.assign(rating_level=rows["rating_level"] + change)


def replay_history(history: pd.DataFrame, first_scored_day: int, settings: CreditSpreadSettings) -> Replayed:
    """From the first scored day on, a fifth of the prices are hidden, and are compared with that evening's levels."""
    evidence = EVIDENCE.no_rows()
    before_scoring = evidence
    errors = [np.zeros((0, 3))]
    last_day = history["day"].min()
    marked = Rows.of(_with_hidden(history, first_scored_day))
    for day, rows in sorted(rows_by(marked.column("day")).items()):
        prices = marked.take(rows)
        today = prices["date"][0]
        traits = prices.select(TRAITS)
        for _ in range(int(day) - last_day):
            evidence = aged(evidence, Rows.concat([traits, evidence.select(TRAITS)]), today, settings)
        last_day = int(day)

        morning = estimate_levels(traits, evidence, settings)
        shown = np.flatnonzero(~prices["hidden"])
        observed = day_prices(morning, shown, prices.take(shown), settings)
        evidence, renewed = after_prices(morning, observed, measure_moves(morning, observed, settings), today, settings)
        evening = estimate_levels(traits, evidence, settings, renewed)
        evidence = evening.evidence.detached()
        if last_day < first_scored_day:
            before_scoring = evidence

        hidden = np.flatnonzero(prices["scored"])
        variance = level_and_trade_variances(evening, hidden, settings)[1]
        level = evening.total[hidden]
        errors.append(np.column_stack([prices["level"][hidden] - level, variance, bp_per_level(level)]))
    return Replayed(_score(*np.vstack(errors).T), before_scoring.frame())


def _with_hidden(history: pd.DataFrame, first_scored_day: int) -> pd.DataFrame:
    """Mark the prices that are ``hidden``, and those of them that are ``scored``.

    Some obligors are hidden throughout, since only strangers test the usual spreads. One price of each is scored.
    """
    is_late = history["day"] >= first_scored_day
    is_telling = is_late & history["reliable"] & ~history["distressed"]
    is_picked = is_late & is_hidden(history["date"].astype("str") + history["bond_code"])
    is_stranger = is_hidden(history["obligor"], _STRANGER_ONE_IN) & (history["obligor"].nunique() >= _FEWEST_OBLIGORS)
    is_first = ~history["obligor"].where(is_telling).duplicated()
    return history.assign(
        hidden=is_picked | is_stranger, scored=is_telling & np.where(is_stranger, is_first, is_picked)
    )


def _score(error: np.ndarray, variance: np.ndarray, bp_a_level: np.ndarray) -> Score:
    if not len(error):
        return Score(0, np.nan, np.nan, np.nan)
    inside = np.abs(error) <= BAND_DEVIATIONS * np.sqrt(variance)
    median_bp = np.median(np.abs(error) * bp_a_level)
    return Score(len(error), float(misfit(error, variance).mean()), float(median_bp), 100 * float(inside.mean()))
