"""The operators' page for the audit log (审计日志)."""

from dataclasses import replace

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.conventions.calendar import in_shanghai
from valuation_core.schema.governance import AUDIT
from valuation_core.storage import audit
from valuation_core.web.blocks import Card, Sheet, Text
from valuation_core.web.console.request import Acting
from valuation_core.web.console.wording import in_words

router = APIRouter()

_SHOWN = replace(
    AUDIT,
    columns=(
        AUDIT["number"],
        replace(AUDIT["at"], meaning="In Shanghai"),
        *(AUDIT[name] for name in ("actor", "action", "subject")),
        replace(AUDIT["details"], meaning="What else is on record"),
    ),
)


@router.get("/audit")
def audit_log(page: Acting) -> Response:
    t = page.t
    log = audit.entries(page.installation.database)
    broken = audit.first_broken(log)
    verdict = Text(t("哈希链完整。", "Its chain of hashes holds."), "good")
    if broken:
        words = t(
            f"日志在第 {broken} 条或其前一条处被改动。", f"The log has been changed, at or just before entry {broken}."
        )
        verdict = Text(words, "bad")
    rows = [
        entry._asdict() | {"at": f"{in_shanghai(entry.at):%Y-%m-%d %H:%M:%S}", "details": in_words(entry.details)}
        for entry in map(audit.parsed, reversed(log))
    ]
    entries = Sheet("audit", _SHOWN, pd.DataFrame(rows))
    return page.show(t("审计日志", "Audit log"), verdict, Card("", [entries]))
