"""The runs that reached the quality gate and are not published."""

from datetime import date, datetime, timedelta
from typing import Literal, NamedTuple

from valuation_core.errors import BondvalError
from valuation_core.operations.run import Run
from valuation_core.publishing.installation import Installation
from valuation_core.storage import audit
from valuation_core.storage.database import gate_decisions, utc_now

_DECISIONS_READ = 40  # days run in order, so an unpublished one is among the last
_REVISION_ABANDONED_AFTER = timedelta(days=7)

Standing = Literal[
    "held",  # until somebody releases it
    "blocked",  # held, and it cannot be released
    "rejected",
    "unpublished",  # the gate let it through, and publishing has failed or has yet to end
]


class UnfinishedRun(NamedTuple):
    day: date
    key: str
    standing: Standing
    gate: str
    decided_at: datetime
    hold_reasons: list[str]
    is_revision: bool  # of a day that is published


def unfinished_runs(installation: Installation) -> list[UnfinishedRun]:
    """Of each day, its last run."""
    newest = gate_decisions.select().order_by(gate_decisions.c.id.desc()).limit(_DECISIONS_READ)
    with installation.database.connect() as connection:
        decisions = {row.date: row for row in reversed(connection.execute(newest).all())}
        rejections = audit.entries_of(connection, "reject_day")
    runs = []
    for day, decision in sorted(decisions.items()):
        published = installation.catalogue.latest(day)
        if published and (published.run_id == decision.run_id or published.published_at >= decision.decided_at):
            continue
        if published and utc_now() - decision.decided_at > _REVISION_ABANDONED_AFTER:
            continue
        key = f"{day}/{decision.run_id}"
        standing: Standing = "held"
        if decision.gate != "held":
            standing = "unpublished"
        elif any(entry.subject == str(day) and entry.at >= decision.decided_at for entry in rejections):
            standing = "rejected"
        elif not _may_be_released(Run(installation, key)):
            standing = "blocked"
        runs.append(
            UnfinishedRun(
                day, key, standing, decision.gate, decision.decided_at, decision.hold_reasons, bool(published)
            )
        )
    return runs


def _may_be_released(run: Run) -> bool:
    try:
        return not run.examination().is_blocked
    except BondvalError:  # its working tables have been cleared away
        return False
