"""The operators' page for requests to subscribe (订阅申请)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing.governance import requests
from valuation_core.schema.governance import REQUESTS
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, Submitted

router = APIRouter()


@router.get("/requests")
def list_requests(page: Acting) -> Response:
    def actions(row: Row) -> Form | None:
        if row["status"] != "open":
            return None
        choices = {"accept": page.t("接受", "Accept"), "decline": page.t("拒绝", "Decline")}
        return Form([], choices, page.link(f"/requests/{row['id']}"))

    rows = [
        row | {"products": " ".join(row["products"])}
        for row in database.rows_of(page.installation.database, database.subscription_requests)
    ]
    caution = page.t(
        "任何人都可以填写任意机构名称。接受前请向该机构核实邮箱：该机构获授权的数据都会发往此邮箱。",
        "Anyone can type any institution's name. Confirm the address with that institution before you "
        "accept: it will be mailed whatever the institution is entitled to.",
    )
    return page.show(
        page.t("订阅申请", "Requests to subscribe"),
        Card("", [Text(caution, "quiet"), Sheet("requests", REQUESTS, pd.DataFrame(rows[::-1]), actions=actions)]),
    )


@router.post("/requests/{number}")
def decide_request(page: Acting, form: Submitted, number: Number) -> Response:
    requests.decide(page.installation.database, page.actor, number, accept=form["action"] == "accept")
    return page.go("/requests")
