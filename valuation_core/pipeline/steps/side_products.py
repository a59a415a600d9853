"""What the steps that run beside the bond steps share: reading their feeds, and handing their outcome to the report."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from valuation_core.feeds.values import sentences
from valuation_core.operations.run import Run
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.quality.findings import Finding, Severity, too_many
from valuation_core.pipeline.steps import checks, feed_checks
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.pipeline.working_tables import Document
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE


@dataclass
class Outcome:
    findings: list[Finding] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: list[str] = field(default_factory=list)
    tables: list[str] = field(default_factory=list)  # those that have rows, and so are published
    expectations: list[dict[str, Any]] = field(default_factory=list)

    def joined(self, other: "Outcome") -> "Outcome":
        return Outcome(**{name: mine + getattr(other, name) for name, mine in vars(self).items()})


class SideStep:
    def __init__(self, run: Run, name: str) -> None:
        self.run = run
        self.name = name
        self.outcome = Outcome()
        self._quarantine = [QUARANTINE.empty()]

    def feed(self, table: Table) -> tuple[pd.DataFrame, str]:
        """The feed's good rows of the day, and why it cannot be trusted as a whole, if it cannot."""
        facts = self.run.get_json(Document.FEED_FACTS).get(table.name)
        if facts is None:
            return table.empty(), ""
        checked = self._keep(feed_checks.check_rows(table, self.run.load(working.cells(table))))
        limits = gate_limits(self.run)
        bad = facts["rows"] - len(checked.rows)
        fault = facts["fault"]
        if too_many(bad, facts["rows"], limits.max_bad_rows_pct, limits.tolerated_bad_rows):
            fault = f"{bad} of {facts['rows']} rows are in quarantine, such as {sentences(checked.quarantine)[0]}"
        elif bad:
            self.find("warning", f"{bad} of {facts['rows']} rows of {table.name} are in quarantine")
        for result in checked.results:
            if result["whole_table"]:
                fault = f"{table.name}: {result['column']} {result['reason']}"
        return checked.rows, fault

    def check(self, table: Table, parts: list[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A product's rows, and those of them that fail its expectations."""
        if not parts:
            return table.empty(), table.empty()
        rows = table.conform(pd.concat(parts))
        checked = self._keep(checks.check_product(table.name, rows))
        whole = any(result["whole_table"] for result in checked.results)
        return rows, rows if whole else rows.drop(checked.rows.index)

    def find(self, severity: Severity, message: str) -> None:
        self.outcome.findings.append(Finding(severity, self.name, message))

    def save(self, table: Table, rows: pd.DataFrame) -> None:
        if len(rows):
            self.run.save(table, rows)
            self.outcome.tables.append(table.name)

    def finish(self) -> None:
        """Written last: a step that has died leaves no outcome, and the report says so."""
        self.run.save(working.quarantine_of(self.name), pd.concat(self._quarantine))
        self.run.put_json(working.outcome_of(self.name), vars(self.outcome))

    def _keep(self, checked: checks.Checked) -> checks.Checked:
        self._quarantine.append(checked.quarantine)
        self.outcome.expectations += checked.results
        return checked


def read_outcome(run: Run, name: str) -> tuple[Outcome, pd.DataFrame] | None:
    """A side step's outcome and quarantine; None if it did not finish."""
    if not run.has(f"{working.outcome_of(name)}.json"):
        return None
    fields = run.get_json(working.outcome_of(name))
    findings = [Finding(*finding) for finding in fields["findings"]]
    return Outcome(**fields | {"findings": findings}), run.load(working.quarantine_of(name))
