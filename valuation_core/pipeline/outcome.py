"""What a step has to say of its own work, for the gate and the report."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Self

from valuation_core.pipeline.quality.findings import Finding
from valuation_core.runtime.messages import read_records, records_of


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)  # products that had no bonds or no feed
    failed: list[str] = field(default_factory=list)  # products that are withheld, while the rest is published
    expectations: list[dict[str, Any]] = field(default_factory=list)  # the result of each

    @classmethod
    def from_document(cls, fields: dict[str, Any]) -> Self:
        messages = read_records(fields.get("messages", ()))
        findings = [Finding(*finding) for finding in fields["findings"]]
        findings = [finding._replace(message=messages.get(finding.message, finding.message)) for finding in findings]
        return cls(findings, fields["skipped"], fields["failed"], fields["expectations"])

    def to_document(self, texts: Iterable[str] = ()) -> dict[str, Any]:
        """It keeps the messages of the findings, and of those other ``texts``."""
        return vars(self) | {"messages": records_of([*(finding.message for finding in self.findings), *texts])}

    @property
    def hold_reasons(self) -> list[str]:
        return [finding.message for finding in self.findings if finding.holds]

    @property
    def is_blocked(self) -> bool:
        """Nobody can release such a day."""
        return any(finding.severity == "block" for finding in self.findings)

    @property
    def met_count(self) -> int:
        return sum(result["success"] for result in self.expectations)

    @property
    def judges(self) -> list[str]:
        """Who gave the results of the expectations."""
        return sorted({result["judge"] for result in self.expectations})

    def add(self, other: "Outcome") -> None:
        self.findings += other.findings
        self.skipped += other.skipped
        self.failed += other.failed
        self.expectations += other.expectations
