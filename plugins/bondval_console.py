"""The operators' pages in the Airflow UI. Whoever may read the daily DAG sees them; whoever may edit it can act."""

from functools import cached_property
from typing import Annotated, Any

from airflow.plugins_manager import AirflowPlugin


class _Console:
    """Built on its first request, since every Airflow process loads every plugin."""

    async def __call__(self, scope: Any, receive: Any, send: Any) -> None:
        await self._app(scope, receive, send)

    @cached_property
    def _app(self) -> Any:
        import os
        from pathlib import Path

        from airflow.api_fastapi.app import get_auth_manager
        from airflow.api_fastapi.auth.managers.models.resource_details import DagDetails
        from airflow.api_fastapi.core_api.security import get_user
        from fastapi import Depends, HTTPException

        from valuation_core.config import load_config
        from valuation_core.console.app import create_console
        from valuation_core.console.desk import Operator
        from valuation_core.pipeline.installation import Installation

        def identify(user: Annotated[Any, Depends(get_user)]) -> Operator:
            manager, daily = get_auth_manager(), DagDetails(id="bondval_daily")
            if not manager.is_authorized_dag(method="GET", user=user, details=daily):
                raise HTTPException(403, "This needs a role that may read the DAG bondval_daily.")
            return Operator(user.get_name(), manager.is_authorized_dag(method="PUT", user=user, details=daily))

        return create_console(Installation(load_config(Path(os.environ["BONDVAL_HOME"]))), identify)


class BondvalConsolePlugin(AirflowPlugin):
    name = "bondval_console"
    fastapi_apps = [{"app": _Console(), "url_prefix": "/bondval", "name": "bondval"}]  # noqa: RUF012
    external_views = [  # noqa: RUF012
        {"name": "bondval", "href": "/bondval/today", "url_route": "bondval", "icon": "/bondval/static/icon.svg"}
    ]
