"""Curve history, kept as each spot curve's daily changes at the standard tenors.

A change is only ever taken between two curves from one source, so the step from imported history to the
installation's own is never mistaken for a move of the market.
"""

from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.vocabulary import BP, STANDARD_TENORS_YEARS
from valuation_core.pricing.curves.daily import Curves
from valuation_core.pricing.curves.definitions import CurveBook
from valuation_core.pricing.curves.hermite import Hermite
from valuation_core.schema.history import CHANGE_COLUMNS, CURVE_CHANGES

TENORS = np.array(STANDARD_TENORS_YEARS, dtype=float)

_DAYS_A_YEAR = 250  # the interbank market has about so many business days


def own_changes(day: date, today: Curves, yesterday: Curves) -> pd.DataFrame:
    """A curve's first samples correct an assumption, and that is no change of the market either."""
    on_both_days = [code for code in today if code in yesterday]
    codes = [
        code for code in on_both_days if (today[code].status == "assumed") == (yesterday[code].status == "assumed")
    ]
    changes = [(today[code].curve.spot(TENORS) - yesterday[code].curve.spot(TENORS)) / BP for code in codes]
    table = pd.DataFrame(np.reshape(changes, (len(codes), len(TENORS))), columns=CHANGE_COLUMNS)
    return CURVE_CHANGES.conform(table.assign(curve_code=codes, change_date=pd.Timestamp(day), imported=False))


def spot_history(feed: pd.DataFrame) -> pd.DataFrame:
    """The feed's spot rates. A curve that has none is bootstrapped from its par yields, with yearly coupons."""
    rows = feed[feed["method"].fillna("shch") == "shch"]
    spot = rows[rows["curve_type"] == "spot"]
    par = rows[(rows["curve_type"] == "par") & ~rows["curve_code"].isin(spot["curve_code"].unique())]
    parts = [spot]
    for _, day in par.sort_values("tenor_years").groupby(["curve_code", "date"]):
        tenors = day["tenor_years"].to_numpy(copy=True)
        yields = day["rate_pct"].to_numpy() / 100
        parts.append(day.assign(rate_pct=100 * Hermite(tenors, yields).spot(tenors)) if len(day) > 1 else day)
    return pd.concat(parts)


def imported_changes(rates: pd.DataFrame, calendar: Calendar) -> pd.DataFrame:
    """Difference the spot rates of consecutive business days. Changes are linear between tenors, and flat outside."""
    parts = [CURVE_CHANGES.empty()]
    rates = rates[rates["date"].isin([day for day in rates["date"].unique() if calendar.is_business_day(day.date())])]
    eve = {day: pd.Timestamp(calendar.shift(day.date(), -1)) for day in rates["date"].unique()}
    for code, rows in rates.groupby("curve_code"):
        levels = rows.pivot(index="date", columns="tenor_years", values="rate_pct")
        moves = 100 * (levels.to_numpy() - levels.reindex(levels.index.map(eve)).to_numpy())
        given = np.isfinite(moves)
        tenors = levels.columns.to_numpy()
        days = np.flatnonzero(given.any(axis=1))
        changes = [np.interp(TENORS, tenors[given[n]], moves[n, given[n]]) for n in days]
        table = pd.DataFrame(np.reshape(changes, (len(days), len(TENORS))), columns=CHANGE_COLUMNS)
        parts.append(
            CURVE_CHANGES.conform(table.assign(curve_code=code, change_date=levels.index[days], imported=True))
        )
    return pd.concat(parts, ignore_index=True)


def merged(parts: list[pd.DataFrame], kept_days: int) -> pd.DataFrame:
    """Each curve's latest changes, in date order. Of two for one day, that of the earlier part stands."""
    keys = ["curve_code", "change_date"]
    changes = pd.concat(parts).drop_duplicates(keys).sort_values(keys)
    return changes.groupby("curve_code").tail(kept_days).reset_index(drop=True)


def volatilities_bp(
    changes: pd.DataFrame, book: CurveBook, tenor_years: float, days: tuple[int, int]
) -> dict[str, float]:
    """The yearly standard deviation of each curve's spot rate, over at least and at most so many ``days``.

    A curve with less history takes its parent's, and one whose line has none is left out.
    """
    weights = np.array([np.interp(tenor_years, TENORS, unit) for unit in np.eye(len(TENORS))])
    moves = pd.Series(changes[CHANGE_COLUMNS].to_numpy() @ weights).groupby(changes["curve_code"].to_numpy())
    fewest, most = days
    found = {code: float(rows.tail(most).std() * np.sqrt(_DAYS_A_YEAR)) for code, rows in moves if len(rows) >= fewest}
    for node in book.nodes():
        if node.code not in found and node.parent in found:
            found[node.code] = found[node.parent]
    return found
