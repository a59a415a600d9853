"""The quality gate: it runs every check of a day, and ranks what they find."""

from typing import get_args

from valuation_core.pipeline.quality.day_evidence import Evidence
from valuation_core.pipeline.quality.findings import Finding, Severity
from valuation_core.pipeline.quality.gate_coverage import check_coverage
from valuation_core.pipeline.quality.gate_figures import (
    check_credit,
    check_curves,
    check_indices,
    check_methods,
    check_moves,
    check_risk,
)
from valuation_core.pipeline.quality.gate_inputs import check_calendar, check_expectations, check_feeds, check_prices


def examine(evidence: Evidence, others: list[Finding], *, fallback: bool = False) -> list[Finding]:
    """The findings on the bond products and the ``others``, gravest first. A fallback is not held for what it lacks."""
    findings = [finding for check in _CHECKS for finding in check(evidence)] + others
    if fallback:
        findings = [_excused(finding) for finding in findings]
    return sorted(findings, key=lambda finding: get_args(Severity).index(finding.severity))


def _excused(finding: Finding) -> Finding:
    is_about_inputs = finding.severity == "hold" and finding.check in ("prices", "feed")
    return finding._replace(severity="warning") if is_about_inputs else finding


_CHECKS = (
    check_feeds,
    check_expectations,
    check_prices,
    check_coverage,
    check_curves,
    check_moves,
    check_indices,
    check_methods,
    check_credit,
    check_risk,
    check_calendar,
)
