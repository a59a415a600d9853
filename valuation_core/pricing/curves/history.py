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
from valuation_core.runtime.frames import rows_by
from valuation_core.runtime.groups import first_of_each, groups_by
from valuation_core.runtime.rows import Rows
from valuation_core.schema.history import CHANGE_COLUMNS, CURVE_CHANGES

TENORS = np.array(STANDARD_TENORS_YEARS, dtype=float)

_DAYS_A_YEAR = 250  # the interbank market has about so many business days


def own_changes(day: date, today: Curves, yesterday: Curves) -> Rows:
    """A curve's first samples correct an assumption, and that is no change of the market either."""
    on_both_days = [code for code in today if code in yesterday]
    codes = [
        code for code in on_both_days if (today[code].status == "assumed") == (yesterday[code].status == "assumed")
    ]
    changes = [(today[code].curve.spot(TENORS) - yesterday[code].curve.spot(TENORS)) / BP for code in codes]
    table = Rows(dict(zip(CHANGE_COLUMNS, np.reshape(changes, (len(codes), len(TENORS))).T, strict=True)))
    return CURVE_CHANGES.conform_rows(table.assign(curve_code=np.array(codes), change_date=day, imported=False))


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


def merged(parts: list[Rows], kept_days: int) -> Rows:
    """Each curve's latest changes, in date order. Of two for one day, that of the earlier part stands."""
    keys = ["curve_code", "change_date"]
    changes = first_of_each(Rows.concat(parts), *keys).sorted_by(*keys)
    curves = groups_by(changes, "curve_code")
    later_days = curves.last_rows()[curves.of_row] - np.arange(len(changes))
    return changes.where(later_days < kept_days).labelled()


def volatilities_bp(changes: Rows, book: CurveBook, tenor_years: float, days: tuple[int, int]) -> dict[str, float]:
    """The yearly standard deviation of each curve's spot rate, over at least and at most so many ``days``.

    A curve with less history takes its parent's, and one whose line has none is left out.
    """
    weights = np.array([np.interp(tenor_years, TENORS, unit) for unit in np.eye(len(TENORS))])
    moves = changes.matrix(CHANGE_COLUMNS) @ weights
    fewest, most = days
    found = {
        code: float(moves[rows[-most:]].std(ddof=1) * np.sqrt(_DAYS_A_YEAR))
        for code, rows in rows_by(changes.column("curve_code")).items()
        if len(rows) >= fewest
    }
    for node in book.nodes():
        if node.code not in found and node.parent in found:
            found[node.code] = found[node.parent]
    return found
