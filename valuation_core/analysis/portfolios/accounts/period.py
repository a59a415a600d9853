"""A period's closes, and what was published at each for the bonds that a portfolio holds."""

from datetime import date, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.exports import last_market_day, terms_on
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.models import Model
from valuation_core.errors import InputError
from valuation_core.pricing.bonds.schedules import NEVER, DatedValues, gather
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import code_book
from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message
from valuation_core.runtime.threads import each
from valuation_core.schema.products import VALUATIONS

_FIGURES = "clean_price accrued_eod yield_pct coupon_pct effective_duration rate_duration spread_duration"
_READ = f"method recommended bond_code model fair_value_level {_FIGURES}"


class Period:
    """Its closes are the calendar day before ``first``, each published day up to ``last``, and ``last`` itself.

    Each close has the manifest of the last business day up to it. The first has None if that is not published.
    """

    def __init__(self, catalogue: Catalogue, first: date, last: date) -> None:
        if first > last:
            raise InputError(
                message("the period's first day, {first}, is after its last, {last}", first=first, last=last)
            )
        self.catalogue = catalogue
        self.first = first
        self.last = last
        self.closing = last_market_day(catalogue, last)
        closes: dict[date, Manifest | None] = {first - timedelta(days=1): None}
        closes |= {manifest.date: manifest for manifest in catalogue.published(first, last)}
        closes[last] = self.closing
        self.dates = list(closes)
        self.days = day_numbers(self.dates)
        self.manifests = list(closes.values())
        self.why_no_opening = ""
        try:
            self.manifests[0] = last_market_day(catalogue, self.dates[0])
        except InputError as error:
            self.why_no_opening = str(error)
        opens = self.opening.date if self.opening else self.dates[0]
        self.published_days = day_numbers([opens, *(manifest.date for manifest in self.manifests[1:] if manifest)])

    @property
    def opening(self) -> Manifest | None:
        return self.manifests[0]

    def close_of(self, days: Ints | pd.Series) -> Ints:
        """Give the number of the first close on or after each day."""
        return np.searchsorted(self.days, days)

    def uncached(self) -> Catalogue:
        """Each day's tables are read once, so keeping them would only fill the memory."""
        return Catalogue(self.catalogue.store)


class Published(NamedTuple):
    """The recommended valuations, by close and bond. A figure is NaN where the bond had none."""

    clean_price: Floats
    accrued_eod: Floats
    yield_pct: Floats
    coupon_pct: Floats
    duration: Floats  # only of a bond whose payments follow rates
    level: Floats
    is_flat: Bools  # it is valued at its recovery
    day: Ints  # of each close's valuations

    def of_bonds(self, rows: Ints) -> "Published":
        return Published._make([*(figures[:, rows] for figures in self[:-1]), self.day])

    def coupons(self) -> DatedValues:
        close, bond = np.nonzero(np.isfinite(self.coupon_pct))
        return gather(bond, self.day[close], self.coupon_pct[close, bond], self.coupon_pct.shape[1])


class Prices(NamedTuple):
    """The price of each bond at each close, per 100. It is 0 once the bond is repaid."""

    clean: Floats
    accrued: Floats  # by the terms, whether or not the bond is valued flat
    dirty: Floats
    is_in_default: Bools


def read_valuations(period: Period, codes: pd.Series, method: str) -> Published:
    catalogue = period.uncached()
    table = VALUATIONS.only(_READ)

    def read(manifest: Manifest | None) -> list[Floats]:
        rows = catalogue.table(manifest, table)
        rows = rows_for(rows[(rows["method"] == method) & rows["recommended"]], codes)
        duration = rows["effective_duration"].fillna(rows["rate_duration"] + rows["spread_duration"])
        plain = (rows[name] for name in ("clean_price", "accrued_eod", "yield_pct", "coupon_pct"))
        columns = (*plain, duration, rows["fair_value_level"], rows["model"] == Model.DEFAULT)
        return [column.to_numpy(dtype=float, na_value=np.nan) for column in columns]

    *figures, is_flat = (np.stack(days) for days in zip(*each(read, period.manifests), strict=True))
    return Published._make([*figures, is_flat == 1, period.published_days])


def prices_at_closes(period: Period, published: Published, lives: Lives, first_trades: pd.DataFrame) -> Prices:
    """A bond with no valuation on a day has its last clean price, with interest to that day.

    Until its first valuation, that is the ``clean_price`` of its first trade, which was on ``day``.
    """
    everyone = np.arange(len(lives.bonds))
    last_clean = first_trades["clean_price"].to_numpy(copy=True)
    last_day = first_trades["day"].to_numpy(copy=True)
    is_flat = np.zeros(len(everyone), dtype=bool)
    shape = published.clean_price.shape
    prices = Prices(np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape, dtype=bool))
    for close, day in enumerate(period.days):
        is_valued = np.isfinite(published.clean_price[close])
        last_clean[is_valued] = published.clean_price[close, is_valued]
        last_day[is_valued] = published.day[close]
        is_flat[is_valued] = published.is_flat[close, is_valued]
        accrued = lives.balances(everyone, day).accrued_eod
        clean = last_clean.copy()
        stale = np.flatnonzero(last_day < day)
        clean[stale] = lives.clean_later(stale, last_clean[stale], last_day[stale], day, is_flat[stale])
        is_fresh = is_valued & (last_day == day)
        in_price = np.where(is_fresh, published.accrued_eod[close], np.where(is_flat, 0, accrued))
        has_ended = day >= lives.end_day
        prices.clean[close] = np.where(has_ended, 0, np.nan_to_num(clean))
        prices.accrued[close] = accrued
        prices.dirty[close] = np.where(has_ended, 0, np.nan_to_num(clean + in_price))
        prices.is_in_default[close] = is_flat | (day >= lives.default_day)
    return prices


def identify(period: Period, last_traded: pd.Series) -> pd.DataFrame:
    """Find our ``bond_code`` for each code that was given, with the day whose feed had it, or else a ``reason``.

    ``last_traded`` has the day of each code's last trade. A bond that has since left the feed is looked for then.
    """
    catalogue = period.uncached()
    found = _matches(period.catalogue, period.closing, last_traded.index)
    days = [day for day in catalogue.days() if day < period.closing.date]
    trial = pd.Series(np.searchsorted(day_numbers(days), last_traded), last_traded.index)
    trial = trial.clip(upper=len(days) - 1)[found["cause"] == "unknown"]
    while len(days) and len(trial):
        manifest = catalogue.latest(days[trial.max()])
        if manifest is not None:
            matches = _matches(catalogue, manifest, trial.index).dropna(subset="bond_code")
            found.loc[matches.index] = matches
        trial = trial[(trial < trial.max()) & found["bond_code"][trial.index].isna()]
    return found


def _matches(catalogue: Catalogue, manifest: Manifest, codes: pd.Index) -> pd.DataFrame:
    matches = code_book(catalogue, manifest).match(codes).set_axis(codes)
    return matches[["bond_code", "cause", "reason"]].assign(listed_day=int(day_numbers(manifest.date)))


def latest_terms(period: Period, bonds: pd.DataFrame, published: Published) -> pd.DataFrame:
    """Give each bond's terms at the close, or else on its last day of valuation, or else on its ``listed_day``.

    A bond that has none has an empty row.
    """
    valued_days = np.where(np.isfinite(published.clean_price), published.day[:, None], -NEVER)
    last_seen = pd.Series(valued_days.max(axis=0), bonds.index)
    last_seen = last_seen.where(last_seen > -NEVER, bonds["listed_day"])
    parts = [terms_on(period.catalogue, period.closing, bonds["bond_code"])]
    catalogue = period.uncached()
    for day, codes in bonds["bond_code"].drop(parts[0].index).groupby(last_seen):
        manifest = catalogue.latest(np.datetime64(int(day), "D").item())
        if manifest is not None:
            parts.append(terms_on(catalogue, manifest, codes))
    return pd.concat(parts).reindex(bonds.index)
