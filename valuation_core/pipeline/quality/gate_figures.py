"""The gate's checks of a day's figures: curves, valuations, indices, recoveries and risk."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from valuation_core.conventions.models import Model
from valuation_core.conventions.problems import worded
from valuation_core.pipeline.quality.day_evidence import SHORTEST_TESTED_YEARS, Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, share_finding
from valuation_core.pricing.curves.premiums import UNMEASURED
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import joined, message

_FEW_CONSTITUENTS = 10  # an index of fewer bonds moves as one issuer does, which the review list shows ...
_THIN_LEEWAY = 2  # ... so it has this many times the limit
_CONVERTIBLE_LEEWAY = 5  # times the limit on an index's move, for one that moves as shares do
_LONGEST_TESTED_YEARS = 30  # past it a curve is mostly extrapolated, and its few bonds are tested themselves


def check_curves(evidence: Evidence) -> Iterator[Finding]:
    fits = evidence.today["curve_fits"]
    for fit in fits.query("curve_status == 'failed'").itertuples():
        yield Finding(
            "hold",
            "curve_fit",
            message("the fit of {curve_code} failed: {note}", curve_code=fit.curve_code, note=fit.note),
        )
    limit = evidence.methodology.settings.gate.max_fit_error_bp * evidence.dispersion(fits["curve_code"])
    missing = fits.assign(limit=limit)[(fits["curve_status"] == "fitted") & (fits["median_error_bp"] > limit)]
    for fit in missing.itertuples():
        text = message(
            "{curve_code} misses its samples by a median {median_error_bp:.1f} bp",
            curve_code=fit.curve_code,
            median_error_bp=fit.median_error_bp,
        )
        yield Finding(evidence.severity(fit.curve_code, fit.median_error_bp, fit.limit), "curve_fit", text)
    for status, what in (
        ("thin", message("few samples")),
        ("carried", message("no samples today")),
        ("assumed", message("never had a sample")),
    ):
        codes = fits["curve_code"][fits["curve_status"] == status]
        if len(codes):
            yield Finding("warning", "curve_fit", joined(": ", [what, first_few(codes)]))
    codes = fits["curve_code"][fits["note"].str.contains(UNMEASURED, regex=False)]
    if len(codes):
        yield Finding("warning", "curve_fit", joined(": ", [UNMEASURED, first_few(codes)]))


def check_moves(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    par = evidence.par_curves
    par = par[par["tenor_years"] >= par.groupby("curve_code")["tenor_years"].transform("max").clip(upper=1)]
    par = par[par["tenor_years"] <= _LONGEST_TESTED_YEARS]
    par = par.assign(limit=limits.max_curve_move_bp * evidence.dispersion(par["curve_code"]))
    par = par.assign(own_move_bp=evidence.own_move_bp(par["move_bp"]))
    large = par[par["own_move_bp"].abs() > par["limit"]]
    for point in large.loc[large["move_bp"].abs().groupby(large["curve_code"]).idxmax()].itertuples():
        text = message(
            "{curve_code} moved {move_bp:+.1f} bp at {tenor_years:g} years",
            curve_code=point.curve_code,
            move_bp=point.move_bp,
            tenor_years=point.tenor_years,
        )
        yield Finding(evidence.severity(point.curve_code, point.own_move_bp, point.limit), "curve_move", text)
    moves = evidence.valuation_moves.query(f"term_years > {SHORTEST_TESTED_YEARS}")
    own_move_bp = evidence.own_move_bp(moves["move_bp"])
    count = int((own_move_bp.abs() > limits.large_move_bp * evidence.dispersion(moves["curve_code"])).sum())
    what = message("valuations made a large move")
    yield from share_finding(
        "valuation_move", count, len(moves), limits.max_large_moves_pct, what, limits.tolerated_bad_rows
    )


def check_indices(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    levels = evidence.today["indices"].query("index_type == 'total_return'")
    of_convertibles = levels["index_code"].isin(
        [each.code for each in evidence.methodology.indices if each.takes_convertibles]
    )
    limit_pct = np.where(of_convertibles, _CONVERTIBLE_LEEWAY, 1) * limits.max_index_move_pct
    limit_pct = limit_pct * np.where(levels["constituent_count"] < _FEW_CONSTITUENTS, _THIN_LEEWAY, 1)
    # A long index goes further than that on a move which its curve is allowed.
    duration = levels["average_modified_duration"].fillna(0)
    limit_pct = (
        np.maximum(limit_pct, duration * limits.max_curve_move_bp / 100) + duration * abs(evidence.shared_move_bp) / 100
    )
    for index in levels[levels["change_pct"].abs() > limit_pct].itertuples():
        yield Finding(
            "hold",
            "index_move",
            message(
                "the index {index_code} moved {change_pct:+.2f}%",
                index_code=index.index_code,
                change_pct=index.change_pct,
            ),
        )
    empty = levels["index_code"][levels["index_status"] == "empty"]
    if len(empty):
        yield Finding(
            "warning",
            "index_move",
            message("indices without constituents keep their level: {indices}", indices=first_few(empty)),
        )
    for index in levels.dropna(subset="note").itertuples():
        yield Finding(
            "warning",
            "index_rules",
            message("the index {index_code}: {note}", index_code=index.index_code, note=index.note),
        )
    losses = evidence.today["index_returns"].query("default_loss_pct != 0").nlargest(100, "default_loss_pct")
    if len(losses):
        sizes = worded(
            lambda code, loss: joined(" ", [code, f"{loss:.4f}%"]), losses["index_code"], losses["default_loss_pct"]
        )
        yield Finding(
            "warning",
            "index_default",
            message(
                "defaulted bonds left before their loss, which would have been: {indices}", indices=first_few(sizes)
            ),
        )


def check_methods(evidence: Evidence) -> Iterator[Finding]:
    """The two methods check each other."""
    limits = evidence.methodology.settings.gate
    gaps = evidence.method_gaps.query(f"term_years > {SHORTEST_TESTED_YEARS}")
    count = int((gaps["gap_bp"].abs() > limits.large_move_bp * evidence.dispersion(gaps["curve_code"])).sum())
    what = message("bonds are valued far apart by the two methods")
    yield from share_finding("methods", count, len(gaps), limits.max_large_moves_pct, what, limits.tolerated_bad_rows)


def check_credit(evidence: Evidence) -> Iterator[Finding]:
    recoveries = evidence.today["recoveries"]
    before = evidence.yesterday["valuations"]
    was_sound = before["bond_code"][before["model"] != Model.DEFAULT]
    doubts = {
        message("now valued as defaulted"): among(recoveries["bond_code"], was_sound),
        message("defaulted, with a last trade outside the range of recovery, which is therefore not used"): (
            recoveries["price_recovery_pct"].notna()
            & ~recoveries["price_recovery_pct"].between(recoveries["low_pct"], recoveries["high_pct"])
            & (recoveries["recovery_pct"] != recoveries["confirmed_pct"])
        ),
        message("defaulted, with no usable report of their issuer"): recoveries["recovery_source"] != "report",
    }
    for what, rows in doubts.items():
        if rows.any():
            yield Finding(
                "warning",
                "default",
                message(
                    "{count:,} bonds are {what}: {bond_code}",
                    count=rows.sum(),
                    what=what,
                    bond_code=first_few(recoveries["bond_code"][rows]),
                ),
            )


def check_risk(evidence: Evidence) -> Iterator[Finding]:
    today = evidence.today
    lost = evidence.yesterday["var"]["curve_code"].drop_duplicates()
    lost = lost[~among(lost, today["var"]["curve_code"].drop_duplicates())]
    lost = lost[among(lost, _plain_curves(today["valuations"]))]
    if len(lost):
        yield Finding(
            "hold",
            "risk",
            message("VaR was published yesterday, and is missing for these curves: {lost}", lost=first_few(lost)),
        )
    for product, reasons in today["risk_gaps"].groupby("product")["reason"]:
        yield Finding(
            "warning",
            "risk",
            message(
                "{count:,} bonds lack {product}, such as because {reasons}",
                count=len(reasons),
                product=product,
                reasons=reasons.iloc[0],
            ),
        )
    count = int((today["sppi"]["result"] == "undetermined").sum())
    if count:
        yield Finding("warning", "risk", message("SPPI is undetermined for {count:,} bonds", count=count))
    count = today["ecl"]["priors"].count()
    if count:
        yield Finding(
            "warning", "risk", message("the ECL of {count:,} bonds rests on a prior, for want of history", count=count)
        )


def _plain_curves(valuations: pd.DataFrame) -> pd.Series:
    return valuations["curve_code"][valuations["model"] == Model.DCF].drop_duplicates()
