"""Why a portfolio earned what it did (Campisi 归因).

From one close to the next, each bond is priced again with one change at a time:

    carry       time passes, at the old yield
    roll-down   the same, but on the old treasury curve and the old spread over it
    treasury    the curve becomes the new one
    spread      the price becomes the new one

These go to the face that was held at the earlier close. What a trade adds is its interest, which is carry, and its
price against the close's, which is trading. So the effects add up to the profit, and nothing is left over.
"""

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.revaluation import published_knowledge
from valuation_core.analysis.portfolios.accounts.books import FEN, Books, Groups, share
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.pricing.bonds.yields import TimedFlows, discount, solve_spread
from valuation_core.pricing.curves.daily import Curves, spot_rates
from valuation_core.pricing.curves.tables import curves_from_parameters
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.runtime.arrays import Floats, Ints, fill_nan, owners, row_sums
from valuation_core.runtime.rows import Rows
from valuation_core.schema import accounts, day_state
from valuation_core.valuation.prices.discounting import risk_free_curves

_YEAR_DAYS = 365
# Beyond this spread a bond trades on its recovery. It does not pull to par, and rates mean nothing to it.
_DISTRESSED_SPREAD = 0.2


class Effects:
    """``amounts`` is by effect, close and holding, in the order of `accounts.EFFECTS`."""

    def __init__(self, books: Books) -> None:
        self._books = books
        self.amounts = np.zeros((len(accounts.EFFECTS), *books.face.shape))
        period = books.period
        credit = published_knowledge(period.catalogue, period.closing).credit
        self._curve_codes = risk_free_curves(credit, books.lives.bonds["currency"])[0]
        self._converts = books.lives.bonds["bond_type"].isin(EQUITY_LINKED_TYPES).to_numpy()
        catalogue = period.uncached()
        curves = [_curves(catalogue, manifest, set(self._curve_codes)) for manifest in period.manifests]
        for close in range(1, len(period.days)):
            per_hundred = self._per_hundred(close, curves[close - 1], curves[close])
            self.amounts[:-1, close] = per_hundred[:, books.bond] * books.face[close - 1] / 100
        self.amounts[0] += books.by_close(books.trades.assign(carry=_carry_of_trades(books)), "carry")
        self.amounts[-1] = books.profit - self.amounts[:-1].sum(axis=0)

    def by_holding(self) -> pd.DataFrame:
        """Give each effect to the fen. The largest of a holding's takes up the rounding."""
        amounts = self.amounts.sum(axis=1).round(FEN)
        largest = np.abs(amounts).argmax(axis=0)
        amounts[largest, np.arange(len(largest))] += self._books.profit.sum(axis=0) - amounts.sum(axis=0)
        return pd.DataFrame(amounts.T.round(FEN), columns=[f"{name}_effect" for name in accounts.EFFECTS])

    def linked(self, groups: Groups) -> pd.DataFrame:
        """Give each effect's part of each group's return. A day's part grows with all that was earned before it
        (Frongello's linking), so that the parts add up to the compounded return.
        """
        returns = self._books.returns(groups)
        parts = [
            (share(groups.sums(effect), returns.capital) * returns.growth_before).sum(axis=0) for effect in self.amounts
        ]
        return groups.each_with("effect", list(accounts.EFFECTS)).assign(
            profit=groups.sums(self.by_holding().to_numpy().T).T.ravel().round(FEN),
            contribution_pct=100 * np.column_stack(parts).ravel(),
        )

    def _per_hundred(self, close: int, curves_before: Curves, curves: Curves) -> Floats:
        """Give every effect but trading, by bond."""
        books = self._books
        prices = books.prices
        everyone = np.arange(len(books.lives.bonds))
        span = books.period.days[close - 1], books.period.days[close]
        total = prices.dirty[close] - prices.dirty[close - 1] + books.lives.paid.amount_between(everyone, *span)
        interest = (
            prices.accrued[close] - prices.accrued[close - 1] + books.lives.paid.interest_between(everyone, *span)
        )
        is_in_default = prices.is_in_default[close] | prices.is_in_default[close - 1]

        of_rates = np.zeros((3, len(everyone)))
        of_rates[0] = np.where(is_in_default, 0, interest)
        is_held = np.isin(everyone, books.bond[books.face[close - 1] > 0])
        rows = np.flatnonzero(is_held & ~is_in_default & ~self._converts & (prices.dirty[close - 1] > 0))
        of_rates[:, rows] = fill_nan(self._repriced(close, rows, curves_before, curves), of_rates[:, rows])
        # What is repaid by the next close has earned all that it will, by time alone. A convertible loses its option.
        is_repaid = (span[1] >= books.lives.end_day) & ~is_in_default & ~self._converts
        of_rates[:, is_repaid] = 0
        of_rates[0, is_repaid] = total[is_repaid]
        rest = total - of_rates.sum(axis=0)
        causes = [~is_in_default & ~self._converts, ~is_in_default & self._converts, is_in_default]
        return np.vstack([of_rates, np.where(causes, rest, 0)])

    def _repriced(self, close: int, rows: Ints, curves_before: Curves, curves: Curves) -> Floats:
        """Give some bonds' carry, roll-down and treasury effect. They are NaN where they have no meaning."""
        books = self._books
        days = books.period.days
        price = books.prices.dirty[close - 1, rows]
        passed_years = (days[close] - days[close - 1]) / _YEAR_DAYS
        flows, is_paid = self._flows(close, rows, price)
        paid = row_sums(flows.offsets, flows.amount * is_paid)
        aged = flows._replace(years=np.maximum(flows.years - passed_years, 0), amount=flows.amount * ~is_paid)

        # A currency that lacks its treasury curve on either day has a flat one, which leaves all to the spread.
        codes = self._curve_codes[rows]
        codes = np.where(np.isin(codes, list(curves_before.keys() & curves.keys())), codes, "")

        def spot(on: Curves, timed: TimedFlows) -> Floats:
            return np.nan_to_num(spot_rates(on, codes, timed.offsets, timed.years))

        flat = np.zeros(len(flows.years))
        price = np.where(row_sums(flows.offsets, flows.years > 0) > 0, price, np.nan)
        spreads = solve_spread(flows, spot(curves_before, flows), price)
        steps = [
            price - paid,
            discount(aged, flat, solve_spread(flows, flat, price)),
            discount(aged, spot(curves_before, aged), spreads),
            discount(aged, spot(curves, aged), spreads),
        ]
        return np.where(spreads < _DISTRESSED_SPREAD, np.diff(steps, axis=0), np.nan)

    def _flows(self, close: int, rows: Ints, price: Floats) -> tuple[TimedFlows, np.ndarray]:
        """Give the bonds' payments, timed from the end of the earlier close, and which are made by the later one.

        A floater, or a bond with options, stands as one payment at its duration, which earns its published yield.
        """
        books = self._books
        days = books.period.days
        duration = books.published.duration[close - 1, rows]
        follows_rates = np.isfinite(duration)
        promised = books.lives.promised
        offsets, found = promised.find(rows, days[close - 1])
        owner = owners(offsets)
        years = (promised.day[found] - days[close - 1] - 1) / _YEAR_DAYS
        amount = promised.amount[found]

        growth = 1 + books.published.yield_pct[close - 1, rows] / 100
        term_years = np.maximum(duration * growth, (days[close] - days[close - 1]) / _YEAR_DAYS)
        stands_in = follows_rates[owner]
        is_first = np.diff(owner, prepend=-1) > 0
        years = np.where(stands_in, term_years[owner], years)
        amount = np.where(stands_in, (price * growth**term_years)[owner] * is_first, amount)
        is_paid = ~stands_in & (promised.day[found] <= days[close])
        return TimedFlows(offsets, years, amount, np.ones(len(rows), dtype=np.int64), amount), is_paid


def _curves(catalogue: Catalogue, manifest: Manifest | None, codes: set[str]) -> Curves:
    parameters = catalogue.table(manifest, day_state.CURVE_PARAMETERS)
    return curves_from_parameters(Rows.of(parameters[parameters["curve_code"].isin(codes)]))


def _carry_of_trades(books: Books) -> Floats:
    """Give the interest that each trade's face earns from its settlement to the close."""
    trades = books.trades
    bond = trades["bond"].to_numpy()
    close = trades["close"].to_numpy()
    received = books.lives.paid.interest_between(bond, trades["day"].to_numpy(), books.period.days[close])
    earned = books.prices.accrued[close, bond] + received - trades["accrued"].to_numpy()
    return np.where(books.prices.is_in_default[close, bond], 0, trades["face_amount"].to_numpy() * earned / 100)
