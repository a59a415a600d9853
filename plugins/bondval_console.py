"""The operators' pages in the Airflow UI. Whoever may read the daily DAG sees them; whoever may edit it can act."""

from functools import cached_property
from typing import Annotated, Any

import bondval_links as links
from airflow.plugins_manager import AirflowPlugin

_SETTINGS_SECONDS = 60  # after which a changed Connection takes effect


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
        from airflow.api_fastapi.core_api.security import get_user
        from fastapi import Depends, HTTPException

        from valuation_core.web.console.app import create_console
        from valuation_core.web.console.request import Operator

        def identify(user: Annotated[Any, Depends(get_user)]) -> Operator:
            manager = get_auth_manager()
            daily = DagDetails(id="bondval_daily")
            if not manager.is_authorized_dag(method="GET", user=user, details=daily):
                raise HTTPException(403, "This needs a role that may read the DAG bondval_daily.")
            return Operator(user.get_name(), manager.is_authorized_dag(method="PUT", user=user, details=daily))

        return create_console(self._installation(), identify)


class BondvalConsolePlugin(AirflowPlugin):
    name = "bondval_console"
    fastapi_apps = [{"app": _Console(), "url_prefix": links.MOUNT, "name": "bondval"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {
            "name": "bondval",
            "href": f"{links.console_path()}/today",
            "url_route": "bondval",
            "icon": f"{links.console_path()}/static/icon.svg",
        }
    ]
