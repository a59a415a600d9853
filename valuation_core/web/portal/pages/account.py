"""Signing in to the portal with a key, and signing out."""

import re

from fastapi import APIRouter, Response
from fastapi.responses import RedirectResponse

from valuation_core.publishing import access
from valuation_core.schema.products import PRODUCTS
from valuation_core.web.blocks import Card, Facts, Field, Form, Text
from valuation_core.web.guards import limit_rate, set_cookie
from valuation_core.web.portal.request import SESSION_COOKIE, PortalRequest, Submitted, ThisRequest

router = APIRouter()

_OWN_PATH = re.compile(r"/(?!/)[\w\-./%?&=+~]*", re.ASCII)


@router.get("/account")
def account(page: ThisRequest) -> Response:
    return _account(page, None)


def _account(page: PortalRequest, fault: Text | None) -> Response:
    t = page.t
    institution = page.reader.institution
    if institution is None:
        about = t(
            "请使用贵机构的密钥登录，以使用自选与授权数据。",
            "Sign in with your institution's key, for its watchlist and licensed data.",
        )
        key = Field("key", t("密钥", "Key"), "password", required=True)
        form = Form([key], t("登录", "Sign in"), page.link("/account", next=_next_page(page)))
        return page.show(
            t("登录", "Sign in"), fault, Card("", [Text(about, "quiet"), form]), status=401 if fault else 200
        )
    marked = access.licensed(page.installation.database)
    lists = {
        t("已授权产品", "Entitled to"): marked - page.reader.closed,
        t("未授权产品", "Not entitled to"): page.reader.closed,
    }
    facts = Facts(
        [
            (label, ", ".join(t(PRODUCTS[name].chinese, name) for name in sorted(names)) or "-")
            for label, names in lists.items()
        ]
    )
    return page.show(
        institution,
        Card(
            t("授权数据", "Licensed products"), [facts, Form([], {"out": t("退出", "Sign out")}, page.link("/account"))]
        ),
    )


def _next_page(page: PortalRequest) -> str:
    """The page that asked for the sign-in. It is one of ours, since anyone can write a link that names it."""
    asked = page.get("next")
    return asked if _OWN_PATH.fullmatch(asked) else "/account"


@router.post("/account")
def sign_in_or_out(page: ThisRequest, form: Submitted) -> Response:
    access.close_session(page.installation.database, page.request.cookies.get(SESSION_COOKIE, ""))
    response = RedirectResponse(page.root + _next_page(page), 303)
    if form["action"] == "out":
        response.delete_cookie(SESSION_COOKIE)
        return response
    limit_rate(page.request, "signing in", "10/minute")
    token = access.open_session(page.installation.database, form["key"])
    if token is None:
        return _account(page, Text(page.t("密钥无效或已撤销。", "That key is not known, or has been revoked."), "bad"))
    set_cookie(page.request, response, SESSION_COOKIE, token, int(access.SESSION.total_seconds()))
    return response
