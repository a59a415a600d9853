"""VaR of a holder's portfolio (组合VaR) on a published day."""

import numpy as np
import pandas as pd

from valuation_core.analysis.bonds.revaluation import NO_SHIFT, Revaluer, parallel
from valuation_core.analysis.portfolios import holdings
from valuation_core.analysis.portfolios.holdings import Answer
from valuation_core.conventions.models import FIXED_PAYMENT_MODELS, Model
from valuation_core.conventions.problems import list_problems
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import describe, sentences
from valuation_core.pricing.curves.history import TENORS
from valuation_core.publishing.access import Reader
from valuation_core.publishing.catalogue import Catalogue, Manifest
from valuation_core.publishing.holders import OPERATOR
from valuation_core.risk.settings import VarSettings
from valuation_core.risk.var_profiles import LADDER, Profile
from valuation_core.risk.var_tables import Exposures, too_short, var_of_portfolio
from valuation_core.runtime.arrays import Floats
from valuation_core.runtime.frames import among
from valuation_core.schema import history, risk


def portfolio_var(catalogue: Catalogue, manifest: Manifest, cells: Cells, reader: Reader = OPERATOR) -> Answer:
    """One set of figures for each currency, of the rows that can be covered."""
    settings = holdings.risk_methodology(catalogue, manifest).settings.var
    changes = catalogue.table(manifest, history.CURVE_CHANGES)
    rows, valued, problems = holdings.read_holdings(catalogue, manifest, cells, reader)
    has_var = among(rows["bond_code"], catalogue.table(manifest, risk.VAR)["bond_code"])
    faults = [
        ("bond_code", "is not valued on a curve, so it has no VaR", valued["spread_bp"].isna()),
        *holdings.gaps(catalogue, manifest, risk.VAR, rows, (valued["model"] == Model.DCF) & ~has_var),
        *_short_histories(valued["curve_code"], changes, settings),
    ]
    problems = pd.concat([problems, list_problems(rows.index, faults)])
    held = valued.drop(problems.index).assign(units=rows["face_amount"] / 100)
    tables = [risk.PORTFOLIO_VAR.empty()]
    for currency, own in held.groupby("currency"):
        bonds = own.assign(units=own.groupby("bond_code")["units"].transform("sum")).drop_duplicates("bond_code")
        table = _in_one_currency(catalogue, manifest, bonds, changes, settings).assign(
            date=pd.Timestamp(manifest.date),
            currency=currency,
            market_value=bonds["units"] @ bonds["dirty_price"],
            rows_left_out=problems.index.nunique(),
        )
        tables.append(risk.PORTFOLIO_VAR.conform(table))
    return Answer(pd.concat(tables, ignore_index=True), sentences(describe(problems, cells.rows)))


def profiles(revaluer: Revaluer, units: Floats) -> list[Profile]:
    """Of each of the revaluer's bonds, of which ``units`` hundreds of face are held."""
    curve_slopes = revaluer.slopes(TENORS, of_curve=True, of_benchmark=False)
    benchmark_slopes = np.zeros_like(curve_slopes)
    if (revaluer.benchmark_curves != "").any():
        benchmark_slopes = revaluer.slopes(TENORS, of_curve=False, of_benchmark=True)
    prices = revaluer.dirty_prices(NO_SHIFT, NO_SHIFT)
    losses = np.column_stack([prices - revaluer.dirty_prices(parallel(change), NO_SHIFT) for change in LADDER])
    amounts = (per_hundred * units[:, None] for per_hundred in (curve_slopes, benchmark_slopes, losses))
    return list(map(Profile, revaluer.recommended["curve_code"], revaluer.benchmark_curves, *amounts))


def _in_one_currency(
    catalogue: Catalogue, manifest: Manifest, bonds: pd.DataFrame, changes: pd.DataFrame, settings: VarSettings
) -> pd.DataFrame:
    is_fixed = bonds["model"].isin(FIXED_PAYMENT_MODELS)
    fixed = Revaluer(catalogue, manifest, bonds[is_fixed])
    others = []
    if not is_fixed.all():
        others = profiles(Revaluer(catalogue, manifest, bonds[~is_fixed]), bonds["units"][~is_fixed].to_numpy())
    counts = changes["curve_code"].value_counts()
    on_record = counts.index[counts >= settings.changes_needed(min(settings.horizon_days))]
    others = [_with_known_benchmark(profile, on_record) for profile in others]
    exposures = Exposures(fixed.recommended, fixed.flows, fixed.curves)
    return var_of_portfolio(exposures, fixed.recommended["units"].to_numpy(), changes, settings, others)


def _with_known_benchmark(profile: Profile, on_record: pd.Index) -> Profile:
    """Where the risk-free curve has too little history, the bond's own curve stands for its benchmark."""
    if profile.benchmark_curve and profile.benchmark_curve not in on_record:
        return profile._replace(benchmark_curve=profile.curve_code)
    return profile


def _short_histories(
    curve_codes: pd.Series, changes: pd.DataFrame, settings: VarSettings
) -> list[tuple[str, str, pd.Series]]:
    horizon = min(settings.horizon_days)
    counts = changes["curve_code"].value_counts()
    return [
        ("bond_code", f"has no var: {too_short(curve, counts.get(curve, 0), horizon, settings)}", curve_codes == curve)
        for curve in curve_codes.dropna().unique()
        if counts.get(curve, 0) < settings.changes_needed(horizon)
    ]
