"""The gate's checks of what a day lacks: valuations, samples for curves, and series that yesterday had."""

from collections.abc import Iterator

from valuation_core.conventions.models import OFF_CURVE_MODELS
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few, share_finding
from valuation_core.runtime.frames import is_among, rows_by
from valuation_core.runtime.messages import message


def check_coverage(evidence: Evidence) -> Iterator[Finding]:
    if not len(evidence.today["valuations"]):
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
    lost = int(is_among(unvalued.column("bond_code"), before.column("bond_code")).sum())
    what = message("bonds valued yesterday have no valuation today")
    yield from share_finding("coverage", lost, len(before), limits.max_lost_bonds_pct, what, limits.tolerated_bad_rows)
    starved = int(unvalued.is_in("cause", "no_market_data").sum())
    what = message("bonds lack the market data to be valued")
    total = len(valuations) + starved
    yield from share_finding("coverage", starved, total, limits.max_unvalued_pct, what, limits.tolerated_bad_rows)
    quarantine = evidence.today["quarantine"]
    failed = len(set(quarantine["bond_code"][quarantine.is_in("table", "valuations") & quarantine.has("bond_code")]))
    total = len(valuations) + failed
    what = message("valuations failed their expectations")
    yield from share_finding("coverage", failed, total, limits.max_lost_bonds_pct, what, limits.tolerated_bad_rows)


def _assumed_curves(evidence: Evidence) -> Iterator[Finding]:
    limits = evidence.methodology.settings.gate
    valuations = evidence.today["valuations"]
    is_assumed = valuations.is_in("curve_status", "assumed")
    is_credit = valuations.is_in("curve_code", evidence.credit_curves())
    if (is_credit & ~is_assumed).any():  # the credit model then has some prices to go by
        is_assumed &= ~is_credit
    assumed = int(is_assumed.sum())
    what = message("valuations rest on a curve that has never had a sample")
    yield from share_finding("coverage", assumed, len(valuations), limits.max_assumed_pct, what)


def _unmodelled_bonds(evidence: Evidence) -> Iterator[Finding]:
    valuations = evidence.today["valuations"]
    count = int(evidence.today["unvalued"].is_in("cause", "no_model").sum())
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
    noted = valuations.where(valuations.has("note") & ~valuations.is_in("model", OFF_CURVE_MODELS))
    for note, rows in sorted(rows_by(noted.column("note")).items()):
        codes = noted["bond_code"][rows]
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
    gone = unvalued["bond_code"][unvalued.is_in("cause", "missing")]
    left = before["curve_code"][is_among(before.column("bond_code"), gone) & before.has("curve_code")]
    emptied = left[~is_among(left, valuations.column("curve_code"))]
    if len(emptied):
        yield Finding(
            "hold",
            "coverage",
            message("every bond of these curves has left the feed: {emptied}", emptied=first_few(emptied)),
        )
    for product, key in (("curves", "curve_code"), ("indices", "index_code")):
        codes = evidence.yesterday[product][key]
        missing = codes[~is_among(codes, evidence.today[product].column(key))]
        if len(missing):
            yield Finding(
                "hold",
                "coverage",
                message(
                    "{product} published yesterday are missing: {missing}", product=product, missing=first_few(missing)
                ),
            )
