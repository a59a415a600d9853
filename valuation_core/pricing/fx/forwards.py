"""A pair's outright forwards from its spot rate and swap points (掉期点), and the interest rates that they imply."""

from collections.abc import Mapping
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.fx.dates import PairDates
from valuation_core.pricing.fx.definitions import FxBook, FxError, Pair
from valuation_core.runtime.messages import message

_BEFORE_SPOT = ("ON", "TN")


class ForwardCurve:
    """Swap points are linear in days between quoted tenors. Nothing is published past the last."""

    def __init__(self, pair: Pair, dates: PairDates, spot: float, points: Mapping[str, float]) -> None:
        self.pair = pair
        self.dates = dates
        self.spot = spot
        self._quoted = {tenor: value for tenor, value in points.items() if dates.period(tenor)}
        pillars = {dates.spot: 0.0}
        for tenor in sorted(self._quoted, key=tenor_years):
            period = dates.period(tenor)
            if period and tenor not in _BEFORE_SPOT:
                pillars.setdefault(period[1], points[tenor])
        if len(pillars) == 1:
            raise FxError(message("it has no swap points after spot"))
        self.last_date = max(pillars)
        self._days = np.array([(day - dates.spot).days for day in sorted(pillars)])
        self._points = np.array([pillars[day] for day in sorted(pillars)])

    def points_to(self, day: date) -> float:
        """Give the swap points from spot to a day. Before spot they run at the first tenor's daily rate."""
        days = (day - self.dates.spot).days
        if days < 0:
            return float(days * self._points[1] / self._days[1])
        return float(np.interp(days, self._days, self._points))

    def rate_at(self, day: date) -> float:
        return self.spot + self.pair.pip * self.points_to(day)

    def _swap_points(self, tenor: str) -> float:
        period = self.dates.period(tenor)
        if period is None:
            return 0.0
        return self._quoted.get(tenor, self.points_to(period[1]) - self.points_to(period[0]))

    def table(self, tenors: tuple[str, ...]) -> pd.DataFrame:
        """After spot, rate = spot + points. Before it the points are taken off: TN = spot − TN, ON = TN − ON."""
        rows = []
        for tenor in tenors:
            period = self.dates.period(tenor)
            if period is None or period[1] > self.last_date:
                continue
            points = self._swap_points(tenor)
            from_spot = {"TN": -points, "ON": -points - self._swap_points("TN")}.get(tenor, points)
            rows.append(
                {
                    "pair": self.pair.code,
                    "tenor": tenor,
                    "value_date": period[0] if tenor in _BEFORE_SPOT else period[1],
                    "start_date": period[0],
                    "end_date": period[1],
                    "swap_points": points,
                    "rate": self.spot + self.pair.pip * from_spot,
                    "source": "quoted" if tenor in self._quoted or tenor == "SPOT" else "interpolated",
                }
            )
        return pd.DataFrame(rows)


def swap_growth(forwards: pd.DataFrame, pair: Pair) -> pd.DataFrame:
    """The FX swaps among a pair's forwards, with their ``days`` and their ``growth``: far rate over near rate."""
    swaps = forwards[forwards["tenor"] != "SPOT"]
    change = swaps["swap_points"] * pair.pip
    near = swaps["rate"].where(swaps["tenor"].isin(_BEFORE_SPOT), swaps["rate"] - change)
    days = (pd.to_datetime(swaps["end_date"]) - pd.to_datetime(swaps["start_date"])).dt.days
    return swaps.assign(days=days, growth=(near + change) / near)


def implied_rates(forwards: pd.DataFrame, pair: Pair, book: FxBook, usd_pct: Mapping[str, float]) -> pd.DataFrame:
    """Covered interest parity: far/near = growth of the second currency / growth of the first.

    Rates are simple up to 1Y and compounded yearly beyond, on each currency's own day basis. USD rates are linear in
    tenor between quotes and flat outside.
    """
    swaps = swap_growth(forwards, pair)
    quoted = sorted(usd_pct, key=tenor_years)
    nominal = swaps["tenor"].map(tenor_years)
    usd = np.interp(nominal, [tenor_years(tenor) for tenor in quoted], [usd_pct[tenor] / 100 for tenor in quoted])
    usd_years = swaps["days"] / book.currencies["USD"].basis
    other_years = swaps["days"] / book.currencies[pair.other].basis
    usd_growth = np.where(nominal <= 1, 1 + usd * usd_years, (1 + usd) ** usd_years)
    growth = usd_growth * swaps["growth"] ** (1 if pair.code.startswith("USD") else -1)
    other = np.where(nominal <= 1, (growth - 1) / other_years, growth ** (1 / other_years) - 1)
    source = np.where(swaps["tenor"].isin(quoted), "quoted", "interpolated")
    by_currency = [
        swaps.assign(currency=pair.other, rate_pct=100 * other, source="implied"),
        swaps.assign(currency="USD", rate_pct=100 * usd, source=source),
    ]
    return pd.concat(by_currency, ignore_index=True)
