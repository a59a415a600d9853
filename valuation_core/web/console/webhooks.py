"""The operators' page for approving the addresses that subscribers' files may be posted to (回调地址)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing.delivery import webhooks
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, OperatorRequest, Submitted

router = APIRouter()


@router.get("/webhooks")
def list_webhooks(page: Acting) -> Response:
    return _page(page, None)


@router.post("/webhooks")
def approve(page: Acting, form: Submitted) -> Response:
    warnings = page.name_warnings(form["institution"])
    if warnings and not form["confirmed"]:
        return page.confirm(form, warnings, page.t("仍然批准", "Approve it all the same"), "/webhooks")
    is_internal = form["network"] == "internal"
    _, secret = webhooks.approve(
        page.installation.database, page.actor, form["institution"], form["url"], is_internal=is_internal
    )
    advice = page.t(
        "请将签名密钥交给该机构，此后不再显示。", "Give the institution this secret, which is not shown again."
    )
    response = _page(page, Card("", [Text(advice, "good"), Text(secret, "code")]))
    response.headers["Cache-Control"] = "no-store"
    return response


@router.post("/webhooks/{number}")
def revoke(page: Acting, form: Submitted, number: Number) -> Response:
    webhooks.revoke(page.installation.database, page.actor, number)
    return page.go("/webhooks")


def _page(page: OperatorRequest, news: Card | None) -> Response:
    t = page.t

    def actions(row: Row) -> Form | None:
        if pd.notna(row["revoked_date"]):
            return None
        return Form([], t("撤销", "Revoke"), page.link(f"/webhooks/{row['id']}"))

    networks = {"public": t("公网，仅限 https", "Public, by https only"), "internal": t("内网", "Internal")}
    fields = [
        Field("institution", t("机构名称", "Institution"), required=True),
        Field("url", t("地址", "Address"), required=True, hint="https://"),
        Field("network", t("网络", "Network"), "select", "public", networks),
    ]
    caution = t(
        "批准前请向该机构核实地址：其有权获取的数据都将发往该地址。",
        "Confirm the address with the institution first: whatever it is entitled to will be posted there.",
    )
    sheet = Sheet(
        "webhooks", webhooks.WEBHOOKS, pd.DataFrame(webhooks.listed(page.installation.database)), actions=actions
    )
    form = Form(fields, t("批准", "Approve"), page.link("/webhooks"))
    return page.show(t("回调地址", "Webhooks"), news, Card("", [sheet]), Card("", [Text(caution, "quiet"), form]))
