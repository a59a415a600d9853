"""A simulated market, day by day, and its inbox. The same first day, size and seed always give the same days."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd

from valuation_core.bonds.analytics import strike_bonds
from valuation_core.bonds.terms import make_terms
from valuation_core.bonds.yields import discount
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import SIMULATION_MARK
from valuation_core.methodology import load_methodology
from valuation_core.publishing.formats import csv_chunks
from valuation_core.schema import feeds, products
from valuation_core.schema.columns import Table
from valuation_core.simulation.issuance import issue, make_slots
from valuation_core.simulation.rates import RateDesks
from valuation_core.simulation.trading import Dealers
from valuation_core.simulation.true_curves import TrueCurves
from valuation_core.storage.objects import ObjectStore

HISTORY_DAYS = 270  # enough for 250 scenarios of ten days each

_RATES = ("date", "curve_code", "curve_type", "tenor_years", "rate_pct")


@dataclass(frozen=True)
class SimulatedDay:
    day: date
    bonds: pd.DataFrame  # the feed's columns, true_curve, true_spread_bp and true_yield_pct
    prices: pd.DataFrame  # the feed's columns, and truth
    curves: pd.DataFrame
    rate_feeds: dict[Table, pd.DataFrame]


class Market:
    def __init__(self, first_day: date, bond_count: int, seed: int) -> None:
        self.first_day, self.bond_count, self.seed = first_day, bond_count, seed
        self._methodology, self._curves = load_methodology(), TrueCurves()
        self._rng = np.random.default_rng(seed)
        calendar, history = self._methodology.calendar, []
        for day in calendar.business_days(calendar.shift(first_day, -HISTORY_DAYS), calendar.shift(first_day, -1)):
            self._curves.advance(self._rng)
            history.append(self._curves.table(self._methodology.curves, with_par=False).assign(date=day))
        self.curve_history = pd.concat(history)

    def days(self, last_day: date) -> Iterator[SimulatedDay]:
        """Call it once: the market moves on as it goes."""
        rng, curves, dealers = self._rng, self._curves, Dealers()
        desks = RateDesks(self._methodology, np.random.default_rng([self.seed, 1]))
        slots = make_slots(self.bond_count, self._methodology.curves, rng)
        bonds, serial = issue(slots, self.first_day, 1, curves, rng, seasoned=True), len(slots) + 1
        for day in self._methodology.calendar.business_days(self.first_day, last_day):
            curves.advance(rng)
            due = bonds["maturity_date"] <= pd.Timestamp(day)
            if due.any():
                bonds = pd.concat(
                    [bonds[~due], issue(slots[due], day, serial, curves, rng, seasoned=False)]
                ).sort_index()
                serial += int(due.sum())
            bonds["true_spread_bp"] += rng.normal(0, 0.12 * bonds["dispersion"])
            terms = make_terms(feeds.BONDS.conform(bonds))
            struck = strike_bonds(terms, np.full(len(bonds), day_numbers(day)), "end-of-day")
            numbers, codes = pd.factorize(bonds["true_curve"])
            owner, spot = struck.flows.per_flow(numbers), np.empty(len(struck.flows.years))
            for number, code in enumerate(codes):
                spot[owner == number] = curves.spot(code, struck.flows.years[owner == number])
            price = discount(struck.flows, spot, bonds["true_spread_bp"].to_numpy() * BP)
            today = bonds.assign(
                true_yield_pct=struck.yield_from_clean(price - struck.accrued_at_strike),
                outstanding=bonds["issued_amount"] * struck.face / 100,
                age_years=(pd.Timestamp(day) - bonds["value_date"]).dt.days / 365,
                is_new=due,
            )
            prices = dealers.prices(today, struck, today["true_yield_pct"].to_numpy(), rng).assign(date=day)
            truth = curves.table(self._methodology.curves, with_par=True).assign(date=day)
            yield SimulatedDay(day, today, prices, truth, desks.feeds(day, curves))


def write_inbox(inbox: ObjectStore, market: Market, last_day: date, on_day: Callable[[date], object]) -> None:
    """Write each day's feeds, the curve history before them, and the true curves. It can extend its own inbox."""
    mark = (
        "Simulated data, not market prices. bondval marks everything that it makes from this inbox as simulated.\n"
        f"first day {market.first_day}, {market.bond_count} bonds, seed {market.seed}\n"
    ).encode()
    if inbox.children("") and inbox.get(SIMULATION_MARK) != mark:
        raise InputError(f"{inbox.location('')} already holds other data; give an empty or new folder")
    inbox.put(SIMULATION_MARK, mark)
    inbox.put("curve_history.csv", _csv(products.CURVES, market.curve_history, _RATES))
    truth = []
    for simulated in market.days(last_day):
        inbox.put(f"{simulated.day}/bonds.csv", _csv(feeds.BONDS, simulated.bonds))
        inbox.put(f"{simulated.day}/prices.csv", _csv(feeds.PRICES, simulated.prices))
        for table, rows in simulated.rate_feeds.items():
            inbox.put(f"{simulated.day}/{table.name}.csv", _csv(table, rows, tuple(table.names)))
        truth.append(simulated.curves)
        on_day(simulated.day)
    inbox.put("true_curves.csv", _csv(products.CURVES, pd.concat(truth), _RATES))


def _csv(table: Table, frame: pd.DataFrame, names: tuple[str, ...] | None = None) -> bytes:
    whole = ("frequency", "outstanding", "face_amount")
    columns = [replace(c, decimals=0) if c.name in whole else c for c in table.columns if c.name in (names or frame)]
    shown = replace(table, columns=tuple(columns))
    return b"".join(csv_chunks(shown, [shown.conform(frame)]))
