"""The risk of what is held at the close: shares of VaR, durations, key rates, and the replay of a past span."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.convertibles import ConvertibleRevaluer, is_on_grid
from valuation_core.analysis.bonds.revaluation import Revaluer, durations, published_curves
from valuation_core.analysis.exports import last_market_day, published_methodology
from valuation_core.analysis.portfolios.accounts.period import Period
from valuation_core.analysis.portfolios.accounts.statement import PORTFOLIO_KEYS
from valuation_core.analysis.portfolios.portfolio_var import published_histories, why_no_var
from valuation_core.analysis.portfolios.sensitivities import KEY_TENORS_YEARS
from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import worded
from valuation_core.conventions.vocabulary import BP
from valuation_core.errors import InputError
from valuation_core.pricing.curves.history import TENORS, own_changes
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import recommended_of_day
from valuation_core.risk import convertibles
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.shifts import BUMP, NO_SHIFT, Shift
from valuation_core.risk.var_histories import lines_of_descent
from valuation_core.risk.var_portfolios import Simulation
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import places, rows_for
from valuation_core.runtime.messages import message
from valuation_core.schema.history import CHANGE_COLUMNS, CURVE_CHANGES
from valuation_core.valuation.methods.daily import SHCH


class Exposure:
    """A position is a portfolio's face of one bond, in all its classes. It is measured by SHCH's method, on the last
    published day.
    """

    def __init__(self, period: Period, holdings: pd.DataFrame) -> None:
        self._catalogue = period.catalogue
        self._manifest = period.closing
        held = holdings[holdings["face_amount"] > 0]
        positions = held.groupby([*PORTFOLIO_KEYS, "bond_code"], as_index=False)["face_amount"].sum()
        self._valued = rows_for(recommended_of_day(period.catalogue, period.closing, SHCH), positions["bond_code"])
        positions["bond_name"] = self._valued["bond_name"]
        positions["market_value"] = positions["face_amount"] * self._valued["dirty_price"] / 100
        whole = positions.groupby(PORTFOLIO_KEYS)["market_value"].transform("sum")
        self._positions = positions.assign(weight_pct=100 * positions["market_value"] / whole)
        bonds = self._valued.dropna(subset="spread_bp").drop_duplicates("bond_code")
        self._bonds = Revaluer(period.catalogue, period.closing, bonds)
        self._prices = self._bonds.dirty_prices(NO_SHIFT, NO_SHIFT)
        self._bond = places(positions["bond_code"], bonds["bond_code"])
        self._converts = is_on_grid(self._valued)
        codes = positions["bond_code"][self._converts]
        self._convertibles = ConvertibleRevaluer(period.catalogue, period.closing, codes) if len(codes) else None

    def by_bond(self) -> pd.DataFrame:
        wider = self._bonds.dirty_prices(NO_SHIFT, NO_SHIFT, BUMP)
        tighter = self._bonds.dirty_prices(NO_SHIFT, NO_SHIFT, -BUMP)
        spread_duration = self._of_positions((tighter - wider) / (2 * BUMP * self._prices))
        if self._convertibles:
            spread_duration[self._converts] = self._convertibles.spread_durations()
        duration = durations(self._valued)
        return self._positions.join(self._var_shares()).assign(
            duration=duration,
            spread_duration=spread_duration,
            bpv_amount=BP * duration * self._positions["market_value"],
        )

    def key_rates(self) -> pd.DataFrame:
        tenors = np.array(KEY_TENORS_YEARS, dtype=float)
        by_bond = -self._bonds.slopes(tenors) / self._prices[:, None]
        rows = self._positions.merge(pd.DataFrame({"tenor_years": tenors}), how="cross")
        by_position = np.column_stack([self._of_positions(at_tenor) for at_tenor in by_bond.T])
        if self._convertibles:
            by_position[self._converts] = self._convertibles.key_rate_durations(tenors)
        duration = by_position.ravel()
        rows = rows.assign(
            key_rate_duration=duration,
            duration_contribution=duration * rows["weight_pct"] / 100,
            bpv_amount=BP * duration * rows["market_value"],
        )
        return rows[np.abs(duration) > 0]

    def under_stress(self, first: date, last: date) -> pd.DataFrame:
        """A curve that the span lacks moves as its nearest parent did. No time passes, and own spreads stand still.

        A convertible's price moves as it did itself, since shares and premiums move it more than any curve.
        """
        moves = _moves(self._catalogue, first, last)
        lines = lines_of_descent(published_methodology(self._catalogue, self._manifest).curves)
        lenders = {curve: next(filter(moves.__contains__, line), None) for curve, line in lines.items()}
        changes = np.full(len(self._prices), np.nan)
        curves = pd.DataFrame({"own": self._bonds.curve_codes, "benchmark": self._bonds.benchmark_curves})
        for (own, benchmark), rows in curves.groupby(["own", "benchmark"]).indices.items():
            lender = lenders.get(own)
            if lender is not None:
                curve = Shift(TENORS, moves[lender])
                of_benchmark = Shift(TENORS, moves[lenders.get(benchmark) or lender])
                changes[rows] = self._bonds.take(rows).dirty_prices(curve, of_benchmark) - self._prices[rows]
        profit = self._positions["face_amount"] * self._of_positions(changes) / 100
        unmoved = self._valued["curve_code"].where(profit.isna())
        note = worded(lambda curve: message("the span has no moves of {curve}", curve=curve), unmoved)
        note = note.mask(self._bond < 0, message("is not valued on a curve"))
        converts = self._valued["model"] == Model.CONVERTIBLE
        if converts.any():
            own_moves = _price_moves(self._catalogue, first, last, self._positions["bond_code"])
            profit = profit.mask(converts, own_moves * self._positions["market_value"])
            note[converts] = None
            note[converts & profit.isna()] = message("it was not valued at both ends of the span")
        return self._positions.assign(
            stress_from=pd.Timestamp(first),
            stress_to=pd.Timestamp(last),
            curve_code=self._valued["curve_code"].map(lenders),
            profit=profit,
            change_pct=100 * profit / self._positions["market_value"],
            note=note,
        )

    def _of_positions(self, by_bond: Floats) -> Floats:
        return np.append(by_bond, np.nan)[self._bond]

    def _var_shares(self) -> pd.DataFrame:
        histories = published_histories(self._catalogue, self._manifest)
        is_unpriced = (self._bond >= 0) & np.isnan(self._of_positions(self._prices))
        rows = pd.DataFrame(
            {"note": why_no_var(self._valued, histories).mask(is_unpriced, message("cannot be priced again"))}
        )
        rows = rows.assign(var_contribution=np.nan, var_share_pct=np.nan, horizon_days=np.nan, confidence_pct=np.nan)
        covered = self._positions[rows["note"].isna()]
        for _, in_currency in covered.groupby("currency"):
            bonds = np.unique(self._bond[in_currency.index])
            try:
                simulation = Simulation(self._bonds.take(bonds), histories)
            except InputError as error:
                rows.loc[in_currency.index, "note"] = message("has no var: {error}", error=error)
                continue
            losses = simulation.first_horizon_losses()
            for _, own in in_currency.groupby("portfolio"):
                units = own["face_amount"].to_numpy() / 100
                var, shares = simulation.shares(
                    losses[np.searchsorted(bonds, self._bond[own.index])] * units[:, None, None]
                )
                rows.loc[own.index, "var_contribution"] = var * shares
                rows.loc[own.index, "var_share_pct"] = 100 * shares
            rows.loc[in_currency.index, "horizon_days"] = simulation.first_horizon_days
            rows.loc[in_currency.index, "confidence_pct"] = histories.settings.confidence_pct[0]
        if self._convertibles:
            self._add_convertibles(rows, self._convertibles, histories.settings)
        curves = self._valued["curve_code"]
        borrowed = curves.map({curve: histories.note(curve) for curve in curves.dropna().unique()}).astype("str")
        return rows.assign(note=rows["note"].fillna(borrowed))

    def _add_convertibles(self, rows: pd.DataFrame, revaluer: ConvertibleRevaluer, settings: VarSettings) -> None:
        """Share out each portfolio's VaR again, in place, now that it has its convertibles' too."""
        held = self._positions[self._converts]
        held = held.assign(deviation=revaluer.daily_deviations() * held["face_amount"] / 100)
        rows.loc[held.index, "note"] = convertibles.NOTE
        portfolio = self._positions.groupby(PORTFOLIO_KEYS).ngroup()
        covered = rows.dropna(subset="var_contribution")
        for number, own in held.groupby(portfolio):
            others = covered[portfolio[covered.index] == number]
            horizon_days = int(next(iter(others["horizon_days"]), settings.horizon_days[0]))
            confidence_pct = settings.confidence_pct[0]
            of_rates = others["var_contribution"].to_numpy()
            parts = convertibles.var_contributions(of_rates, own["deviation"].to_numpy(), horizon_days, confidence_pct)
            labels = others.index.append(own.index)
            rows.loc[labels, "var_contribution"] = parts
            rows.loc[labels, "var_share_pct"] = 100 * parts / parts.sum()
            rows.loc[labels, ["horizon_days", "confidence_pct"]] = horizon_days, confidence_pct


def _ends(catalogue: Catalogue, first: date, last: date) -> list[Manifest]:
    """Give the days at which a span opens and closes, or none if it begins before the home does."""
    if first <= catalogue.days()[0]:
        return []
    return [last_market_day(catalogue, day) for day in (first - timedelta(days=1), last)]


def _price_moves(catalogue: Catalogue, first: date, last: date, codes: pd.Series) -> pd.Series:
    """Give the change of each clean price over a span, as a share of the dirty price before it."""
    ends = [rows_for(recommended_of_day(catalogue, day, SHCH), codes) for day in _ends(catalogue, first, last)]
    if not ends:
        return pd.Series(np.nan, codes.index)
    before, after = ends
    return (after["clean_price"] - before["clean_price"]) / before["dirty_price"]


def _moves(catalogue: Catalogue, first: date, last: date) -> dict[str, Floats]:
    """Give the change of each spot curve over a span, at the standard tenors.

    It is that between the published curves at its ends. Failing those, it is the sum of the daily changes that the
    home has imported, if it has every one.
    """
    manifest = next(catalogue.published(last), None) or last_market_day(catalogue, last)
    days = pd.to_datetime(published_methodology(catalogue, manifest).calendar.business_days(first, last))
    changes = catalogue.table(manifest, CURVE_CHANGES)
    in_span = changes[changes["change_date"].isin(days)].groupby("curve_code")
    sums = in_span[CHANGE_COLUMNS].sum()[in_span.size() == len(days)]
    ends = _ends(catalogue, first, last)
    if len(days) and ends:
        before, after = ends
        own = own_changes(last, published_curves(catalogue, after), published_curves(catalogue, before)).frame()
        sums = own.set_index("curve_code")[CHANGE_COLUMNS].combine_first(sums)
    if sums.empty:
        earliest = min([catalogue.days()[0] + timedelta(days=1), *changes["change_date"].nsmallest(1).dt.date])
        raise InputError(
            message(
                "no curve has its moves on record from {first} to {last}; the record begins on {earliest}",
                first=first,
                last=last,
                earliest=earliest,
            )
        )
    return {str(code): BP * change.to_numpy() for code, change in sums.iterrows()}
