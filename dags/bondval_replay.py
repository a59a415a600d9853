"""### Replaying history

Trigger this to give the installation a past (历史回算), or to fill a long gap. It computes each business day of the
span with the figures of the daily run, writes no report, and mails nobody. The task's log shows how far it has come,
and ends with the quality gate's findings. If it is stopped, trigger it again: it goes on from the last day it kept.

Pause `bondval_daily` meanwhile, since each day rests on the one before. If quality control has members and the last
day was run live, the first trigger only records your request, and fails. A member then triggers the same span.
"""

import logging
from datetime import date
from typing import Any

import bondval_tasks as shared
from airflow.sdk import Param, dag, get_current_context, task
from bondval_assets import FEEDS
from bondval_tasks import current_installation, inbox, no_retry_if_futile, param, text_param

from valuation_core.runtime.config import names

log = logging.getLogger("bondval")

_LOGGED_FINDINGS = 200
_FOLDER_NAME = r"^[\w-]+$"  # one name, so that it cannot lead out of the inbox


@task(inlets=[FEEDS], doc_md="Compute and keep each day of the span that the installation lacks.")
def replay() -> dict[str, Any]:
    from valuation_core.operations.replay import span
    from valuation_core.storage.audit import system_user

    params = get_current_context()["params"]
    first = date.fromisoformat(params["from"])
    last = date.fromisoformat(params["to"])
    warm_up_from = param("warm_up_from")
    with no_retry_if_futile():
        installation = current_installation()
        folder = "/".join(filter(None, [inbox().rstrip("/"), param("folder")]))
        warm_up_day = date.fromisoformat(warm_up_from) if warm_up_from else None
        asked = span.Span(folder, first, last, warm_up_day, names(param("products")) or None)
        days = span.replay(installation, asked, shared.triggered_by() or system_user())
    findings = span.findings_of(installation, first, last)
    log.info("Replayed %d days. The gate has %d findings on the span, the worst first:", len(days), len(findings))
    for finding in findings.head(_LOGGED_FINDINGS).itertuples():
        log.info("%s %s (%s): %s", finding.date.date(), finding.severity, finding.check, finding.message)
    return {"days": len(days), "findings": len(findings)}


@dag(
    schedule=None,
    max_active_runs=1,
    default_args=shared.DEFAULTS | {"execution_timeout": None},
    params={
        "from": Param(type="string", format="date", description="The first day to keep."),
        "to": Param(type="string", format="date", description="The last day."),
        "warm_up_from": text_param("First run the days from this one, for the model alone.", format="date"),
        "folder": text_param("The folder of the inbox that has the history, if not the inbox.", pattern=_FOLDER_NAME),
        "products": text_param("The products to keep, with commas between. By default, all."),
    },
    tags=["bondval"],
    doc_md=__doc__,
)
def bondval_replay() -> None:
    replay()


DAGS = [bondval_replay()]
