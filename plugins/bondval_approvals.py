"""Asking quality control under Required Actions, whichever auth manager Airflow has."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from typing import Any

import bondval_tasks as shared
from airflow.providers.standard.operators.hitl import HITLOperator
from airflow.providers.standard.operators.trigger_dagrun import TriggerDagRunOperator
from airflow.sdk import Context
from airflow.sdk.configuration import conf

# Given who approves and their reason, why they may not; or None.
Refusal = Callable[[str, str | None], str | None]

_WAIT = timedelta(hours=20)  # so that it is out of the way of the next day's run


class QualityControlApproval(HITLOperator):
    """Shows the Markdown that the task ``asked_by`` left under the key ``question``, until it has a valid answer.

    Airflow assigns a question by users' ids, which under most auth managers are not their logins. So the login of
    whoever answers is checked here, and an answer that does not count opens the question again.
    ``reason_help`` is the help on the answer's field for a reason.
    """

    def __init__(
        self,
        *,
        asked_by: str,
        reason_help: str,
        refusal: Refusal | None = None,
        options: Sequence[str] = (shared.APPROVE, shared.REJECT),
        **kwargs: Any,
    ) -> None:
        kwargs["params"] = {"reason": shared.text_param(reason_help)}
        kwargs["execution_timeout"] = None
        kwargs["retries"] = 0
        super().__init__(
            body=f"{{{{ ti.xcom_pull(task_ids='{asked_by}', key='question') }}}}",
            options=list(options),
            response_timeout=_WAIT,
            **kwargs,
        )
        self._refusal = refusal

    def execute(self, context: Context) -> Any:
        members = shared.current_installation().quality_control()
        self.log.info("Waiting under Required Actions for %s.", ", ".join(members) or "any operator")
        if conf.get("core", "auth_manager", fallback="").endswith(".SimpleAuthManager"):
            # Its ids are the logins, so Airflow can turn anybody else away at once.
            self.assigned_users = [{"id": name, "name": name} for name in members] or None
        return super().execute(context)

    def execute_complete(self, context: Context, event: dict[str, Any]) -> Any:
        from valuation_core.publishing.governance.quality_control import may_approve

        response = super().execute_complete(context, event)
        approved, actor, reason = shared.answer_of(response)
        installation = shared.current_installation()
        refusal = None
        if not may_approve(installation.quality_control(), actor):
            refusal = f"{actor} is not a member of quality control"
        elif approved and self._refusal:
            refusal = self._refusal(actor, reason)
        if refusal is None:
            self.log.info("%s has answered: %s.", actor, response["chosen_options"][0])
            return response
        self.log.warning("The answer does not count: %s.", refusal)
        installation.alert(
            f"{self.dag_id}: {actor}'s answer does not count",
            f"{refusal}.\nThe run {context['ti'].run_id} is waiting under Required Actions again.",
        )
        return self.execute(context)


class RunAgain(TriggerDagRunOperator):
    """Starts a new run of the same day, which collects the inbox as it is now. No release is carried over to it."""

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(logical_date=None, **kwargs)

    def execute(self, context: Context) -> Any:
        kept = {name: shared.param(name) for name in ("revise", "fallback")}
        self.conf = kept | {"date": shared.run_date().isoformat()}
        return super().execute(context)
