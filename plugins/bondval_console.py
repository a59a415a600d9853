"""The operators' pages in the Airflow UI. Whoever may read the daily DAG sees them; whoever may edit it can act."""

from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any
from urllib.parse import quote

import bondval_links as links
from airflow.plugins_manager import AirflowPlugin

if TYPE_CHECKING:
    from valuation_core.web.console.request import InAirflow

_SETTINGS_SECONDS = 60  # after which a changed Connection takes effect
_DAILY = "bondval_daily"
_QUESTIONS: dict[str, Any] = {"await_release": "release", "await_rerun": "rerun", "await_approval": "restatement"}


def _airflow_path() -> str:
    return links.console_path().removesuffix(links.MOUNT)


def _in_airflow() -> list["InAirflow"]:
    """What only Airflow knows to be waiting. The pages run in its API server, which may read its database."""
    from airflow.models import DagRun, TaskInstance
    from airflow.utils.session import create_session
    from airflow.utils.state import DagRunState, TaskInstanceState
    from sqlalchemy import select

    from valuation_core.web.console.request import InAirflow

    def run_page(dag_id: str, run_id: str) -> str:
        return f"{_airflow_path()}/dags/{dag_id}/runs/{quote(run_id, safe='')}"

    asking = select(TaskInstance.dag_id, TaskInstance.run_id, TaskInstance.task_id).where(
        TaskInstance.dag_id.in_((_DAILY, "bondval_restate")), TaskInstance.state == TaskInstanceState.AWAITING_INPUT
    )
    last_run = select(DagRun.run_id, DagRun.state).filter_by(dag_id=_DAILY).order_by(DagRun.id.desc()).limit(1)
    with create_session(scoped=False) as session:
        questions = session.execute(asking).all()
        last = session.execute(last_run).first()
    found = [
        InAirflow(_QUESTIONS[task_id], f"{run_page(dag_id, run_id)}/tasks/{task_id}/required_actions")
        for dag_id, run_id, task_id in questions
    ]
    if last and last.state == DagRunState.FAILED:
        found.append(InAirflow("failure", run_page(_DAILY, last.run_id)))
    if last and last.state in (DagRunState.QUEUED, DagRunState.RUNNING):
        found.append(InAirflow("running", run_page(_DAILY, last.run_id)))
    return found


class _Console:
    """Built on its first request, since every Airflow process loads every plugin."""

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        from anyio.to_thread import run_sync

        app = await run_sync(self._current_app)
        await app(scope, receive, send)

    def _current_app(self) -> Any:
        self._app.state.installation = self._installation()
        return self._app

    @cached_property
    def _installation(self) -> Any:
        import bondval_tasks
        from cachetools.func import ttl_cache

        return ttl_cache(maxsize=1, ttl=_SETTINGS_SECONDS)(bondval_tasks.current_installation)

    @cached_property
    def _app(self) -> Any:
        from airflow.api_fastapi.app import get_auth_manager
        from airflow.api_fastapi.auth.managers.models.resource_details import DagDetails
        from airflow.api_fastapi.core_api.security import bearer_scheme, get_user
        from fastapi import Depends, HTTPException, Request

        from valuation_core.web.console.app import create_console
        from valuation_core.web.console.request import Operator

        async def signed_in(request: Request, bearer: Annotated[Any, Depends(bearer_scheme)]) -> Any:
            try:
                return await get_user(request, None, bearer)
            except HTTPException as refusal:  # Airflow answers 403 to a session from before it was restarted
                raise HTTPException(401, refusal.detail) from None

        def identify(user: Annotated[Any, Depends(signed_in)]) -> Operator:
            manager = get_auth_manager()
            daily = DagDetails(id=_DAILY)
            if not manager.is_authorized_dag(method="GET", user=user, details=daily):
                raise HTTPException(403, "This needs a role that may read the DAG bondval_daily.")
            return Operator(user.get_name(), manager.is_authorized_dag(method="PUT", user=user, details=daily))

        sign_in_url = f"{_airflow_path()}/api/v2/auth/login"
        return create_console(self._installation(), identify, sign_in_url=sign_in_url, in_airflow=_in_airflow)


class BondvalConsolePlugin(AirflowPlugin):
    name = "bondval_console"
    fastapi_apps = [{"app": _Console(), "url_prefix": links.MOUNT, "name": "bondval"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {
            "name": "bondval",
            "href": f"{links.console_path()}/today",
            "url_route": "bondval",
            "nav_top_level": True,  # or beside another plugin's link it is folded into a submenu
            "icon": f"{links.console_path()}/static/icon.svg",
        }
    ]
