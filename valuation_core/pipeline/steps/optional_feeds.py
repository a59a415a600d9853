"""Each optional feed (可选数据源): how it is collected from the inbox, and what is derived for its expectations."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import date
from hashlib import sha256
from typing import NamedTuple

import pandas as pd

from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.inbox import Collected, Inbox, collect_closing, collect_once, collect_until
from valuation_core.pipeline.quality.surprises.series import UNWATCHED, Figure, Watch
from valuation_core.pricing.bonds.conversion import full_share_codes
from valuation_core.schema import convertibles, credit, history, indices, rates
from valuation_core.schema.columns import Table
from valuation_core.valuation.methods.daily import SHCH

_RECENT = pd.Timedelta(days=90)  # enough for a volatility, and for the window of any clause of a convertible


class FeedRequest(NamedTuple):
    """What a feed's rows for a day may depend on."""

    inbox: Inbox
    day: date
    previous_day: date | None
    earlier_files: Mapping[str, set[str]]  # by feed, the SHA-256 of each file that the previous day archived
    bond_cells: pd.DataFrame

    def taken_yesterday(self, table: Table) -> set[str]:
        return self.earlier_files.get(table.name, set())


def rows_of_the_day(table: Table, request: FeedRequest) -> Collected | None:
    return collect_closing(request.inbox, table, request.day)


def rows_up_to_the_day(table: Table, request: FeedRequest) -> Collected | None:
    return collect_until(request.inbox, table, request.day)


def _rows_of_a_new_file(table: Table, request: FeedRequest) -> Collected | None:
    return collect_once(request.inbox, table, request.day, request.taken_yesterday(table))


def _rows_not_yet_seen(table: Table, request: FeedRequest) -> Collected | None:
    """The rows up to the day. Of a file that the previous day took, only those dated after that day."""
    feed = rows_up_to_the_day(table, request)
    if feed is None or request.previous_day is None:
        return feed
    if request.taken_yesterday(table) != {sha256(content).hexdigest() for content in feed.files.values()}:
        return feed
    unseen = feed.cells[row_dates(feed.cells) > pd.Timestamp(request.previous_day)]
    return Collected(unseen.reset_index(drop=True), feed.files)


def _recent_rows(table: Table, request: FeedRequest) -> Collected | None:
    """The rows of the last few months, and each bond's or share's last one before them."""
    feed = rows_up_to_the_day(table, request)
    if feed is None:
        return None
    dates = row_dates(feed.cells)
    is_old = dates < pd.Timestamp(request.day) - _RECENT
    last_old = dates.where(is_old).groupby(feed.cells[table.names[1]]).transform("max")
    feed.cells = feed.cells[~is_old | (dates == last_old)].reset_index(drop=True)
    return feed


def _fixings_before_the_day(_: Table, request: FeedRequest) -> Collected | None:
    """Only floaters need them."""
    if (request.bond_cells["benchmark"] == "").all():
        return None
    fixings = rows_up_to_the_day(rates.FIXINGS, request)
    if fixings is None:
        return None
    earlier = fixings.cells[row_dates(fixings.cells) < pd.Timestamp(request.day)]
    return Collected(earlier.reset_index(drop=True), fixings.files) if len(earlier) else None


def _unchanged(rows: pd.DataFrame) -> pd.DataFrame:
    return rows


def _with_fx_figure(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(figure=rows["rate"].where(rows["tenor"] == "SPOT", rows["swap_points"]))


def _with_overnight_as_on(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(tenor=rows["tenor"].replace("1D", "ON"))


def _with_carbon_price(rows: pd.DataFrame) -> pd.DataFrame:
    has_traded = (rows["listed_volume"] != 0) | (rows["listed_amount"] != 0)
    return rows.assign(price=(rows["listed_amount"] / rows["listed_volume"]).where(has_traded))


def _with_method(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(method=rows["method"].fillna(SHCH))


def _with_opening_figure(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(figure=rows["yield_pct"].fillna(rows["clean_price"]))


def _with_rivals(rows: pd.DataFrame) -> pd.DataFrame:
    """Mark the rows that differ although they have the same first two columns: the date, and what they are about."""
    return rows.assign(consistent=~rows.duplicated(list(rows.columns[:2]), keep=False))


def _with_full_share_codes(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(share_code=full_share_codes(rows["share_code"]))


@dataclass(frozen=True)
class OptionalFeed:
    table: Table
    collect: Callable[[Table, FeedRequest], Collected | None] = rows_of_the_day  # None if there is no file
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = _unchanged  # of the values, before anything looks at them
    derive: Callable[[pd.DataFrame], pd.DataFrame] = _unchanged  # adds the columns that only its suite uses
    suite: str = ""  # in ``expectations/``, if not the one of its own name
    has_own_step: bool = False  # that step checks it; otherwise ``check_inputs`` does, into `working_tables.checked`
    may_hold: bool = True  # whether doubts about it hold the day; a side feed's only withhold its own products
    watch: Watch = UNWATCHED  # the figures to forecast, and which rows are their neighbours

    @property
    def is_daily(self) -> bool:
        """The day waits a little for it, and dates that have not come are a doubt."""
        return self.collect is rows_of_the_day or self.table is convertibles.SHARE_PRICES


# Each usual miss is about that of an active day, since a series' own history may halve it but no more.
_SWAP_WATCH = Watch(
    (Figure("rate_pct", 0.04, lone=0.02, witnessed=0.4, short_years=0.15),), "benchmark", "tenor", telling_count=10
)
# The swap step gives each daily fixing the tenor of its benchmark.
_FIXING_WATCH = Watch((Figure("rate_pct", 0.012, short_years=0.5),), "benchmark", "tenor", telling_count=3)
# The FX step turns swap points into their carry: the other currency's interest rate less the dollar's.
_FX_WATCH = Watch(
    (Figure("carry_pct", 0.06, lone=0.035, short_years=0.25), Figure("rate", 0.6, is_relative=True)),
    "pair",
    "tenor",
    telling_count=10,
)
# The dollar's rates stand still on its holidays.
_USD_WATCH = Watch((Figure("rate_pct", 0.05, lone=0.03, short_years=0.03),), tenor="tenor")
_VOL_WATCH = Watch(
    (
        Figure("atm_pct", 5, lone=2.5, short_years=0.08, is_relative=True),
        Figure("rr25_pct", 0.04, lone=0.04, short_years=0.02),
        Figure("bf25_pct", 0.02, lone=0.02, short_years=0.02),
        Figure("rr10_pct", 0.08, lone=0.08, short_years=0.02),
        Figure("bf10_pct", 0.06, lone=0.06, short_years=0.02),
    ),
    "pair",
    "tenor",
    telling_count=20,
)
# Half of this usual miss still lets the price move by the exchange's daily limit of 10%.
_CARBON_WATCH = Watch((Figure("price", 2.7, is_relative=True),))

# Their order is part of a day's fingerprint, so a new one goes last.
_DECLARED = (
    OptionalFeed(rates.SWAP_QUOTES, has_own_step=True, may_hold=False, watch=_SWAP_WATCH),
    OptionalFeed(rates.FIXINGS, has_own_step=True, may_hold=False, watch=_FIXING_WATCH),
    OptionalFeed(rates.FX_QUOTES, derive=_with_fx_figure, has_own_step=True, may_hold=False, watch=_FX_WATCH),
    OptionalFeed(rates.USD_RATES, has_own_step=True, may_hold=False, watch=_USD_WATCH),
    OptionalFeed(rates.FX_VOL_QUOTES, tidy=_with_overnight_as_on, has_own_step=True, may_hold=False, watch=_VOL_WATCH),
    OptionalFeed(indices.CARBON_DAILY, derive=_with_carbon_price, may_hold=False, watch=_CARBON_WATCH),
    OptionalFeed(credit.FINANCIALS, rows_up_to_the_day),
    OptionalFeed(history.CURVE_HISTORY, _rows_of_a_new_file, derive=_with_method),
    OptionalFeed(credit.OPENING_VALUATIONS, _rows_not_yet_seen, derive=_with_opening_figure),
    OptionalFeed(
        history.PAST_FIXINGS, _fixings_before_the_day, suite=rates.FIXINGS.name, has_own_step=True, may_hold=False
    ),
    OptionalFeed(convertibles.SHARE_PRICES, _recent_rows, tidy=_with_full_share_codes, derive=_with_rivals),
    OptionalFeed(convertibles.CONVERSION_TERMS, _recent_rows, derive=_with_rivals),
    OptionalFeed(credit.ISSUER_RATIOS, rows_up_to_the_day),
)
OPTIONAL_FEEDS = {feed.table.name: feed for feed in _DECLARED}
