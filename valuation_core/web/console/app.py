"""The operators' application."""

from collections.abc import Callable
from typing import Annotated, Any

from fastapi import Depends, FastAPI, Request, Response

from valuation_core.publishing.installation import Installation
from valuation_core.web.blocks import Text
from valuation_core.web.console import (
    announcements,
    audit_log,
    bond,
    complaints,
    day,
    overrides,
    registers,
    research,
    review,
    subscribers,
    subscription_requests,
    webhooks,
)
from valuation_core.web.console.request import Operator, OperatorRequest
from valuation_core.web.guards import guard
from valuation_core.web.pages import explain_failures

PAGE_MODULES = (
    day,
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


def create_console(installation: Installation, identify: Callable[..., Any]) -> FastAPI:
    """``identify`` is a dependency that gives the `Operator`, or refuses the request."""

    def signed_in(request: Request, operator: Annotated[Operator, Depends(identify)]) -> None:
        request.state.operator = operator

    app = FastAPI(openapi_url=None)
    app.state.installation = installation
    guard(app)
    explain_failures(app, _failure)
    for module in PAGE_MODULES:
        app.include_router(module.router, dependencies=[Depends(signed_in)])
    return app


def _failure(request: Request, status: int, message: str) -> Response:
    page = OperatorRequest(request)
    advice = {
        401: page.t("请先登录 Airflow。", "Log in to Airflow first."),
        400: page.t("返回上一页，已填写的内容仍在。", "Go back to return to what you typed."),
    }
    title = page.t("无法处理", "That did not work")
    return page.show(title, Text(page.say(str(message)), "bad"), Text(advice.get(status, ""), "quiet"), status=status)
