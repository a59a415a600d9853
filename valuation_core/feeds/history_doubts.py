"""Signs that curve history has slipped by a day, a column or a unit, which no one cell shows.

VaR takes each move as real, so the rows in doubt are set aside.
"""

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import Calendar
from valuation_core.feeds.values import parse_column
from valuation_core.feeds.wording import counted, some
from valuation_core.runtime.messages import message
from valuation_core.schema.history import CURVE_HISTORY

_JUMP_BP = 50  # more than a government curve has moved in a day beyond the short end
_JUMP_SHARE = 0.15  # of its level, which a curve of high yields may move by if that is more
_SHORT_END_YEARS = 2
_SHORT_END_JUMP_BP = 600  # a squeeze on funds moves the short end by several per cent
_FRACTION = 0.2  # a whole curve below this, in a history that is usually five times as high, is in fractions
_LONGEST_HOLIDAY_DAYS = 12
_DAILY_GAP_DAYS = 3  # a history whose usual gap is longer is not daily
_FEWEST_DAYS = 4  # from which a file is a history, and not a comparison of a few days
_SHOWN = 3
_A_DAY_OUT = message("its dates may be a day out, as when a time zone is applied")
_CURVE = ["method", "curve_code", "curve_type"]


def review_history(rows: pd.DataFrame, calendar: Calendar) -> tuple[list[str], list[str]]:
    """Give notes and doubts, and a ``fault`` in place to each of the text ``rows`` that must not be used."""
    if not {"date", "tenor_years", "rate_pct"} <= {*rows}:
        return [], []
    rates = pd.DataFrame(
        {name: parse_column(rows[name], CURVE_HISTORY[name])[0] for name in ("date", "tenor_years", "rate_pct")}
    )
    rates = rates.assign(**{name: rows.get(name, "") for name in _CURVE}).dropna()
    notes, doubts = _review_dates(rates["date"], calendar)
    if any(doubt.endswith(_A_DAY_OUT) for doubt in doubts):
        _set_aside(rows, rows.index, message("is not used, since the file's dates may be a day out"))
    curve_day = rates.groupby([*_CURVE, "date"]).ngroup()
    jumps = _jumps(rates)
    usual = rates.groupby(_CURVE)["rate_pct"].transform("median")
    in_fractions = (rates["rate_pct"].abs().groupby(curve_day).transform("max") < _FRACTION) & (usual > 5 * _FRACTION)
    _set_aside(rows, rates.index[in_fractions], message("is in fractions, and its curve's other days are in per cent"))
    has_jumped = curve_day.isin(curve_day[jumps.index])
    _set_aside(
        rows, rates.index[has_jumped], message("is of a day on which its curve moves further than the market can")
    )
    return notes, doubts + _described(jumps)


def _set_aside(rows: pd.DataFrame, labels: pd.Index, fault: str) -> None:
    rows["fault"] = rows["fault"].mask(rows.index.isin(labels) & (rows["fault"] == ""), fault)


def _review_dates(dates: pd.Series, calendar: Calendar) -> tuple[list[str], list[str]]:
    days = sorted(day.date() for day in dates.unique())
    gaps = np.diff(np.array(days, dtype="datetime64[D]")).astype(int)
    if len(days) >= _FEWEST_DAYS and np.median(gaps) > _DAILY_GAP_DAYS:
        return [], [message("its dates are not daily, and only changes from one business day to the next are used")]
    days = [day for day in days if calendar.confirmed_from <= day <= calendar.confirmed_through]
    closed = [day for day in days if not calendar.is_business_day(day)]
    closed_text = message(
        "the market was closed on {count} of it ({listed})",
        count=counted(len(closed), "date"),
        listed=some(closed, _SHOWN),
    )
    expected = calendar.business_days(days[0], days[-1]) if len(days) >= _FEWEST_DAYS else []
    # A history on the exchanges' calendar has no working weekends, and that is no fault.
    missing = sorted({day for day in expected if day.weekday() < 5} - {*days})
    missing_text = message(
        "it lacks {count} ({listed})", count=counted(len(missing), "business day"), listed=some(missing, _SHOWN)
    )
    if closed and missing:
        return [], [f"{closed_text}, and {missing_text}; {_A_DAY_OUT}"]
    if missing:
        return [], [
            message("{missing_text}, so the changes into and out of such days are not used", missing_text=missing_text)
        ]
    return [message("{closed_text}, so those rows are not used", closed_text=closed_text)] if closed else [], []


def _jumps(rates: pd.DataFrame) -> pd.DataFrame:
    """The rates that are too far from those of the day before."""
    rates = rates[~rates["curve_type"].isin(["forward", "远期"])].sort_values("date", kind="stable")
    steps = rates.groupby([*_CURVE, "tenor_years"])[["date", "rate_pct"]].diff()
    moves = rates.assign(move_bp=100 * steps["rate_pct"], size_bp=100 * steps["rate_pct"].abs())
    lower_pct = np.minimum(rates["rate_pct"], rates["rate_pct"] - steps["rate_pct"])
    least_limit_bp = np.where(rates["tenor_years"] < _SHORT_END_YEARS, _SHORT_END_JUMP_BP, _JUMP_BP)
    is_far = moves["size_bp"] > np.maximum(least_limit_bp, 100 * _JUMP_SHARE * lower_pct)
    return moves[is_far & steps["date"].dt.days.between(1, _LONGEST_HOLIDAY_DAYS)]


def _described(jumps: pd.DataFrame) -> list[str]:
    if jumps.empty:
        return []
    largest = jumps.sort_values("size_bp", ascending=False, kind="stable").drop_duplicates("date")
    described = [
        message(
            "on {date:%Y-%m-%d} {curve_code} moves {move_bp:+.0f} bp at {tenor_years:g} years",
            date=jump.date,
            curve_code=jump.curve_code,
            move_bp=jump.move_bp,
            tenor_years=jump.tenor_years,
        )
        for jump in largest.itertuples()
    ]
    return [
        message("{listed}; such days are not used, so check their units and columns", listed=some(described, _SHOWN))
    ]
