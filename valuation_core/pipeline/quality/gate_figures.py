"""The gate's checks of a day's figures: curves, valuations, indices, recoveries and risk."""

from collections.abc import Iterator

import numpy as np

from valuation_core.conventions.models import Model
from valuation_core.pipeline.quality.day_evidence import SHORTEST_TESTED_YEARS, Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, share_finding
from valuation_core.pricing.curves.premiums import UNMEASURED
from valuation_core.runtime.frames import is_among, rows_by
from valuation_core.runtime.groups import first_of_each, groups_by
from valuation_core.runtime.messages import joined, message

_FEW_CONSTITUENTS = 10  # an index of fewer bonds moves as one issuer does, which the review list shows ...
_THIN_LEEWAY = 2  # ... so it has this many times the limit
_CONVERTIBLE_LEEWAY = 5  # times the limit on an index's move, for one that moves as shares do
_LONGEST_TESTED_YEARS = 30  # past it a curve is mostly extrapolated, and its few bonds are tested themselves


def check_curves(evidence: Evidence) -> Iterator[Finding]:
    fits = evidence.today["curve_fits"]
    for fit in fits.where(fits.is_in("curve_status", "failed")).records():
        yield Finding(
            "hold",
            "curve_fit",
            message("the fit of {curve_code} failed: {note}", curve_code=fit["curve_code"], note=fit["note"]),
        )
    limit = evidence.methodology.settings.gate.max_fit_error_bp * evidence.dispersion(fits)
    missing = fits.assign(limit=limit).where(fits.is_in("curve_status", "fitted") & (fits["median_error_bp"] > limit))
    for fit in missing.records():
        text = message(
            "{curve_code} misses its samples by a median {median_error_bp:.1f} bp",
            curve_code=fit["curve_code"],
            median_error_bp=fit["median_error_bp"],
        )
        yield Finding(evidence.severity(fit["curve_code"], fit["median_error_bp"], fit["limit"]), "curve_fit", text)
    for status, what in (
        ("thin", message("few samples")),
        ("carried", message("no samples today")),
        ("assumed", message("never had a sample")),
    ):
        codes = fits["curve_code"][fits["curve_status"] == status]
        if len(codes):
            yield Finding("warning", "curve_fit", joined(": ", [what, first_few(codes)]))
    codes = fits["curve_code"][fits.column("note").mapped(lambda note: UNMEASURED in note, False, bool)]
    if len(codes):
        yield Finding("warning", "curve_fit", joined(": ", [UNMEASURED, first_few(codes)]))


def check_moves(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    par = evidence.par_curves
    curves = groups_by(par, "curve_code")
    shortest_years = np.minimum(curves.max(par["tenor_years"]), 1)[curves.of_row]
    par = par.where((par["tenor_years"] >= shortest_years) & (par["tenor_years"] <= _LONGEST_TESTED_YEARS))
    par = par.assign(limit=limits.max_curve_move_bp * evidence.dispersion(par))
    par = par.assign(own_move_bp=evidence.own_move_bp(par["move_bp"]))
    large = par.where(np.abs(par["own_move_bp"]) > par["limit"])
    largest_first = large.assign(smallness=-np.abs(large["move_bp"])).sorted_by("curve_code", "smallness")
    for point in first_of_each(largest_first, "curve_code").records():
        text = message(
            "{curve_code} moved {move_bp:+.1f} bp at {tenor_years:g} years",
            curve_code=point["curve_code"],
            move_bp=point["move_bp"],
            tenor_years=point["tenor_years"],
        )
        yield Finding(evidence.severity(point["curve_code"], point["own_move_bp"], point["limit"]), "curve_move", text)
    moves = evidence.valuation_moves.where(evidence.valuation_moves["term_years"] > SHORTEST_TESTED_YEARS)
    own_move_bp = evidence.own_move_bp(moves["move_bp"])
    count = int((np.abs(own_move_bp) > limits.large_move_bp * evidence.dispersion(moves)).sum())
    what = message("valuations made a large move")
    yield from share_finding(
        "valuation_move", count, len(moves), limits.max_large_moves_pct, what, limits.tolerated_bad_rows
    )


def check_indices(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    levels = evidence.today["indices"]
    levels = levels.where(levels.is_in("index_type", "total_return"))
    of_convertibles = levels.is_in(
        "index_code", [each.code for each in evidence.methodology.indices if each.takes_convertibles]
    )
    limit_pct = np.where(of_convertibles, _CONVERTIBLE_LEEWAY, 1) * limits.max_index_move_pct
    limit_pct = limit_pct * np.where(levels["constituent_count"] < _FEW_CONSTITUENTS, _THIN_LEEWAY, 1)
    # A long index goes further than that on a move which its curve is allowed.
    duration = levels.filled("average_modified_duration", 0)
    limit_pct = (
        np.maximum(limit_pct, duration * limits.max_curve_move_bp / 100) + duration * abs(evidence.shared_move_bp) / 100
    )
    for index in levels.where(np.abs(levels["change_pct"]) > limit_pct).records():
        yield Finding(
            "hold",
            "index_move",
            message(
                "the index {index_code} moved {change_pct:+.2f}%",
                index_code=index["index_code"],
                change_pct=index["change_pct"],
            ),
        )
    empty = levels["index_code"][levels.is_in("index_status", "empty")]
    if len(empty):
        yield Finding(
            "warning",
            "index_move",
            message("indices without constituents keep their level: {indices}", indices=first_few(empty)),
        )
    for index in levels.where(levels.has("note")).records():
        yield Finding(
            "warning",
            "index_rules",
            message("the index {index_code}: {note}", index_code=index["index_code"], note=index["note"]),
        )
    losses = evidence.today["index_returns"]
    losses = losses.where(np.abs(losses["default_loss_pct"]) > 0)
    losses = losses.take(np.argsort(-losses["default_loss_pct"], kind="stable"))
    if len(losses):
        sizes = [joined(" ", [row["index_code"], f"{row['default_loss_pct']:.4f}%"]) for row in losses.records()]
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
    gaps = evidence.method_gaps.where(evidence.method_gaps["term_years"] > SHORTEST_TESTED_YEARS)
    count = int((np.abs(gaps["gap_bp"]) > limits.large_move_bp * evidence.dispersion(gaps)).sum())
    what = message("bonds are valued far apart by the two methods")
    yield from share_finding("methods", count, len(gaps), limits.max_large_moves_pct, what, limits.tolerated_bad_rows)


def check_credit(evidence: Evidence) -> Iterator[Finding]:
    recoveries = evidence.today["recoveries"]
    if not len(recoveries):
        return
    before = evidence.yesterday["valuations"].lookup(recoveries.column("bond_code"))
    price_pct = recoveries["price_recovery_pct"]
    doubts = {
        message("now valued as defaulted"): before.has("model") & ~before.is_in("model", Model.DEFAULT),
        message("defaulted, with a last trade outside the range of recovery, which is therefore not used"): (
            recoveries.has("price_recovery_pct")
            & ~((price_pct >= recoveries["low_pct"]) & (price_pct <= recoveries["high_pct"]))
            & (recoveries["recovery_pct"] != recoveries["confirmed_pct"])
        ),
        message("defaulted, with no usable report of their issuer"): ~recoveries.is_in("recovery_source", "report"),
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
    had, has = (first_of_each(tables["var"], "curve_code")["curve_code"] for tables in (evidence.yesterday, today))
    plain = today["valuations"].where(today["valuations"].is_in("model", Model.DCF))
    lost = had[~is_among(had, has) & is_among(had, plain.column("curve_code"))]
    if len(lost):
        yield Finding(
            "hold",
            "risk",
            message("VaR was published yesterday, and is missing for these curves: {lost}", lost=first_few(lost)),
        )
    for product, rows in sorted(rows_by(today["risk_gaps"].column("product")).items()):
        yield Finding(
            "warning",
            "risk",
            message(
                "{count:,} bonds lack {product}, such as because {reasons}",
                count=len(rows),
                product=product,
                reasons=today["risk_gaps"]["reason"][rows[0]],
            ),
        )
    count = int(today["sppi"].is_in("result", "undetermined").sum())
    if count:
        yield Finding("warning", "risk", message("SPPI is undetermined for {count:,} bonds", count=count))
    count = int(today["ecl"].has("priors").sum())
    if count:
        yield Finding(
            "warning", "risk", message("the ECL of {count:,} bonds rests on a prior, for want of history", count=count)
        )
