"""Everything that the gate holds against a day: its own checks, those of the feeds, and those of the controls."""

from dataclasses import replace

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality import review
from valuation_core.pipeline.quality.bad_news import gains_on_bad_news
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.quality.gate import examine
from valuation_core.pipeline.quality.surprises.scales import reach_of
from valuation_core.pipeline.steps.gate_limits import earlier_methodology
from valuation_core.pipeline.steps.price_surprises import likeliest_accident, price_patterns
from valuation_core.runtime.frames import is_among
from valuation_core.runtime.messages import message
from valuation_core.schema import credit, governance, indices

_DISTRESS = credit.ISSUER_SPREADS.only("issuer distressed")


def examine_day(day: Day, evidence: Evidence, others: list[Finding]) -> list[Finding]:
    """The day's findings with the ``others``, gravest first. It also saves the review list."""
    evidence = replace(evidence, shared_move_bp=float(reach_of(day.document(working.SWAPS_MOVE) or 0.0)))
    is_fallback = bool(day.decisions.fallback_reason)
    moves = review.price_moves(evidence)
    issues = day.rows(working.NEW_ISSUES)
    listed = review.review_list(evidence, moves, issues)
    if len(listed):
        listed = review.with_index_effects(listed, day.rows(indices.CONSTITUENTS))
    day.save(governance.REVIEW, listed)

    others = [*others, *_newly_distressed(day, evidence), *day.inputs.warnings]
    of_moves = [*review.review_findings(evidence, moves, listed), *gains_on_bad_news(evidence, moves)]
    patterns = price_patterns(day, evidence)
    findings = examine(evidence, [*likeliest_accident(patterns, evidence), *of_moves, *others], fallback=is_fallback)
    earlier = earlier_methodology(day)
    if earlier is None:
        return findings
    then = replace(evidence, methodology=earlier)
    of_review = review.review_findings(then, moves, review.review_list(then, moves, issues))
    of_moves = [*likeliest_accident(patterns, then), *of_review, *gains_on_bad_news(then, moves)]
    held_now = {finding.message for finding in findings if finding.holds}
    held_then = [
        Finding(
            "hold",
            "old_limits",
            message("under the limits of {day}, {message}", day=day.state.day, message=finding.message),
        )
        for finding in examine(then, of_moves, fallback=is_fallback)
        if finding.holds and finding.message not in held_now
    ]
    holds = [finding for finding in findings if finding.holds]
    return [*holds, *held_then, *(finding for finding in findings if not finding.holds)]


def _newly_distressed(day: Day, evidence: Evidence) -> list[Finding]:
    days = (evidence.today[credit.ISSUER_SPREADS.name], day.rows_of_yesterday(_DISTRESS))
    now, before = (rows.where(rows["distressed"])["issuer"] for rows in days)
    issuers = now[~is_among(now, before)]
    if not len(issuers):
        return []
    return [
        Finding(
            "warning",
            "default",
            message("these issuers are now valued as distressed: {issuers}", issuers=first_few(issuers)),
        )
    ]
