"""The operators' page for the audit log (审计日志)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.schema.governance import AUDIT
from valuation_core.storage import audit
from valuation_core.web.blocks import Card, Sheet, Text
from valuation_core.web.console.request import Acting

router = APIRouter()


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
    entries = Sheet("audit", AUDIT, pd.DataFrame(audit.listed(log)[::-1]), "number at actor action subject details")
    return page.show(t("审计日志", "Audit log"), verdict, Card("", [entries]))
