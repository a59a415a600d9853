"""Everything that the gate holds against a run: its own checks, those of the feeds, and those of the controls."""

from dataclasses import replace

import pandas as pd

from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality import review
from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, first_few
from valuation_core.pipeline.quality.gate import examine
from valuation_core.pipeline.steps import feed_comparison
from valuation_core.pipeline.steps.gate_limits import earlier_methodology
from valuation_core.pipeline.working_tables import Document
from valuation_core.publishing.governance.settings_log import changed_settings
from valuation_core.schema import credit, governance, indices, products
from valuation_core.valuation.methods.daily import recommended_rows

_BEFORE = products.VALUATIONS.only(review.BEFORE)
_DISTRESS = credit.ISSUER_SPREADS.only("issuer distressed")


def examine_day(run: Run, evidence: Evidence, others: list[Finding]) -> list[Finding]:
    """The day's findings with the ``others``, gravest first. It also saves the review list."""
    is_fallback = bool(run.provenance.fallback_reason)
    moves = review.price_moves(evidence, recommended_rows(run.yesterday(_BEFORE)))
    issues = run.load(working.NEW_ISSUES)
    listed = review.review_list(evidence, moves, issues)
    if len(listed):
        listed = review.with_index_effects(listed, run.load(indices.CONSTITUENTS))
    run.save(governance.REVIEW, listed)

    others = [*feed_comparison.findings_of(run), *others, *_newly_distressed(run, evidence), *_controls(run)]
    findings = examine(evidence, [*review.review_findings(evidence, moves, listed), *others], fallback=is_fallback)
    earlier = earlier_methodology(run)
    if earlier is None or run.previous is None:
        return findings
    then = replace(evidence, methodology=earlier)
    of_review = review.review_findings(then, moves, review.review_list(then, moves, issues))
    held_now = {finding.message for finding in findings if finding.holds}
    held_then = [
        Finding("hold", "old_limits", f"under the limits of {run.previous.date}, {finding.message}")
        for finding in examine(then, list(of_review), fallback=is_fallback)
        if finding.holds and finding.message not in held_now
    ]
    holds = [finding for finding in findings if finding.holds]
    return [*holds, *held_then, *(finding for finding in findings if not finding.holds)]


def _newly_distressed(run: Run, evidence: Evidence) -> list[Finding]:
    issuers = evidence.today[credit.ISSUER_SPREADS.name].query("distressed")["issuer"]
    if len(issuers):
        issuers = issuers[~issuers.isin(run.yesterday(_DISTRESS).query("distressed")["issuer"])]
    if issuers.empty:
        return []
    return [Finding("warning", "default", f"these issuers are now valued as distressed: {first_few(issuers)}")]


def _controls(run: Run) -> list[Finding]:
    findings = []
    if not run.installation.quality_control():
        message = (
            "quality control has no members, so one person can release a day, revoke an override or restate a day; "
            "`bondval quality-control set` names them"
        )
        findings.append(Finding("warning", "controls", message))
    previous = run.previous
    if previous and previous.methodology_sha256 != run.provenance.methodology_sha256:
        changes = changed_settings(
            run.installation.catalogue.read(previous.files["methodology.json"]), run.get(Document.METHODOLOGY.file)
        )
        if changes:
            message = f"the methodology has changed since {previous.date}: {first_few(pd.Series(changes))}"
            findings.append(Finding("warning", "settings", message))
    return findings
