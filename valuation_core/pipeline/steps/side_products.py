"""What the steps that run beside the bond steps share: reading their feeds, and checking their products."""

import pandas as pd

from valuation_core.feeds.values import sentences
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.findings import Severity, too_many
from valuation_core.pipeline.steps import checks, feed_checks
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table


class SideStep:
    """``name`` is the check that its findings are listed under."""

    def __init__(self, day: Day, name: str) -> None:
        self.day = day
        self.name = name
        self.outcome = day.outcome

    def feed(self, table: Table) -> tuple[pd.DataFrame, str]:
        """The feed's good rows of the day, and why it cannot be trusted as a whole, if it cannot."""
        facts = self.day.inputs.feeds.get(table.name)
        if facts is None:
            return table.empty(), ""
        checked = self._keep(feed_checks.check_rows(table, self.day.cells(table)))
        limits = gate_limits(self.day)
        bad = facts["rows"] - len(checked.rows)
        fault = facts["fault"]
        if too_many(bad, facts["rows"], limits.max_bad_rows_pct, limits.tolerated_bad_rows):
            fault = message(
                "{bad} of {rows} rows are in quarantine, such as {quarantine}",
                bad=bad,
                rows=facts["rows"],
                quarantine=sentences(checked.quarantine)[0],
            )
        elif bad:
            self.find(
                "warning",
                message(
                    "{bad} of {rows} rows of {name} are in quarantine", bad=bad, rows=facts["rows"], name=table.name
                ),
            )
        for result in checked.results:
            if result["whole_table"]:
                fault = f"{table.name}: {result['column']} {result['reason']}"
        return checked.rows.frame(), fault

    def check(self, table: Table, parts: list[pd.DataFrame]) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A product's rows, and those of them that fail its expectations."""
        if not parts:
            return table.empty(), table.empty()
        rows = table.conform(pd.concat(parts))
        checked = self._keep(checks.check_product(table.name, rows))
        whole = any(result["whole_table"] for result in checked.results)
        return rows, rows if whole else rows.drop(checked.rows.labels)

    def find(self, severity: Severity, text: str) -> None:
        self.day.find(severity, self.name, text)

    def withhold(self, product: str, text: str) -> None:
        """The day is published without it, and the run fails."""
        self.outcome.failed.append(product)
        self.find("failure", text)

    def _keep(self, checked: checks.Checked) -> checks.Checked:
        checks.record(self.day, checked)
        return checked
