"""The operators' application."""

from collections.abc import Callable
from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, FastAPI, Request, Response
from fastapi.responses import RedirectResponse

from valuation_core.publishing.installation import Installation
from valuation_core.web.blocks import Text
from valuation_core.web.console import (
    announcements,
    audit_log,
    bond,
    complaints,
    day,
    outbox,
    overrides,
    registers,
    research,
    review,
    subscribers,
    subscription_requests,
    today,
    webhooks,
)
from valuation_core.web.console.request import InAirflow, Operator, OperatorRequest
from valuation_core.web.guards import guard
from valuation_core.web.pages import explain_failures

PAGE_MODULES = (
    today,
    day,
    outbox,
    review,
    bond,
    overrides,
    announcements,
    audit_log,
    registers,
    subscribers,
    webhooks,
    research,
    subscription_requests,
    complaints,
)


def create_console(
    installation: Installation,
    identify: Callable[..., Any],
    *,
    sign_in_url: str | None = None,
    in_airflow: Callable[[], list[InAirflow]] = list,
) -> FastAPI:
    """``identify`` is a dependency that gives the `Operator`, or refuses the request.

    A browser whose session has ended is sent to ``sign_in_url``, with the page to come back to as ``next``.
    """

    def signed_in(request: Request, operator: Annotated[Operator, Depends(identify)]) -> None:
        request.state.operator = operator

    app = FastAPI(openapi_url=None)
    app.state.installation = installation
    app.state.sign_in_url = sign_in_url
    app.state.in_airflow = in_airflow
    guard(app)
    explain_failures(app, _failure)
    for module in PAGE_MODULES:
        app.include_router(module.router, dependencies=[Depends(signed_in)])
    return app


def _failure(request: Request, status: int, message: str) -> Response:
    page = OperatorRequest(request)
    sign_in_url = request.app.state.sign_in_url
    if status == 401 and sign_in_url and "text/html" in request.headers.get("accept", ""):
        here = request.url.replace(scheme="", netloc="")
        back = str(here) if request.method == "GET" else page.link("/today")
        return RedirectResponse(f"{sign_in_url}?{urlencode({'next': back})}", 303)
    advice = {
        401: page.t("请先登录 Airflow。", "Log in to Airflow first."),
        400: page.t("返回上一页，已填写的内容仍在。", "Go back to return to what you typed."),
    }
    title = page.t("无法处理", "That did not work")
    return page.show(title, Text(page.say(str(message)), "bad"), Text(advice.get(status, ""), "quiet"), status=status)
