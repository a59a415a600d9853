"""### Restating a published day

Put the corrected files in the inbox, and trigger this with the first day that was wrong and the cause. The impact
waits under Required Actions. Once it is approved, that day and each later one get a new revision, and the subscribers
whose products change are mailed the cause and the differences.
"""

from datetime import timedelta
from typing import Any

import bondval_tasks as shared
from airflow.sdk import Param, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException
from bondval_tasks import no_retry_if_futile, param, run_date, setting, site

from valuation_core.errors import InputError


@task(multiple_outputs=False, doc_md="Rehearse it. Nothing is stored or mailed.")
def show_impact() -> dict[str, str]:
    from valuation_core.pipeline.restating import preview

    with no_retry_if_futile():
        impact = preview(site(), setting("BONDVAL_INBOX"), run_date(), param("reason") or "")
    if not impact.inputs:
        raise AirflowSkipException("nothing has changed since those days were published")
    shared.ask("impact.md", impact=impact, reason=param("reason"))
    site().alert(f"the restatement of {run_date()} awaits approval", "\n".join(impact.notes))
    return impact.inputs


@task(outlets=[shared.PUBLISHED], doc_md="Publish what was shown, and then mail it.")
def publish(inputs: Any, response: Any) -> None:
    from valuation_core.pipeline.restating import restate

    approved, actor, release_reason = shared.answer_of(response)
    with no_retry_if_futile():
        if not approved:
            raise InputError(f"{actor} rejected the restatement, and nothing was changed")
        restate(site(), setting("BONDVAL_INBOX"), run_date(), param("reason") or "", actor, inputs, release_reason)
    get_current_context()["outlet_events"][shared.PUBLISHED].extra = {"days": list(inputs)}


@dag(
    schedule=None,
    max_active_runs=1,
    default_args=shared.DEFAULTS | {"execution_timeout": timedelta(hours=12)},
    params={
        "date": Param(type="string", format="date", description="The first day that was wrong."),
        "reason": Param(type="string", pattern=r"\S", description="The cause. Subscribers are told it."),
    },
    tags=["bondval"],
    doc_md=__doc__,
)
def bondval_restate() -> None:
    inputs = show_impact()
    waiting = shared.approval("await_approval", "Publish this restatement?", "show_impact", "Only to release a hold.")
    inputs >> waiting
    publish(inputs, waiting.output)


bondval_restate()
