"""What the DAGs share. It is light to import: tasks load their work when they run."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from airflow.sdk import Connection, Context, Param, get_current_context
from airflow.sdk.exceptions import AirflowFailException, AirflowNotFoundException
from bondval_assets import PUBLISHED as PUBLISHED
from bondval_links import console_url

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import BondvalError, HeldError, InputError, ProductError, UnsentError
from valuation_core.orchestration import connections
from valuation_core.runtime.config import load_config

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation

APPROVE = "Approve"
REJECT = "Reject"
RUN_AGAIN = "Run again"
# Airflow runs a backfill's days at once, and may run the last first. But each day rests on the one before.
NO_BACKFILLS: Any = ["scheduled", "manual", "operator_triggered", "asset_materialization"]


class AlreadyAlerted(AirflowFailException):
    """A failure of which the operators have been told."""


def setting(name: str) -> str:
    if not os.environ.get(name):
        raise InputError(f"set {name} in the environment of every Airflow component")
    return os.environ[name]


def optional_day(name: str) -> date | None:
    return date.fromisoformat(os.environ[name]) if os.environ.get(name) else None


def standing_release(day: date) -> str | None:
    """The reason in the environment, which covers the days from the first to the last, or else the first alone."""
    first = optional_day("BONDVAL_FIRST_DAY")
    last = optional_day("BONDVAL_LAST_DAY") or first
    is_named = first is not None and last is not None and first <= day <= last
    return (os.environ.get("BONDVAL_RELEASE_HELD") or None) if is_named else None


def find_connection(conn_id: str) -> Any:
    """None if there is none."""
    try:
        return Connection.get(conn_id)
    except AirflowNotFoundException:
        return None


def connection_uri(conn_id: str) -> str | None:
    connection = find_connection(conn_id)
    return connections.as_url(connection) if connection else None


def current_installation() -> "Installation":
    return _installation(connections.installation_settings(os.environ, find_connection))


def _installation(settings: Mapping[str, str]) -> "Installation":
    from valuation_core.publishing.installation import Installation

    config = load_config(Path(setting("BONDVAL_HOME")), settings)
    return Installation(replace(config, resolve_connection=connection_uri))


def inbox() -> str:
    return connections.inbox_location(os.environ, find_connection)


def text_param(description: str, default: str | None = None, **schema: Any) -> Param:
    return Param(default, type=["null", "string"], description=description, **schema)


def param(name: str) -> str | None:
    return " ".join((get_current_context()["params"].get(name) or "").split()) or None


def run_date() -> date:
    chosen = param("date")
    if chosen:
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


def ask(template: str, **values: Any) -> None:
    from valuation_core.runtime.templating import render

    get_current_context()["ti"].xcom_push("question", render(template, console=console_url(), **values))


def answer_of(response: Any) -> tuple[bool, str, str | None]:
    """Whether it is approved, by whom, and the reason that they gave."""
    reason = " ".join(str(response["params_input"].get("reason") or "").split()) or None
    return response["chosen_options"] == [APPROVE], response["responded_by_user"]["name"], reason


def _alert(context: Context) -> None:
    task = context["ti"]
    error = context.get("exception")
    if isinstance(error, AlreadyAlerted | UnsentError):
        return
    try:
        installation = current_installation()
    except BondvalError:  # a Connection may be what failed, and the variables may still name a way to the operators
        installation = _installation(os.environ)
    installation.alert(f"{task.dag_id}: {task.task_id} failed", f"In the run {task.run_id}:\n{error}")


# Four tries span more than the lease on an interrupted delivery.
DEFAULTS: dict[str, Any] = {
    "retries": 3,
    "retry_delay": timedelta(seconds=45),
    "execution_timeout": timedelta(minutes=20),
    "on_failure_callback": _alert,
}
