"""### Restating a published day

Put the corrected files in the inbox, and trigger this with the first day that was wrong and the cause. The impact
waits under Required Actions. Once it is approved, by somebody else if quality control has members,
that day and each later one get a new revision, and the subscribers
whose products change are mailed the cause and the differences.
"""

import logging
from datetime import timedelta
from typing import TYPE_CHECKING, Any

import bondval_tasks as shared
from airflow.sdk import Param, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException
from bondval_approvals import QualityControlApproval
from bondval_assets import FEEDS
from bondval_tasks import current_installation, inbox, no_retry_if_futile, param, run_date

from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.operations.reruns.drafts import Drafts

log = logging.getLogger("bondval")


def _drafts() -> "Drafts":
    """The rehearsed days wait in the store, since any worker may take the task that publishes them."""
    from valuation_core.operations.reruns.drafts import Drafts
    from valuation_core.publishing.catalogue import sha256

    return Drafts(current_installation(), sha256(get_current_context()["ti"].run_id.encode())[:12])


@task(multiple_outputs=False, doc_md="Rehearse it. Nothing is published or mailed.")
def show_impact() -> dict[str, str]:
    from valuation_core.operations.reruns.restatement import preview

    with no_retry_if_futile():
        impact = preview(_drafts(), inbox(), run_date(), param("reason") or "")
    if not impact.inputs:
        raise AirflowSkipException("nothing has changed since those days were published")
    for note in impact.notes:
        log.info("%s", note)
    log.info("%d days would be restated. Next: the whole impact is under Required Actions.", len(impact.inputs))
    get_current_context()["ti"].xcom_push("would_be_held", bool(impact.holds))
    shared.ask("impact.md", impact=impact, reason=param("reason"))
    current_installation().alert(f"the restatement of {run_date()} awaits approval", "\n".join(impact.notes))
    return impact.inputs


def _refusal(actor: str, release_reason: str | None) -> str | None:
    from valuation_core.operations.reruns.restatement import approval_refusal

    if release_reason is None and get_current_context()["ti"].xcom_pull(task_ids="show_impact", key="would_be_held"):
        return "The quality gate would hold the restatement, so approving it needs a reason"
    return approval_refusal(current_installation(), shared.triggered_by(), actor)


@task(inlets=[FEEDS], outlets=[shared.PUBLISHED], doc_md="Publish what was shown, and then mail it.")
def publish(inputs: Any, response: Any) -> None:
    from valuation_core.operations.reruns.restatement import restate

    approved, actor, release_reason = shared.answer_of(response)
    with no_retry_if_futile():
        if not approved:
            _drafts().discard()
            raise InputError(f"{actor} rejected the restatement, and nothing was changed")
        cause = param("reason") or ""
        restate(_drafts(), inbox(), run_date(), cause, actor, inputs, release_reason, shared.triggered_by())
    log.info("Restated %s, as %s approved.", ", ".join(inputs), actor)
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
    waiting = QualityControlApproval(
        task_id="await_approval",
        subject="Publish this restatement? 是否发布更正？",
        asked_by="show_impact",
        reason_help="Only to release a hold.",
        refusal=_refusal,
    )
    inputs >> waiting
    publish(inputs, waiting.output)


DAGS = [bondval_restate()]
