"""The quality gate: every reason to doubt a day."""

from collections.abc import Iterator
from typing import get_args

import numpy as np
import pandas as pd

from valuation_core.conventions.models import OFF_CURVE_MODELS, Model
from valuation_core.conventions.vocabulary import CLOSE, QUOTE_SOURCES
from valuation_core.pipeline.quality.day_evidence import SHORTEST_TESTED_YEARS, Evidence
from valuation_core.pipeline.quality.findings import Finding, Severity, first_few, too_many
from valuation_core.pricing.curves.premiums import UNMEASURED
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import joined, message
from valuation_core.schema import rates
from valuation_core.schema.history import PAST_FIXINGS
from valuation_core.schema.indices import CARBON_DAILY

_CONVERTIBLE_LEEWAY = 5  # times the limit on an index's move, for one that moves as shares do
_LONGEST_TESTED_YEARS = 30  # past it a curve is mostly extrapolated, and its few bonds are tested themselves
# The steps of swaps, FX and carbon judge their own feeds, and the first two their products.
_JUDGED_ELSEWHERE = (*rates.FEEDS, PAST_FIXINGS.name, CARBON_DAILY.name, *rates.PRODUCTS)


def examine(evidence: Evidence, others: list[Finding], *, fallback: bool = False) -> list[Finding]:
    """The findings on the bond products and the ``others``, gravest first. A fallback is not held for what it lacks."""
    findings = [finding for check in _CHECKS for finding in check(evidence)] + others
    if fallback:
        findings = [_excused(finding) for finding in findings]
    return sorted(findings, key=lambda finding: get_args(Severity).index(finding.severity))


def _excused(finding: Finding) -> Finding:
    is_about_inputs = finding.severity == "hold" and finding.check in ("prices", "feed")
    return finding._replace(severity="warning") if is_about_inputs else finding


def _share(check: str, count: int, total: int, limit_pct: float, what: str, tolerated: int = 0) -> Iterator[Finding]:
    """A hold above the limit, and a warning below it."""
    if count:
        text = message(
            "{count:,} of {total:,} {what} ({other_count:.1%}; the limit is {limit_pct:g}%)",
            count=count,
            total=total,
            what=what,
            other_count=count / total,
            limit_pct=limit_pct,
        )
        yield Finding("hold" if too_many(count, total, limit_pct, tolerated) else "warning", check, text)


def _feeds(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    for name, feed in evidence.feeds.items():
        if feed["ignored_columns"]:
            yield Finding(
                "warning",
                "feed",
                message(
                    "{name}: columns not used: {ignored_columns}",
                    name=name,
                    ignored_columns=first_few(pd.Series(feed["ignored_columns"])),
                ),
            )
        for note in feed.get("notes", ()):
            yield Finding("warning", "feed", joined(": ", [name, note]))
        if name in _JUDGED_ELSEWHERE:
            continue
        if feed["fault"]:
            yield Finding("block" if name == "bonds" else "hold", "feed", feed["fault"])
        bad = evidence.bad_rows(name)
        what = message("rows of {name} are in quarantine", name=name)
        yield from _share("bad_rows", bad, feed["rows"], limits.max_bad_rows_pct, what, limits.tolerated_bad_rows)


def _expectations(evidence: Evidence) -> Iterator[Finding]:
    for result in (result for result in evidence.expectations if result["table"] not in _JUDGED_ELSEWHERE):
        text = joined(": ", [result["table"], f"{result['column']} {result['reason']}"])
        if result["whole_table"]:
            yield Finding("hold", "expectation", message("{message} (failed for the whole table)", message=text))
        elif not result["success"] and result["table"] not in (*evidence.feeds, "valuations"):
            yield Finding(
                "hold",
                "expectation",
                message("{message} ({failing_rows} rows)", message=text, failing_rows=result["failing_rows"]),
            )


def _prices(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    prices = evidence.today["prices"].query(
        "reason not in ['bond_not_valued', 'valued_from_reference', 'not_a_reliable_trade']"
    )
    selected, before = (_count_selected(tables["prices"]) for tables in (evidence.today, evidence.yesterday))
    # An issue price that is taken from the bonds feed has no row, and says nothing of the prices feed.
    is_usable = (prices["status"] == "selected") & prices["row"].notna()
    is_full_day = evidence.day.weekday() < 5  # few desks trade on a weekend that is made a working day (调休)
    if not (prices["price_date"][is_usable] == pd.Timestamp(evidence.day)).any():
        yield Finding("hold", "prices", message("no bond has a usable price dated {day}", day=evidence.day))
    elif is_full_day and selected < before * limits.min_prices_pct / 100:
        yield Finding(
            "hold",
            "prices",
            message(
                "only {selected:,} bonds have a price, against {before:,} yesterday", selected=selected, before=before
            ),
        )
    dropped = int((prices["status"] == "dropped").sum())
    what = message("prices were dropped as not genuine")
    yield from _share("prices", dropped, len(prices), limits.max_unusable_prices_pct, what, limits.tolerated_bad_rows)
    codes = prices["bond_code"]
    backed = codes[(prices["status"] == "selected") & ~prices["source"].isin(QUOTE_SOURCES)]
    doubted = codes[(prices["reason"] == "off_market") & ~among(codes, backed)]
    if len(doubted):
        text = message(
            "these bonds have an off-market price and no trade against it: {doubted}", doubted=first_few(doubted)
        )
        yield Finding("warning", "prices", text)
    walked = codes[prices["walked"].fillna(False)]
    if len(walked):
        yield Finding(
            "warning", "prices", message("small trades are walking the price of: {walked}", walked=first_few(walked))
        )
    jumps = prices.query("status == 'selected' and confirmed_jump")["bond_code"].tolist()
    if jumps:
        yield Finding(
            "warning", "prices", message("prices confirm a jump in {jumps}", jumps=first_few(pd.Series(jumps)))
        )


def _count_selected(prices: pd.DataFrame) -> int:
    """Convertibles' closes are left out, because the exchanges are shut on some of the bond market's days."""
    return int(((prices["status"] == "selected") & (prices["source"] != CLOSE)).sum())


def _coverage(evidence: Evidence) -> Iterator[Finding]:
    if evidence.today["valuations"].empty:
        yield Finding("block", "coverage", message("no bond could be valued"))
        return
    yield from _unvalued_bonds(evidence)
    yield from _assumed_curves(evidence)
    yield from _unmodelled_bonds(evidence)
    yield from _vanished_series(evidence)


def _unvalued_bonds(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    valuations = evidence.today["valuations"]
    unvalued = evidence.today["unvalued"]
    before = evidence.yesterday["valuations"]
    lost = int(among(unvalued["bond_code"], before["bond_code"]).sum())
    what = message("bonds valued yesterday have no valuation today")
    yield from _share("coverage", lost, len(before), limits.max_lost_bonds_pct, what, limits.tolerated_bad_rows)
    starved = int((unvalued["cause"] == "no_market_data").sum())
    what = message("bonds lack the market data to be valued")
    total = len(valuations) + starved
    yield from _share("coverage", starved, total, limits.max_unvalued_pct, what, limits.tolerated_bad_rows)
    failed = evidence.today["quarantine"].query("table == 'valuations'")["bond_code"].nunique()
    total = len(valuations) + failed
    what = message("valuations failed their expectations")
    yield from _share("coverage", failed, total, limits.max_lost_bonds_pct, what, limits.tolerated_bad_rows)


def _assumed_curves(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    valuations = evidence.today["valuations"]
    is_assumed = valuations["curve_status"] == "assumed"
    is_credit = evidence.is_credit(valuations["curve_code"])
    if (is_credit & ~is_assumed).any():  # the credit model then has some prices to go by
        is_assumed &= ~is_credit
    is_assumed &= valuations["spread_origin"] != "own"  # a bond's own price sets its level, whatever the curve's is
    assumed = int(is_assumed.sum())
    what = message("valuations rest on a curve that has never had a sample")
    yield from _share("coverage", assumed, len(valuations), limits.max_assumed_pct, what)


def _unmodelled_bonds(evidence: Evidence) -> Iterator[Finding]:
    valuations = evidence.today["valuations"]
    count = int((evidence.today["unvalued"]["cause"] == "no_model").sum())
    if count:
        yield Finding(
            "warning",
            "coverage",
            message("{count:,} bonds have no model or curve, and are listed as unvalued", count=count),
        )
    count = evidence.bad_rows("bond_terms")
    if count:
        yield Finding(
            "warning",
            "coverage",
            message("{count:,} bonds lack terms that their models need, and are in quarantine", count=count),
        )
    noted = valuations[["note", "bond_code"]][~valuations["model"].isin(OFF_CURVE_MODELS)]
    for note, codes in noted.groupby("note")["bond_code"]:
        yield Finding(
            "warning",
            "coverage",
            message("{count:,} bonds: {note} ({codes})", count=len(codes), note=note, codes=first_few(codes)),
        )


def _vanished_series(evidence: Evidence) -> Iterator[Finding]:
    """Curves and indices that yesterday had."""
    valuations = evidence.today["valuations"]
    unvalued = evidence.today["unvalued"]
    before = evidence.yesterday["valuations"]
    gone = unvalued[unvalued["cause"] == "missing"]["bond_code"]
    emptied = before["curve_code"][
        among(before["bond_code"], gone) & ~among(before["curve_code"], valuations["curve_code"])
    ].dropna()
    if len(emptied):
        yield Finding(
            "hold",
            "coverage",
            message("every bond of these curves has left the feed: {emptied}", emptied=first_few(emptied)),
        )
    for product, key in (("curves", "curve_code"), ("indices", "index_code")):
        codes = evidence.yesterday[product][key]
        missing = codes[~among(codes, evidence.today[product][key])]
        if len(missing):
            yield Finding(
                "hold",
                "coverage",
                message(
                    "{product} published yesterday are missing: {missing}", product=product, missing=first_few(missing)
                ),
            )


def _curves(evidence: Evidence) -> Iterator[Finding]:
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


def _moves(evidence: Evidence) -> Iterator[Finding]:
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
    yield from _share("valuation_move", count, len(moves), limits.max_large_moves_pct, what, limits.tolerated_bad_rows)


def _indices(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    levels = evidence.today["indices"].query("index_type == 'total_return'")
    of_convertibles = levels["index_code"].isin(
        [each.code for each in evidence.methodology.indices if each.takes_convertibles]
    )
    limit_pct = np.where(of_convertibles, _CONVERTIBLE_LEEWAY, 1) * limits.max_index_move_pct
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
            message("indices without constituents keep their level: {empty}", empty=first_few(empty)),
        )
    for index in levels.dropna(subset="note").itertuples():
        yield Finding(
            "warning",
            "index_rules",
            message("the index {index_code}: {note}", index_code=index.index_code, note=index.note),
        )
    losses = evidence.today["index_returns"].query("default_loss_pct != 0").nlargest(100, "default_loss_pct")
    if len(losses):
        sizes = losses["index_code"] + losses["default_loss_pct"].map(" {:.4f}%".format)
        yield Finding(
            "warning",
            "index_default",
            message("defaulted bonds left before their loss, which would have been: {sizes}", sizes=first_few(sizes)),
        )


def _methods(evidence: Evidence) -> Iterator[Finding]:
    """The two methods check each other."""
    limits = evidence.methodology.settings.gate
    gaps = evidence.method_gaps.query(f"term_years > {SHORTEST_TESTED_YEARS}")
    count = int((gaps["gap_bp"].abs() > limits.large_move_bp * evidence.dispersion(gaps["curve_code"])).sum())
    what = message("bonds are valued far apart by the two methods")
    yield from _share("methods", count, len(gaps), limits.max_large_moves_pct, what, limits.tolerated_bad_rows)


def _credit(evidence: Evidence) -> Iterator[Finding]:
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


def _risk(evidence: Evidence) -> Iterator[Finding]:
    today = evidence.today
    lost = evidence.yesterday["var"]["curve_code"].drop_duplicates()
    lost = lost[~among(lost, today["var"]["curve_code"]) & among(lost, _plain_curves(today["valuations"]))]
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


def _calendar(evidence: Evidence) -> Iterator[Finding]:
    calendar = evidence.methodology.calendar
    day = evidence.day
    if not calendar.confirmed_from <= day <= calendar.confirmed_through:
        span = f"{calendar.confirmed_from} to {calendar.confirmed_through}"
        yield Finding(
            "warning",
            "calendar",
            message("the calendar is provisional outside {span}; extend include/calendar.yaml", span=span),
        )
    elif (calendar.confirmed_through - day).days <= evidence.methodology.settings.gate.calendar_warning_days:
        text = message(
            "the calendar is confirmed only through {confirmed_through}; extend include/calendar.yaml",
            confirmed_through=calendar.confirmed_through,
        )
        yield Finding("warning", "calendar", text)


_CHECKS = (_feeds, _expectations, _prices, _coverage, _curves, _moves, _indices, _methods, _credit, _risk, _calendar)
