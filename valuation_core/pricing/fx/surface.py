"""A pair's volatility surface: its smiles through time."""

from datetime import date
from itertools import pairwise

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import ndtri

from valuation_core.conventions.tenors import tenor_years
from valuation_core.pricing.fx import smile as smiles
from valuation_core.pricing.fx.definitions import FxError, SmileConvention
from valuation_core.pricing.fx.forwards import ForwardCurve
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.messages import message

DELTAS = tuple(round(0.05 * n, 2) for n in range(1, 20))

_RR10_OVER_RR25 = float(ndtri(0.10) / ndtri(0.25))  # for a skew that is straight in standard deviations


class VolSurface:
    """Volatility by strike and expiry date. Get one from `valuation_core.load_vol_surface`.

    Between quoted expiries, total variance is linear in time at each delta. Before the first, volatility is flat.
    """

    def __init__(self, today: date, pillars: pd.DataFrame) -> None:
        self._today = today
        self._smiles = {}
        forwards = []
        for expiry, rows in pillars.sort_values("x").groupby(pd.to_datetime(pillars["expiry_date"])):
            tenor = rows["tenor"].iloc[0]
            years = self._years(expiry.date())
            try:
                self._smiles[tenor] = smiles.smile_through(years, rows["x"].to_numpy(), rows["vol"].to_numpy())
            except FxError as error:
                raise FxError(message("at {tenor}, {error}", tenor=tenor, error=error)) from error
            forwards.append(rows["forward"].iloc[0])
        self._times = np.array([smile.years for smile in self._smiles.values()])
        self._forwards = np.array(forwards)
        self._spot = pillars["spot"].iloc[0]
        self._last_expiry = expiry.date()

    def vol_pct(self, strike: ArrayLike, expiry: date | str) -> Floats | float:
        """The volatility in percent, for one strike or an array of them."""
        strikes = np.asarray(strike, dtype=float)
        day = pd.Timestamp(expiry).date()
        if not (strikes > 0).all():
            raise ValueError("a strike must be above zero")
        vols = 100 * self._smile(day).vol_by_moneyness(np.log(strikes / self.forward(day)))
        return vols if strikes.ndim else float(vols)

    def forward(self, expiry: date | str) -> float:
        """The forward rate that an option expiring on that day is struck against."""
        day = pd.Timestamp(expiry).date()
        if not self._today < day <= self._last_expiry:
            raise ValueError(f"the expiry must be after {self._today}, and no later than {self._last_expiry}")
        return float(np.interp(self._years(day), [0, *self._times], [self._spot, *self._forwards]))

    def _years(self, day: date) -> float:
        return (day - self._today).days / 365

    def _smile(self, day: date) -> smiles.Smile:
        years = self._years(day)
        quoted = list(self._smiles.values())
        position = min(int(np.searchsorted(self._times, years)), len(quoted) - 1)
        after = quoted[position]
        before = quoted[max(position - 1, 0)]
        if after is before:
            return smiles.Smile(years, after.vol_at)
        share = (years - before.years) / (after.years - before.years)

        def vol_at(x: Floats) -> Floats:
            variance = (1 - share) * before.vol_at(x) ** 2 * before.years + share * after.vol_at(x) ** 2 * after.years
            return np.sqrt(variance / years)

        return smiles.Smile(years, vol_at)


def surface_pillars(quotes: pd.DataFrame, forwards: ForwardCurve, convention: SmileConvention) -> pd.DataFrame:
    """The quoted points of each tenor that the forward curve reaches: σ = ATM + butterfly ± risk reversal / 2.

    A missing 10-delta risk reversal is estimated from the 25-delta one. With no 10-delta butterfly, there are 3 points.
    """
    dates = forwards.dates
    parts = {}
    for quote in quotes.sort_values("tenor", key=lambda tenors: tenors.map(tenor_years)).itertuples():
        expiry = dates.expiry(quote.tenor)
        if dates.spot_of(expiry) > forwards.last_date or expiry in parts:
            continue
        estimated = bool(np.isnan(quote.rr10_pct))
        rr10 = quote.rr25_pct * _RR10_OVER_RR25 if estimated else quote.rr10_pct
        vols = {smiles.ATM: quote.atm_pct / 100}
        for delta, reversal, butterfly in ((0.25, quote.rr25_pct, quote.bf25_pct), (0.1, rr10, quote.bf10_pct)):
            if np.isfinite(butterfly):
                middle = quote.atm_pct + butterfly
                vols |= {delta: (middle + reversal / 2) / 100, 1 - delta: (middle - reversal / 2) / 100}
        if min(vols.values()) <= 0:
            raise FxError(
                message(
                    "at {tenor}, {error}",
                    tenor=quote.tenor,
                    error=message("its quotes give a volatility that is not above zero"),
                )
            )
        x, vol = smiles.pillars_from_quotes((expiry - dates.today).days / 365, vols, convention)
        source = ["estimated" if estimated and delta in (0.1, 0.9) else "quoted" for delta in sorted(vols)]
        columns = {"pair": forwards.pair.code, "tenor": quote.tenor, "expiry_date": expiry, "delta": sorted(vols)}
        forward = forwards.rate_at(dates.spot_of(expiry))
        parts[expiry] = pd.DataFrame(columns | {"x": x, "vol": vol, "forward": forward, "source": source})
    if not parts:
        raise FxError(message("it has no volatility quote within the reach of its forwards"))
    return pd.concat(parts.values(), ignore_index=True).assign(spot=forwards.spot)


def vols_table(
    pillars: pd.DataFrame, forwards: ForwardCurve, convention: SmileConvention, tenors: tuple[str, ...]
) -> pd.DataFrame:
    """The surface on the delta grid, at each of the tenors up to the last that is quoted."""
    dates = forwards.dates
    parts = []
    surface = VolSurface(dates.today, pillars)
    sources = pillars.set_index(["tenor", "delta"])["source"].to_dict()
    for tenor in tenors:
        expiry = dates.expiry(tenor)
        if expiry > surface._last_expiry:
            continue
        smile = surface._smile(expiry)
        forward = surface.forward(expiry)
        x = np.array([smile.locate(delta, convention) for delta in DELTAS])
        columns = {
            "pair": forwards.pair.code,
            "tenor": tenor,
            "expiry_date": expiry,
            "delta": DELTAS,
            "vol_pct": 100 * smile.vol_at(x),
            "strike": forward * np.exp(smile.moneyness(x)),
            "forward": forward,
            "atm_convention": convention.atm,
            "premium_adjusted": convention.premium_adjusted,
            "source": [sources.get((tenor, delta), "interpolated") for delta in DELTAS],
        }
        parts.append(pd.DataFrame(columns))
    if not parts:
        raise FxError(message("its quotes reach none of the published tenors"))
    return pd.concat(parts, ignore_index=True)


def arbitrages(surface: VolSurface) -> list[str]:
    quoted = surface._smiles
    found = [
        message("butterfly arbitrage at {tenor}", tenor=tenor)
        for tenor in quoted
        if smiles.has_butterfly_arbitrage(quoted[tenor])
    ]
    for earlier, later in pairwise(quoted):
        if smiles.has_calendar_arbitrage(quoted[earlier], quoted[later]):
            found.append(message("calendar arbitrage between {earlier} and {later}", earlier=earlier, later=later))
    return found
