"""The FX step. What is wrong or doubtful is withheld and listed as failed; it never holds the bond products."""

import statistics

import numpy as np
import pandas as pd

from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.side_products import SideStep
from valuation_core.pipeline.steps.watched_feeds import WatchedFeeds
from valuation_core.pricing.fx.dates import PairDates
from valuation_core.pricing.fx.definitions import FxBook, FxError, Pair
from valuation_core.pricing.fx.forwards import ForwardCurve, implied_rates, swap_growth
from valuation_core.pricing.fx.surface import VolSurface, arbitrages, surface_pillars, vols_table
from valuation_core.runtime.messages import message
from valuation_core.schema import rates, surprises
from valuation_core.schema.columns import Table

NAME = "fx"

_PRODUCTS = (rates.FX_FORWARDS, rates.FX_IMPLIED_RATES, rates.FX_VOLS)
_SHORTEST_JUDGED_DAYS = 28  # the points of a shorter swap can truly spike


def build_fx(day: Day) -> None:
    step = _FxStep(day)
    for pair in day.methodology.fx.pairs:
        step.build(pair)
    step.save_all()


class _FxStep(SideStep):
    def __init__(self, day: Day) -> None:
        super().__init__(day, NAME)
        self._book = day.methodology.fx
        calendar = day.methodology.calendar
        self._dates = {pair.code: PairDates(day.date, pair, self._book, calendar) for pair in self._book.pairs}
        self._history = day.yesterday(rates.FX_HISTORY)
        self._feeds = {table: self.feed(table) for table in (rates.FX_QUOTES, rates.USD_RATES, rates.FX_VOL_QUOTES)}
        self._doubts: dict[tuple[Table, str], str] = {}  # why a feed's rows of a pair are not to be trusted
        self._judge_feeds()
        self._parts: dict[Table, list[pd.DataFrame]] = {table: [] for table in (*_PRODUCTS, rates.FX_SMILES)}

    def _judge_feeds(self) -> None:
        """Swap points and the dollar's rates bear each other out: what the dollar gains, every carry loses."""
        watched = WatchedFeeds(self.day, surprises.FX_SERIES)
        usable = {feed: rows for feed, (rows, fault) in self._feeds.items() if len(rows) and not fault}
        if rates.FX_QUOTES in usable:
            usable[rates.FX_QUOTES] = self._with_carry(usable[rates.FX_QUOTES])
        moves = {feed: watched.moves(feed, rows) for feed, rows in usable.items() if feed is not rates.FX_VOL_QUOTES}
        codes = [pair.code for pair in self._book.pairs]
        related = {
            rates.FX_QUOTES: dict.fromkeys(codes, -moves.get(rates.USD_RATES, {}).get("", 0.0)),
            rates.USD_RATES: {"": -statistics.median([*moves.get(rates.FX_QUOTES, {}).values()] or [0.0])},
        }
        for feed, rows in usable.items():
            verdict = watched.judge(feed, rows, related.get(feed, {}))
            self._feeds[feed] = (rows.drop(list(verdict.rows)), verdict.feed or verdict.curves.get("", ""))
            self._doubts |= {(feed, code): cause for code, cause in verdict.curves.items()}
        watched.remember()

    def _with_carry(self, quotes: pd.DataFrame) -> pd.DataFrame:
        """Points grow with the days that a swap spans, so they are watched as a yearly rate."""
        is_spot = (quotes["tenor"] == "SPOT").to_numpy()
        codes = quotes["pair"].to_numpy()
        tenors = quotes["tenor"].to_numpy()
        points = quotes["swap_points"].to_numpy()
        spots = dict(zip(codes[is_spot], quotes["rate"].to_numpy()[is_spot], strict=True))
        carry_pct = np.full(len(quotes), np.nan)
        for pair in (pair for pair in self._book.pairs if pair.code in spots):
            sign = 1 if pair.code.startswith("USD") else -1
            for row in np.flatnonzero((codes == pair.code) & ~is_spot):
                period = self._dates[pair.code].period(tenors[row])
                if period:
                    years = (period[1] - period[0]).days / 365
                    carry_pct[row] = sign * 100 * points[row] * pair.pip / spots[pair.code] / years
        return quotes.assign(carry_pct=carry_pct, rate=quotes["rate"].where(is_spot))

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
                        raise FxError(message("the pair has no forwards"))
                    make(curve, quotes)
            except FxError as error:
                self._fail(table, pair.code, str(error))

    def _inputs(self, table: Table, pair: Pair, feed: Table) -> pd.DataFrame | None:
        """The pair's rows of a feed; None when the product is skipped: never supplied, or the market is shut."""
        rows, fault = self._feeds[feed]
        fault = fault or self._doubts.get((feed, pair.code), "")
        if fault:
            raise FxError(fault)
        rows = rows[rows["pair"] == pair.code] if "pair" in rows else rows
        if len(rows):
            return rows
        if len(self._last(table, pair)) and self.day.date.weekday() < 5:
            raise FxError(message("it has been published before, and {name} has no usable rows for it", name=feed.name))
        self.outcome.skipped.append(f"{table.name}:{pair.code}")
        return None

    def _last(self, table: Table, pair: Pair) -> pd.DataFrame:
        return self._history[(self._history["product"] == table.name) & (self._history["pair"] == pair.code)]

    def _forwards(self, pair: Pair, quotes: pd.DataFrame) -> ForwardCurve:
        is_spot = quotes["tenor"] == "SPOT"
        if not is_spot.any():
            raise FxError(message("it has no usable SPOT row"))
        spot = quotes["rate"][is_spot].iloc[0]
        points = dict(quotes.loc[~is_spot, ["tenor", "swap_points"]].to_numpy())
        curve = ForwardCurve(pair, self._dates[pair.code], spot, points)
        table = curve.table(self._book.forward_tenors)
        _require_plausible_carry(table, pair, self._book)
        self._require_parity(table, pair)
        self._note_gaps(rates.FX_FORWARDS, pair, table, [t for t in self._book.forward_tenors if curve.dates.period(t)])
        self._parts[rates.FX_FORWARDS].append(table)
        return curve

    def _require_parity(self, forwards: pd.DataFrame, pair: Pair) -> None:
        """The yuan's rate that the points imply must be near its government curve. This needs no history."""
        usd, fault = self._feeds[rates.USD_RATES]
        if pair.other != "CNY" or fault or usd.empty:
            return
        built = self.day.curves.get(self.day.methodology.settings.credit.risk_free["CNY"].curve)
        if built is None or built.status == "assumed":
            return
        implied = implied_rates(forwards, pair, self._book, dict(usd[["tenor", "rate_pct"]].to_numpy()))
        implied = implied[(implied["currency"] == "CNY") & (implied["days"] >= _SHORTEST_JUDGED_DAYS)]
        if implied.empty:
            return
        implied_pct = implied["rate_pct"].median()
        curve_pct = 100 * np.median(built.curve.spot(implied["days"].to_numpy() / 365))
        if abs(implied_pct - curve_pct) > self._book.max_basis_pct:
            raise FxError(
                message(
                    "its points and the dollar's rates imply {implied_pct:.2f}% for CNY, beside a curve at "
                    "{curve_pct:.2f}%; the points may have the wrong sign",
                    implied_pct=implied_pct,
                    curve_pct=curve_pct,
                )
            )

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
            cause = message("past the forwards, or expiring with a shorter tenor")
            self.find(
                "warning",
                message(
                    "{code} volatility quotes not used, being {cause}: {listed}",
                    code=pair.code,
                    cause=cause,
                    listed=", ".join(unused),
                ),
            )
        for arbitrage in arbitrages(VolSurface(self.day.date, pillars)):
            self.find("warning", message("the {code} surface has {arbitrage}", code=pair.code, arbitrage=arbitrage))
        self._note_gaps(rates.FX_VOLS, pair, table[table["delta"] == 0.5], list(tenors))
        self._parts[rates.FX_VOLS].append(table)
        self._parts[rates.FX_SMILES].append(pillars)

    def _note_gaps(self, table: Table, pair: Pair, rows: pd.DataFrame, wanted: list[str]) -> None:
        gaps = {
            "interpolated": rows["tenor"][rows["source"] == "interpolated"].tolist(),
            message("beyond the last quote, and left out"): [
                tenor for tenor in wanted if tenor not in set(rows["tenor"])
            ],
        }
        for what, tenors in gaps.items():
            if tenors:
                self.find(
                    "warning",
                    message(
                        "{name} of {code}, tenors {what}: {listed}",
                        name=table.name,
                        code=pair.code,
                        what=what,
                        listed=", ".join(tenors),
                    ),
                )

    def _fail(self, table: Table, code: str, cause: str) -> None:
        self.withhold(
            f"{table.name}:{code}",
            message("{name} of {code} is not published: {cause}", name=table.name, code=code, cause=cause),
        )

    def save_all(self) -> None:
        history = [self._history]
        bad_forwards = set[str]()
        for table in _PRODUCTS:
            rows, failing = self.check(table, self._parts[table])
            withheld = set(failing["pair"]) | (bad_forwards & set(rows["pair"]))
            bad_forwards = withheld if table is rates.FX_FORWARDS else bad_forwards
            for code in sorted(withheld):
                self._fail(table, code, message("it, or the forwards under it, failed an expectation"))
            rows = rows[~rows["pair"].isin(withheld)]
            self.day.save(table, rows)
            if table is rates.FX_VOLS:
                smiles = pd.concat(self._parts[rates.FX_SMILES] or [rates.FX_SMILES.empty()])
                self.day.save(rates.FX_SMILES, smiles[smiles["pair"].isin(rows["pair"])])
            if len(rows):
                history.append(rates.FX_HISTORY.conform(rows.assign(product=table.name)))
        self.day.save(rates.FX_HISTORY, pd.concat(history).drop_duplicates(["product", "pair"], keep="last"))


def _require_plausible_carry(forwards: pd.DataFrame, pair: Pair, book: FxBook) -> None:
    """This catches points in the wrong unit."""
    swaps = swap_growth(forwards, pair).query(f"days >= {_SHORTEST_JUDGED_DAYS}")
    carry_pct = 100 * np.log(swaps["growth"].clip(lower=1e-9)) * 365 / swaps["days"]
    wide = swaps["tenor"][carry_pct.abs() > book.max_carry_pct]
    if len(wide):
        raise FxError(message("its {wide} points are too large to be pips of {pip:g}", wide=wide.iloc[0], pip=pair.pip))
