"""The operators' application."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response

from valuation_core.console import day, judgement, outside
from valuation_core.console.desk import Desk, Operator
from valuation_core.pipeline.installation import Installation
from valuation_core.web.blocks import Text
from valuation_core.web.guards import guard
from valuation_core.web.pages import explain_failures


def create_console(site: Installation, identify: Callable[..., Any]) -> FastAPI:
    """``identify`` is a dependency that gives the `Operator`, or refuses the request."""

    def signed_in(request: Request, operator: Annotated[Operator, Depends(identify)]) -> None:
        request.state.operator = operator

    app = FastAPI(openapi_url=None)
    app.state.site = site
    guard(app)
    explain_failures(app, _failure)
    for module in (day, judgement, outside):
        app.include_router(module.router, dependencies=[Depends(signed_in)])
    return app


def _failure(request: Request, status: int, message: str) -> Response:
    advice = "Log in to Airflow first." if status == 401 else "Go back to return to what you typed." * (status == 400)
    return Desk(request).show("That did not work", Text(str(message), "bad"), Text(advice, "quiet"), status=status)
