"""VaR of a holder's portfolio (组合VaR) on a published day."""

import pandas as pd

from valuation_core.analysis.bonds.convertibles import is_on_grid, published_convertibles
from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.analysis.exports import published_methodology
from valuation_core.analysis.portfolios import holdings
from valuation_core.analysis.portfolios.holdings import Answer
from valuation_core.conventions.models import Model
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, sentences
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.risk import convertibles
from valuation_core.risk.var_histories import Histories
from valuation_core.risk.var_portfolios import Simulation
from valuation_core.runtime.messages import joined, message
from valuation_core.schema import history, risk


def portfolio_var(catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> Answer:
    """One set of figures for each currency, of the rows that can be covered."""
    holdings.risk_methodology(catalogue, manifest)
    histories = published_histories(catalogue, manifest)
    rows, valued, problems = holdings.read_holdings(catalogue, manifest, cells, reader)
    converts = is_on_grid(valued)
    uncovered = why_no_var(valued[~converts], histories).dropna().to_frame("reason").assign(column="bond_code")
    problems = pd.concat([problems, uncovered])
    held = valued.drop(problems.index).assign(units=rows["face_amount"] / 100)
    tables = [risk.PORTFOLIO_VAR.empty()]
    for currency, own in held.groupby("currency"):
        bonds = own.assign(units=own.groupby("bond_code")["units"].transform("sum")).drop_duplicates("bond_code")
        table, notes = _figures(catalogue, manifest, bonds, histories)
        table = table.assign(
            date=pd.Timestamp(manifest.date),
            currency=currency,
            market_value=bonds["units"] @ bonds["dirty_price"],
            rows_left_out=problems.index.nunique(),
            note=joined("; ", notes) or None,
        )
        tables.append(risk.PORTFOLIO_VAR.conform(table))
    return Answer(risk.PORTFOLIO_VAR, pd.concat(tables, ignore_index=True), sentences(describe(problems, cells.rows)))


def _figures(
    catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame, histories: Histories
) -> tuple[pd.DataFrame, list[str]]:
    """Give the VaR of each bond's ``units`` together, and notes."""
    on_curves = bonds[bonds["model"] != Model.CONVERTIBLE]
    notes = list(filter(None, map(histories.note, sorted(on_curves["curve_code"].unique()))))
    table = None
    if len(on_curves):
        table = Simulation(Revaluer(catalogue, manifest, on_curves), histories).var_table(on_curves["units"].to_numpy())
    held = bonds.drop(on_curves.index)
    if len(held):
        deviations = convertibles.daily_deviations(published_convertibles(catalogue, manifest, held["bond_code"]))
        table = convertibles.with_convertibles(table, deviations * held["units"].to_numpy(), histories.settings)
        notes.append(convertibles.NOTE)
    return table, notes


def published_histories(catalogue: Catalogue, manifest: Manifest) -> Histories:
    methodology = published_methodology(catalogue, manifest)
    return Histories(catalogue.rows(manifest, history.CURVE_CHANGES), methodology.curves, methodology.settings.var)


def why_no_var(valued: pd.DataFrame, histories: Histories) -> pd.Series:
    """Give a reason for each recommended row that VaR cannot cover."""
    curves = valued["curve_code"].dropna().unique()
    short = {
        curve: message("has no var: {curve}", curve=histories.why_short(curve))
        for curve in curves
        if not histories.serves(curve)
    }
    reasons = valued["curve_code"].map(short).astype("str")
    return reasons.mask(valued["spread_bp"].isna(), message("is not valued on a curve, so it has no VaR"))
