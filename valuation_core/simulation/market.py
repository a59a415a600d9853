"""A simulated market, day by day, and its inbox. The same first day, size and seed always give the same days."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.errors import InputError
from valuation_core.feeds.inbox import SIMULATION_MARK
from valuation_core.pipeline.methodology import load_methodology
from valuation_core.pricing.models.floater import Benchmark
from valuation_core.pricing.models.instruments import with_end_dates
from valuation_core.publishing.formats import csv_chunks
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit, feeds, indices, products, rates
from valuation_core.schema.columns import Table
from valuation_core.simulation.agencies import Agency
from valuation_core.simulation.convertibles import Convertibles
from valuation_core.simulation.events import Events
from valuation_core.simulation.issuance import issue
from valuation_core.simulation.issuers import debut_names, issuers_of, make_slots
from valuation_core.simulation.late_news import LateNews
from valuation_core.simulation.rates import SimulatedRateFeeds
from valuation_core.simulation.retail import RetailInvestors
from valuation_core.simulation.shocks import Shocks
from valuation_core.simulation.spreads import TrueSpreads
from valuation_core.simulation.trading import Dealers
from valuation_core.simulation.true_curves import TrueCurves, simulated_book
from valuation_core.simulation.true_events import TRUE_EVENTS, TrueEvent
from valuation_core.simulation.truth import true_prices
from valuation_core.storage.objects import ObjectStore

HISTORY_DAYS = 270  # enough for 250 scenarios of ten days each

_RATES = ("date", "curve_code", "curve_type", "tenor_years", "rate_pct")
_EDITION = 3  # raise it when a seed comes to give other days, so that no older inbox is extended with them
_OWN_DAILY_BP = 0.12  # the move of a bond's own spread, for each unit of its family's dispersion
_DISTRESSED_TRADING = 0.3  # a bond's chance in a day, while holders flee
_DEFAULTED_TRADING = 0.05
_DAILY_CARBON_MOVE = 0.012
_CARBON_TONNES = (12.5, 0.8)  # the mean and deviation of their logarithm: a median of about 270,000 a day


@dataclass(frozen=True)
class SimulatedDay:
    day: date
    # The feed's columns, true_curve, true_spread_bp, true_yield_pct and true_clean_price. A bond that trades on price
    # has true_flat_price in place of the last two.
    bonds: pd.DataFrame
    prices: pd.DataFrame  # the feed's columns, and truth
    curves: pd.DataFrame
    other_feeds: dict[Table, pd.DataFrame]
    events: list[TrueEvent] = field(default_factory=list)


class Market:
    def __init__(self, first_day: date, bond_count: int, seed: int, convertible_count: int = 0) -> None:
        self.first_day = first_day
        self.bond_count = bond_count
        self.seed = seed
        self.convertible_count = convertible_count
        self._methodology = load_methodology()
        self._book = simulated_book(self._methodology.curves)
        self._rng = np.random.default_rng(seed)
        self._curves = TrueCurves()
        self._rate_feeds = SimulatedRateFeeds(self._methodology, np.random.default_rng([seed, 1]))
        self.curve_history = self._make_history()

        self._slots = make_slots(bond_count, self._book, self._rng)
        self._issuers = issuers_of(self._slots)
        self._agency = Agency(self._issuers)
        self._events = Events(self._book, np.random.default_rng([seed, 2]))
        self._spreads = TrueSpreads(self._issuers, np.random.default_rng([seed, 3]))
        self._shocks = Shocks(
            self._issuers, self._spreads, self._agency, self._curves, np.random.default_rng([seed, 4])
        )
        self._retail = RetailInvestors(np.random.default_rng([seed, 5]))
        self._late_news = LateNews(np.random.default_rng([seed, 7]))
        self._dealers = Dealers()
        self._carbon_price = 80.0
        self._serial = 1  # of the next bond

    def benchmarks(self, day: date) -> dict[str, Benchmark]:
        """The fixings so far, and the true forward ones of the day just made."""
        return self._rate_feeds.benchmarks(day, self._curves)

    def days(self, last_day: date) -> Iterator[SimulatedDay]:
        """Call it once: the market moves on as it goes."""
        bonds = self._issue(self._slots, self.first_day, seasoned=True)
        for day in self._methodology.calendar.business_days(self.first_day, last_day):
            self._curves.advance(self._rng)
            happened = self._move_credit(bonds, day)
            # A settled bond is listed once more, so that the feed tells of its end.
            settled = bonds[bonds["termination_date"] <= pd.Timestamp(day)].assign(outstanding=0.0)
            bonds, debuts = self._replace_ended(bonds, day)
            self._set_spreads(bonds, day)
            bonds, dealt, outlook = self._trade(bonds, day)

            listed = bonds.assign(outstanding=bonds["issued_amount"] * bonds["face"] / 100)
            listed = self._agency.rated(pd.concat([listed, _second_listings(listed), settled], ignore_index=True))
            retail = self._retail.prices(listed[listed["termination_date"].isna()], day)
            listed, prices = self._late_news.as_reported(listed, pd.concat([dealt, retail], ignore_index=True), day)
            yield SimulatedDay(
                day,
                listed,
                prices.assign(date=day),
                self._curves.table(self._book, with_par=True).assign(date=day),
                self._other_feeds(day),
                [*happened, *debuts, *self._retail.events, *self._late_news.events],
            )
            self._events.announce(bonds, day, outlook)

    def _make_history(self) -> pd.DataFrame:
        calendar = self._methodology.calendar
        first = calendar.shift(self.first_day, -HISTORY_DAYS)
        history = []
        for day in calendar.business_days(first, calendar.shift(self.first_day, -1)):
            self._curves.advance(self._rng)
            self._rate_feeds.fix(day, self._curves)
            history.append(self._curves.table(self._book, with_par=False).assign(date=day))
        return pd.concat(history)

    def _issue(self, slots: pd.DataFrame, day: date, *, seasoned: bool) -> pd.DataFrame:
        slots = slots.assign(issuer_spread_bp=self._spreads.over_curve_bp(slots))
        bonds = issue(slots, day, self._serial, self._curves, self._rng, seasoned=seasoned)
        self._serial += len(slots)
        return bonds.assign(face=100.0)

    def _move_credit(self, bonds: pd.DataFrame, day: date) -> list[TrueEvent]:
        """Move the issuers on by a day, and mark their credit events and defaults on ``bonds``."""
        first = day == self.first_day
        happened = self._overrate(day) if first else []
        self._spreads.advance()
        happened += self._shocks.advance(day)
        bonds.loc[bonds["issuer_number"].isin(self._shocks.downgraded), "credit_event_date"] = pd.Timestamp(day)
        self._events.advance(self._slots, bonds, day, first=first)
        return happened + self._events.happened

    def _overrate(self, day: date) -> list[TrueEvent]:
        """The weakest industrials that are rated AAA have fallen further since they set their coupons."""
        issuers = self._issuers
        weakest = (issuers["issuer_kind"] == "industrial") & (issuers["true_grade"] == "A+")
        overrated = issuers[weakest & (issuers["issuer_rating"] == "AAA")]
        self._spreads.overrate(overrated.index.to_numpy())
        return self._lasting_events(overrated, "overrated", day)

    def _lasting_events(self, slots: pd.DataFrame, event: str, day: date) -> list[TrueEvent]:
        sizes_bp = self._spreads.lasting_bp[slots["issuer_number"]]
        return [TrueEvent(day, event, name, size) for name, size in zip(slots["issuer"], sizes_bp, strict=True)]

    def _replace_ended(self, bonds: pd.DataFrame, day: date) -> tuple[pd.DataFrame, list[TrueEvent]]:
        """The bonds with a new issue in each slot that has come free, and the debuts among those."""
        today = pd.Timestamp(day)
        end_dates = with_end_dates(Rows.of(bonds), self._methodology.settings.options)["end_date"]
        due = ((end_dates <= today) & bonds["default_date"].isna()) | (bonds["termination_date"] <= today)
        if not due.any():
            return bonds.assign(is_new=False), []
        free = self._slots[due]
        free = free.assign(issuer=free["issuer"].mask(free["debut"], debut_names(free, self._serial)))
        newcomers = free[free["debut"]]
        self._spreads.debut(newcomers["issuer_number"].to_numpy())
        bonds = pd.concat([bonds[~due], self._issue(free, day, seasoned=False)]).sort_index()
        return bonds.assign(is_new=due), self._lasting_events(newcomers, "debut", day)

    def _set_spreads(self, bonds: pd.DataFrame, day: date) -> None:
        years = (bonds["priced_to"] - pd.Timestamp(day)).dt.days.to_numpy() / 365
        bonds["own_spread_bp"] += self._rng.normal(0, _OWN_DAILY_BP * bonds["dispersion"])
        bonds["issuer_spread_bp"] = self._spreads.over_curve_bp(bonds, years)
        bonds["true_spread_bp"] = bonds["own_spread_bp"] + bonds["issuer_spread_bp"]

    def _trade(self, bonds: pd.DataFrame, day: date) -> tuple[pd.DataFrame, pd.DataFrame, pd.DataFrame]:
        """The bonds with their true prices, the dealers' prices, and the outlook of the bonds with options."""
        settings = self._methodology.settings.options
        troubled = self._events.troubled(bonds)
        sound = with_end_dates(Rows.of(bonds[~troubled & (bonds["structure"] != "protection")]), settings).frame()
        truth = true_prices(sound, day, self._curves, self.benchmarks(day), settings)
        true_yield = truth.quoted.yield_from_clean(truth.clean_price)
        sound["age_years"] = (pd.Timestamp(day) - sound["value_date"]).dt.days / 365
        sound["basis"] = truth.outlook["basis"]
        prices = self._dealers.prices(sound, truth.quoted, true_yield, self._rng)

        fallen = bonds[troubled]
        flat_price = self._events.flat_prices(fallen)
        chance = np.where(fallen["issuer"].isin(list(self._events.distressed)), _DISTRESSED_TRADING, _DEFAULTED_TRADING)
        flat_trades = self._dealers.distressed(fallen["bond_code"], flat_price, self._rng, chance)
        bonds = bonds.assign(
            true_clean_price=pd.Series(truth.clean_price, sound.index),
            true_yield_pct=pd.Series(true_yield, sound.index),
            true_flat_price=flat_price,
        )
        bonds.loc[sound.index, "face"] = truth.quoted.face
        return bonds, pd.concat([prices, flat_trades], ignore_index=True), truth.outlook

    def _other_feeds(self, day: date) -> dict[Table, pd.DataFrame]:
        others = self._rate_feeds.feeds(day, self._curves)
        if day == self.first_day:
            others[rates.FIXINGS] = self._rate_feeds.record()
        if day.weekday() < 5:
            self._carbon_price *= self._rng.lognormal(0, _DAILY_CARBON_MOVE)
            tonnes = round(self._rng.lognormal(*_CARBON_TONNES))
            trading = {"date": day, "listed_volume": tonnes, "listed_amount": self._carbon_price * tonnes}
            others[indices.CARBON_DAILY] = pd.DataFrame([trading])
        if self._events.financials:
            others[credit.FINANCIALS] = pd.DataFrame(self._events.financials)
        return others


def _second_listings(bonds: pd.DataFrame) -> pd.DataFrame:
    first = bonds[bonds["structure"] == "cross_listed"]
    code = first["bond_code"]
    return first.assign(
        bond_code=code.str[:-2] + "SH", market="sse", primary_code=code, outstanding=first["outstanding"] / 5
    )


def write_inbox(inbox: ObjectStore, market: Market, last_day: date, on_day: Callable[[date], object]) -> None:
    """Write each day's feeds, the curve history before them, and the truth. It can extend its own inbox."""
    count = market.convertible_count
    convertibles = Convertibles(market.first_day, count, np.random.default_rng([market.seed, 6])) if count else None
    also = f" and {count} convertibles" if count else ""
    mark = (
        "Simulated data, not market prices. bondval marks everything that it makes from this inbox as simulated.\n"
        f"first day {market.first_day}, {market.bond_count} bonds{also}, seed {market.seed}\n"
        f"simulator edition {_EDITION}\n"
    ).encode()
    found = inbox.get(SIMULATION_MARK)
    if found and found.splitlines()[2:] != mark.splitlines()[2:]:
        raise InputError(
            f"{inbox.location('')} was simulated by another version of bondval, whose market this one cannot extend; "
            "give an empty or new folder"
        )
    if inbox.children("") and found != mark:
        raise InputError(f"{inbox.location('')} already holds other data; give an empty or new folder")
    inbox.put(SIMULATION_MARK, mark)
    inbox.put("curve_history.csv", _csv(products.CURVES, market.curve_history, _RATES))
    truth = []
    events: list[TrueEvent] = []
    for simulated in market.days(last_day):
        if convertibles:
            simulated = _with_feeds(simulated, convertibles.feeds(simulated.day))
        inbox.put(f"{simulated.day}/bonds.csv", _csv(feeds.BONDS, simulated.bonds))
        inbox.put(f"{simulated.day}/prices.csv", _csv(feeds.PRICES, simulated.prices))
        for table, rows in simulated.other_feeds.items():
            inbox.put(f"{simulated.day}/{table.name}.csv", _csv(table, rows, tuple(table.names)))
        truth.append(simulated.curves)
        events += simulated.events
        on_day(simulated.day)
    inbox.put("true_curves.csv", _csv(products.CURVES, pd.concat(truth), _RATES))
    inbox.put("true_events.csv", _csv(TRUE_EVENTS, pd.DataFrame(events, columns=TRUE_EVENTS.names)))


def _with_feeds(simulated: SimulatedDay, more: dict[Table, pd.DataFrame]) -> SimulatedDay:
    prices = more.pop(feeds.PRICES).assign(date=simulated.day)
    return replace(
        simulated,
        bonds=pd.concat([simulated.bonds, more.pop(feeds.BONDS)], ignore_index=True),
        prices=pd.concat([simulated.prices, prices], ignore_index=True),
        other_feeds=simulated.other_feeds | more,
    )


def _csv(table: Table, frame: pd.DataFrame, names: tuple[str, ...] | None = None) -> bytes:
    whole = ("frequency", "outstanding", "face_amount", "amount", "_bp", "_months", "_days")
    columns = [
        replace(c, decimals=0) if c.name.endswith(whole) else c for c in table.columns if c.name in (names or frame)
    ]
    written = replace(table, columns=tuple(columns))
    return b"".join(csv_chunks(written, [written.pad(frame)]))
