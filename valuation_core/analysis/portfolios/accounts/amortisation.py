"""Amortised cost (摊余成本) by the effective interest method (实际利率法).

    carrying amount = Σ expected payment / (1 + r)^t

A purchase sets r so that this is its cost. Each coupon reset, and each exercise date that passes, sets r again from
the carrying amount and the payments then expected. A bond that is in default, was bought in distress or converts into
shares is not amortised.

Face is kept in *pools*, each with one rate: a whole holding under moving-average cost (移动加权平均), or one purchase
under first in, first out (先进先出). All pools take their first event together, then their second, and so on.
"""

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.lives import Lives
from valuation_core.analysis.portfolios.accounts.expectations import NO_FLOWS, Choice, Expectations, Kind
from valuation_core.analysis.portfolios.accounts.transactions import first_in_first_out
from valuation_core.pricing.bonds.schedules import dated_keys
from valuation_core.pricing.bonds.yields import solve_yield
from valuation_core.runtime.arrays import Floats, Ints, row_sums

COST_METHODS = ("average", "fifo")

# A higher rate shows that the buyer does not expect to be paid in full, so the terms cannot give its income.
_HIGHEST_RATE = 0.3


class Ledger:
    """The cost of some holdings, from their first trades to the day that ``lives`` is known on.

    ``trades`` are `in_booking_order`, with ``holding``, ``bond``, ``day``, ``face_amount``, ``clean_price``, ``fee``
    and ``accounting_class``. A row that ``is_opening`` enters at the end of its day, at its ``carrying_amount``.
    """

    def __init__(self, lives: Lives, trades: pd.DataFrame, holding_count: int, method: str) -> None:
        self.lives = lives
        self._holding_count = holding_count
        self._expected = Expectations(lives)
        events = self._events(_in_pools(_with_prices(lives, trades), method))
        pools = events.drop_duplicates("pool")
        self._holding = pools["holding"].to_numpy()
        self._bond = pools["bond"].to_numpy()
        self._keys = dated_keys(events["pool"].to_numpy(), events["day"].to_numpy())
        self._first_event = pools.index.to_numpy()
        # The state of its pool after each event. A pool that is not amortised has a clean cost per 100, and no rate.
        self._face = np.zeros(len(events))
        self._flows = np.full(len(events), NO_FLOWS)
        self._rate = np.full(len(events), np.nan)
        self._clean_cost = np.zeros(len(events))
        self._event_bond = events["bond"].to_numpy()

        columns = {name: values.to_numpy() for name, values in events.items()}
        gains = np.zeros(len(events))
        for turn, rows in sorted(events.groupby(events.groupby("pool").cumcount()).indices.items()):
            gains[rows] = self._book(
                rows, rows - min(turn, 1), {name: values[rows] for name, values in columns.items()}
            )
        self._gains = events[["holding", "day"]].assign(gain=gains - events["expensed"])

    def carrying_amounts(self, day: int) -> Floats:
        """Give each holding's gross carrying amount at the close of a day."""
        pools, states = self._states_on(day)
        days = np.full(len(states), day)
        amounts = self._face[states] * self._per_hundred(states, days, days + 1) / 100
        return np.bincount(self._holding[pools], amounts, self._holding_count).astype(float)

    def effective_rates_pct(self, day: int) -> pd.Series:
        """Give the mean rate, by face, of each holding that has one."""
        pools, states = self._states_on(day)
        rows = pd.DataFrame({"face": self._face[states], "earned": self._face[states] * self._rate[states]})
        sums = rows.set_axis(self._holding[pools]).dropna().groupby(level=0).sum()
        return 100 * sums["earned"] / sums["face"]

    def realised_gains(self, after: int) -> Floats:
        gains = self._gains[self._gains["day"] > after]
        return np.bincount(gains["holding"], gains["gain"], self._holding_count).astype(float)

    def _states_on(self, day: int) -> tuple[Ints, Ints]:
        """Give the pools that hold something at the close of a day, and the last event of each."""
        keys = dated_keys(np.arange(len(self._holding)), np.array(day))
        states = np.searchsorted(self._keys, keys, side="right") - 1
        pools = np.flatnonzero((states >= self._first_event) & (self._face[states] > 0))
        return pools, states[pools]

    def _events(self, trades: pd.DataFrame) -> pd.DataFrame:
        """Give each pool's trades and the later changes of its bond, in order, with what is expected after each."""
        pools = trades.groupby("pool", as_index=False)[["holding", "bond", "day"]].min()
        changes = pools.merge(self._expected.changes[["bond", "day", "kind"]], on="bond", suffixes=("_first", ""))
        changes = changes[changes["day"] > changes.pop("day_first")]
        changes = changes.assign(face_amount=0.0, price=0.0, expensed=0.0, is_opening=False)
        events = pd.concat([trades[changes.columns], changes]).sort_values(["pool", "day", "kind"], kind="stable")
        bond = events["bond"].to_numpy()
        day = events["day"].to_numpy()
        in_force = self._expected.in_force(bond, day)
        is_change = (events["kind"] < Kind.PURCHASE).to_numpy()
        balances = self.lives.balances(bond, day)
        events = events.assign(
            pool=events.groupby("pool").ngroup().to_numpy(),
            first=in_force["first"].to_numpy(),
            second=in_force["second"].to_numpy(),
            # A change is measured from the eve's close, before the day's payments. A trade comes after them.
            after=day - is_change,
            moment=day + events["is_opening"].to_numpy(dtype=int),
            paid=np.where(is_change, self.lives.paid.amount_between(bond, day - 1, day), 0),
            accrued=np.where(events["is_opening"], balances.accrued_eod, balances.accrued),
        )
        return events.reset_index(drop=True)

    def _book(self, rows: Ints, before: Ints, events: dict[str, np.ndarray]) -> Floats:
        """Book one event of each of some pools, on the states ``before`` them, and give the gain that each realises."""
        kind = events["kind"]
        traded = events["face_amount"]
        held = self._face[before]
        carried = self._per_hundred(before, events["after"], events["moment"]) - events["paid"]
        # What is left at the end is a loss, and what is recovered beyond the cost is a gain.
        left = np.where(kind == Kind.END, 0, np.maximum(carried, 0))
        gains = np.where(kind == Kind.SALE, -traded * (events["price"] - carried), held * (left - carried)) / 100

        face = np.where(kind == Kind.END, 0, (held + traded).round(2))
        bought_share = np.divide(traded, face, out=np.zeros(len(rows)), where=kind == Kind.PURCHASE)
        cost = left + bought_share * (events["price"] - left)
        self._face[rows] = face
        self._clean_cost[rows] = cost - events["accrued"]
        self._flows[rows] = self._flows[before]
        self._rate[rows] = self._rate[before]

        anew = (kind != Kind.SALE) & (face > 0)
        if anew.any():
            self._set_rates(rows[anew], cost[anew], {name: values[anew] for name, values in events.items()})
        return gains

    def _set_rates(self, rows: Ints, cost: Floats, events: dict[str, np.ndarray]) -> None:
        """Solve for the rate at which the expected payments are worth the cost. A pool without one stays at cost."""
        years = self.lives.interest_years(events["bond"], events["moment"])

        def rates(numbers: Ints) -> Floats:
            flows = self._expected.timed(numbers, events["day"], years)
            has_time_left = row_sums(flows.offsets, flows.years > 0) > 0
            return solve_yield(flows, np.where(has_time_left & (events["first"] != NO_FLOWS), cost, np.nan))

        rate = rates(events["first"])
        numbers = events["first"]
        if (events["second"] != numbers).any():
            second_rate = rates(events["second"])
            choice = self._expected.choices[events["bond"]]
            runs_on = np.select(
                [choice == Choice.LOWER, choice == Choice.HIGHER], [second_rate < rate, second_rate > rate], rate < 0
            )
            numbers = np.where(runs_on, events["second"], numbers)
            rate = np.where(runs_on, second_rate, rate)
        rate[rate > _HIGHEST_RATE] = np.nan
        self._rate[rows] = rate
        self._flows[rows] = np.where(np.isnan(rate), NO_FLOWS, numbers)

    def _per_hundred(self, states: Ints, after: Ints, moment: Ints) -> Floats:
        """Give the carrying amount at the start of the day ``moment``, with all that is due ``after`` a day."""
        bond = self._event_bond[states]
        flows = self._expected.timed(self._flows[states], after, self.lives.interest_years(bond, moment))
        amounts = row_sums(flows.offsets, flows.amount * (1 + flows.per_flow(self._rate[states])) ** -flows.years)
        at_cost = np.flatnonzero((self._flows[states] == NO_FLOWS) & (self._face[states] > 0))
        if len(at_cost):
            balances = self.lives.balances(bond[at_cost], after[at_cost])
            accrued = np.where(moment[at_cost] > after[at_cost], balances.accrued_eod, balances.accrued)
            amounts[at_cost] = self._clean_cost[states[at_cost]] + accrued
        return amounts


def _with_prices(lives: Lives, trades: pd.DataFrame) -> pd.DataFrame:
    """Add the dirty ``price`` after fees. In FVTPL the fee of a purchase is ``expensed``, and no part of the cost."""
    face = trades["face_amount"]
    expensed = trades["fee"].where((face > 0) & (trades["accounting_class"] == "FVTPL"), 0)
    accrued = lives.balances(trades["bond"].to_numpy(), trades["day"].to_numpy()).accrued
    price = trades["clean_price"] + accrued + 100 * (trades["fee"] - expensed) / face
    return trades.assign(
        price=price.mask(trades["is_opening"], 100 * trades["carrying_amount"] / face),
        expensed=expensed,
        kind=np.where(face > 0, Kind.PURCHASE, Kind.SALE),
    )


def _in_pools(trades: pd.DataFrame, method: str) -> pd.DataFrame:
    if method == "average":
        return trades.assign(pool=trades["holding"])
    lots = trades[trades["face_amount"] > 0]
    pieces = first_in_first_out(trades)
    sales = trades.loc[pieces["sale"]].assign(
        pool=pieces["lot"].to_numpy(), face_amount=-pieces["face_amount"].to_numpy()
    )
    return pd.concat([lots.assign(pool=lots.index), sales])
