"""VaR of a holder's portfolio (组合VaR) on a published day."""

import pandas as pd

from valuation_core.analysis.bonds.revaluation import Revaluer
from valuation_core.analysis.exports import published_methodology
from valuation_core.analysis.portfolios import holdings
from valuation_core.analysis.portfolios.holdings import Answer
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, sentences
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.risk.var_histories import Histories
from valuation_core.risk.var_portfolios import Simulation
from valuation_core.schema import history, risk


def portfolio_var(catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> Answer:
    """One set of figures for each currency, of the rows that can be covered."""
    holdings.risk_methodology(catalogue, manifest)
    histories = published_histories(catalogue, manifest)
    rows, valued, problems = holdings.read_holdings(catalogue, manifest, cells, reader)
    uncovered = why_no_var(valued, histories).dropna().to_frame("reason").assign(column="bond_code")
    problems = pd.concat([problems, uncovered])
    held = valued.drop(problems.index).assign(units=rows["face_amount"] / 100)
    tables = [risk.PORTFOLIO_VAR.empty()]
    for currency, own in held.groupby("currency"):
        bonds = own.assign(units=own.groupby("bond_code")["units"].transform("sum")).drop_duplicates("bond_code")
        simulation = Simulation(Revaluer(catalogue, manifest, bonds), histories)
        notes = filter(None, map(histories.note, sorted(bonds["curve_code"].unique())))
        table = simulation.var_table(bonds["units"].to_numpy()).assign(
            date=pd.Timestamp(manifest.date),
            currency=currency,
            market_value=bonds["units"] @ bonds["dirty_price"],
            rows_left_out=problems.index.nunique(),
            note="; ".join(notes) or None,
        )
        tables.append(risk.PORTFOLIO_VAR.conform(table))
    return Answer(pd.concat(tables, ignore_index=True), sentences(describe(problems, cells.rows)))


def published_histories(catalogue: Catalogue, manifest: Manifest) -> Histories:
    methodology = published_methodology(catalogue, manifest)
    return Histories(catalogue.table(manifest, history.CURVE_CHANGES), methodology.curves, methodology.settings.var)


def why_no_var(valued: pd.DataFrame, histories: Histories) -> pd.Series:
    """Give a reason for each recommended row that VaR cannot cover."""
    curves = valued["curve_code"].dropna().unique()
    short = {curve: f"has no var: {histories.why_short(curve)}" for curve in curves if not histories.serves(curve)}
    reasons = valued["curve_code"].map(short).astype("str")
    return reasons.mask(valued["spread_bp"].isna(), "is not valued on a curve, so it has no VaR")
