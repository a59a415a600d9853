"""What the DAGs share. It is light to import: tasks load their work when they run."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from airflow.sdk import Asset, Context, Param, get_current_context
from airflow.sdk.exceptions import AirflowFailException

from valuation_core.config import load_config, names
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError, InputError, ProductError

if TYPE_CHECKING:
    from airflow.providers.standard.operators.hitl import HITLOperator

    from valuation_core.pipeline.installation import Installation

PUBLISHED = Asset("bondval_published")  # each event's ``days`` have a new revision
APPROVE, REJECT = "Approve", "Reject"


def setting(name: str) -> str:
    if not os.environ.get(name):
        raise InputError(f"set {name} in the environment of every Airflow component")
    return os.environ[name]


def optional_day(name: str) -> date | None:
    return date.fromisoformat(os.environ[name]) if os.environ.get(name) else None


def site() -> "Installation":
    from valuation_core.pipeline.installation import Installation

    return Installation(load_config(Path(setting("BONDVAL_HOME"))))


def text_param(description: str, default: str | None = None, **schema: Any) -> Param:
    return Param(default, type=["null", "string"], description=description, **schema)


def param(name: str) -> str | None:
    return " ".join((get_current_context()["params"].get(name) or "").split()) or None


def run_date() -> date:
    if chosen := param("date"):
        return date.fromisoformat(chosen)
    run = get_current_context()["dag_run"]
    return (run.logical_date or run.run_after).astimezone(SHANGHAI).date()


def triggered_by() -> str | None:
    return get_current_context()["dag_run"].triggering_user_name


@contextmanager
def no_retry_if_futile() -> Iterator[None]:
    try:
        yield
    except (InputError, HeldError, ProductError) as error:
        raise AirflowFailException(str(error)) from None


def approval(task_id: str, subject: str, asked_by: str, reason: str) -> "HITLOperator":
    """Waits for quality control. It shows the Markdown that the task ``asked_by`` left under the key ``question``."""
    from airflow.providers.standard.operators.hitl import HITLOperator

    users: Any = [{"id": name, "name": name} for name in names(os.environ.get("BONDVAL_QUALITY_CONTROL"))]
    return HITLOperator(
        task_id=task_id,
        subject=subject,
        body=f"{{{{ ti.xcom_pull(task_ids='{asked_by}', key='question') }}}}",
        options=[APPROVE, REJECT],
        params={"reason": text_param(reason)},
        assigned_users=users or None,
        response_timeout=timedelta(hours=20),  # so that it is out of the way of the next day's run
        execution_timeout=None,
        retries=0,
    )


def ask(template: str, **values: Any) -> None:
    from airflow.sdk.configuration import conf

    from valuation_core.templating import render

    console = (conf.get("api", "base_url", fallback="") or "").rstrip("/") + "/bondval"
    get_current_context()["ti"].xcom_push("question", render(template, console=console, **values))


def answer_of(response: Any) -> tuple[bool, str, str | None]:
    """Whether it is approved, by whom, and the reason that they gave."""
    reason = " ".join(str(response["params_input"].get("reason") or "").split()) or None
    return response["chosen_options"] == [APPROVE], response["responded_by_user"]["name"], reason


def _alert(context: Context) -> None:
    task, error = context["ti"], context.get("exception")
    if "is held by the quality gate" not in str(error):  # the gate has sent its own alert
        site().alert(f"{task.dag_id}: {task.task_id} failed", f"In the run {task.run_id}:\n{error}")


# Four tries span more than the lease on an interrupted delivery.
DEFAULTS: dict[str, Any] = {
    "retries": 3,
    "retry_delay": timedelta(seconds=45),
    "execution_timeout": timedelta(minutes=20),
    "on_failure_callback": _alert,
}
