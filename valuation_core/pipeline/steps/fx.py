"""The FX step. What is wrong or doubtful is withheld and listed as failed; it never holds the bond products."""

import numpy as np
import pandas as pd

from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.side_products import SideStep
from valuation_core.pricing.fx.dates import PairDates
from valuation_core.pricing.fx.definitions import FxBook, FxError, Pair
from valuation_core.pricing.fx.forwards import ForwardCurve, implied_rates, swap_growth
from valuation_core.pricing.fx.surface import VolSurface, arbitrages, surface_pillars, vols_table
from valuation_core.schema import rates
from valuation_core.schema.columns import Table

NAME = "fx"

_PRODUCTS = (rates.FX_FORWARDS, rates.FX_IMPLIED_RATES, rates.FX_VOLS)


def build_fx(day: Day) -> None:
    step = _FxStep(day)
    for pair in day.methodology.fx.pairs:
        step.build(pair)
    step.save_all()


class _FxStep(SideStep):
    def __init__(self, day: Day) -> None:
        super().__init__(day, NAME)
        self._book = day.methodology.fx
        self._history = day.yesterday(rates.FX_HISTORY)
        self._feeds = {table: self.feed(table) for table in (rates.FX_QUOTES, rates.USD_RATES, rates.FX_VOL_QUOTES)}
        self._parts: dict[Table, list[pd.DataFrame]] = {table: [] for table in (*_PRODUCTS, rates.FX_SMILES)}

    def build(self, pair: Pair) -> None:
        curve = None
        table = rates.FX_FORWARDS
        try:
            quotes = self._inputs(table, pair, rates.FX_QUOTES)
            if quotes is not None:
                curve = self._forwards(pair, quotes)
        except FxError as error:
            self._fail(table, pair.code, str(error))
        makers = [(rates.FX_IMPLIED_RATES, rates.USD_RATES, self._implied_rates)]
        makers += [(rates.FX_VOLS, rates.FX_VOL_QUOTES, self._surface)] if pair.smile else []
        for table, feed, make in makers:
            try:
                if curve is None and f"{rates.FX_FORWARDS.name}:{pair.code}" in self.outcome.skipped:
                    self.outcome.skipped.append(f"{table.name}:{pair.code}")
                elif (quotes := self._inputs(table, pair, feed)) is not None:
                    if curve is None:
                        raise FxError("the pair has no forwards")
                    make(curve, quotes)
            except FxError as error:
                self._fail(table, pair.code, str(error))

    def _inputs(self, table: Table, pair: Pair, feed: Table) -> pd.DataFrame | None:
        """The pair's rows of a feed; None when the product is skipped: never supplied, or the market is shut."""
        rows, fault = self._feeds[feed]
        if fault:
            raise FxError(fault)
        rows = rows[rows["pair"] == pair.code] if "pair" in rows else rows
        if len(rows):
            return rows
        if len(self._last(table, pair)) and self.day.date.weekday() < 5:
            raise FxError(f"it has been published before, and {feed.name} has no usable rows for it")
        self.outcome.skipped.append(f"{table.name}:{pair.code}")
        return None

    def _last(self, table: Table, pair: Pair) -> pd.DataFrame:
        return self._history[(self._history["product"] == table.name) & (self._history["pair"] == pair.code)]

    def _forwards(self, pair: Pair, quotes: pd.DataFrame) -> ForwardCurve:
        is_spot = quotes["tenor"] == "SPOT"
        if not is_spot.any():
            raise FxError("it has no usable SPOT row")
        spot = quotes["rate"][is_spot].iloc[0]
        points = dict(quotes.loc[~is_spot, ["tenor", "swap_points"]].to_numpy())
        for last in self._last(rates.FX_FORWARDS, pair)["spot"]:
            move_pct = 100 * (spot / last - 1)
            if abs(move_pct) > self._book.max_spot_move_pct:
                raise FxError(f"its spot rate {spot:g} is {move_pct:+.0f}% from the last published, {last:g}")
        curve = ForwardCurve(
            pair, PairDates(self.day.date, pair, self._book, self.day.methodology.calendar), spot, points
        )
        table = curve.table(self._book.forward_tenors)
        _require_plausible_carry(table, pair, self._book)
        self._note_gaps(rates.FX_FORWARDS, pair, table, [t for t in self._book.forward_tenors if curve.dates.period(t)])
        self._parts[rates.FX_FORWARDS].append(table)
        return curve

    def _implied_rates(self, curve: ForwardCurve, quotes: pd.DataFrame) -> None:
        forwards = curve.table(self._book.forward_tenors)
        usd_pct = dict(quotes[["tenor", "rate_pct"]].to_numpy())
        self._parts[rates.FX_IMPLIED_RATES].append(implied_rates(forwards, curve.pair, self._book, usd_pct))

    def _surface(self, curve: ForwardCurve, quotes: pd.DataFrame) -> None:
        pair = curve.pair
        tenors = self._book.vol_tenors
        assert pair.smile is not None
        pillars = surface_pillars(quotes, curve, pair.smile)
        table = vols_table(pillars, curve, pair.smile, tenors)
        unused = quotes["tenor"][~quotes["tenor"].isin(pillars["tenor"])].tolist()
        if unused:
            cause = "past the forwards, or expiring with a shorter tenor"
            self.find("warning", f"{pair.code} volatility quotes not used, being {cause}: {', '.join(unused)}")
        for arbitrage in arbitrages(VolSurface(self.day.date, pillars)):
            self.find("warning", f"the {pair.code} surface has {arbitrage}")
        self._note_gaps(rates.FX_VOLS, pair, table[table["delta"] == 0.5], list(tenors))
        self._parts[rates.FX_VOLS].append(table)
        self._parts[rates.FX_SMILES].append(pillars)

    def _note_gaps(self, table: Table, pair: Pair, rows: pd.DataFrame, wanted: list[str]) -> None:
        gaps = {
            "interpolated": rows["tenor"][rows["source"] == "interpolated"].tolist(),
            "beyond the last quote, and left out": [tenor for tenor in wanted if tenor not in set(rows["tenor"])],
        }
        for what, tenors in gaps.items():
            if tenors:
                self.find("warning", f"{table.name} of {pair.code}, tenors {what}: {', '.join(tenors)}")

    def _fail(self, table: Table, code: str, cause: str) -> None:
        self.outcome.failed.append(f"{table.name}:{code}")
        self.find("failure", f"{table.name} of {code} is not published: {cause}")

    def save_all(self) -> None:
        history = [self._history]
        bad_forwards = set[str]()
        for table in _PRODUCTS:
            rows, failing = self.check(table, self._parts[table])
            withheld = set(failing["pair"]) | (bad_forwards & set(rows["pair"]))
            bad_forwards = withheld if table is rates.FX_FORWARDS else bad_forwards
            for code in sorted(withheld):
                self._fail(table, code, "it, or the forwards under it, failed an expectation")
            rows = rows[~rows["pair"].isin(withheld)]
            self.day.save(table, rows)
            if table is rates.FX_VOLS:
                smiles = pd.concat(self._parts[rates.FX_SMILES] or [rates.FX_SMILES.empty()])
                self.day.save(rates.FX_SMILES, smiles[smiles["pair"].isin(rows["pair"])])
            if rows.empty:
                continue
            made = rows.query("tenor == 'SPOT'").rename(columns={"rate": "spot"}) if "rate" in rows else rows
            history.append(rates.FX_HISTORY.conform(made.assign(product=table.name), may_lack=["spot"]))
        self.day.save(rates.FX_HISTORY, pd.concat(history).drop_duplicates(["product", "pair"], keep="last"))


def _require_plausible_carry(forwards: pd.DataFrame, pair: Pair, book: FxBook) -> None:
    """This catches points in the wrong unit. Tenors under a month can truly spike, so they are not judged."""
    swaps = swap_growth(forwards, pair).query("days >= 28")
    carry_pct = 100 * np.log(swaps["growth"].clip(lower=1e-9)) * 365 / swaps["days"]
    wide = swaps["tenor"][carry_pct.abs() > book.max_carry_pct]
    if len(wide):
        raise FxError(f"its {wide.iloc[0]} points are too large to be pips of {pair.pip:g}")
