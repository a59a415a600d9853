"""The operators' page for posting in the portal's research section (专题研究)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing import research
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, Submitted

router = APIRouter()


@router.get("/research")
def list_posts(page: Acting) -> Response:
    t = page.t

    def actions(row: Row) -> Form | None:
        if pd.notna(row["withdrawn_date"]):
            return None
        return Form([], t("撤回", "Withdraw"), page.link(f"/research/{row['id']}"))

    fields = [
        Field("title", t("标题", "Title"), required=True, wide=True),
        Field("text", t("正文或摘要", "Text or abstract"), "area"),
        Field("files", t("附件", "Files"), "file"),
    ]
    caution = t("任何人均可阅读，请勿包含授权数据。", "Anyone can read it, so leave licensed figures out.")
    posts = Sheet(
        "research", research.POSTS, pd.DataFrame(research.listed(page.installation.database)), actions=actions
    )
    return page.show(
        t("专题研究", "Research"),
        Card("", [posts]),
        Card(t("发布", "Post"), [Text(caution, "quiet"), Form(fields, t("发布", "Post"), page.link("/research"))]),
    )


@router.post("/research")
def post(page: Acting, form: Submitted) -> Response:
    installation = page.installation
    research.post(
        installation.database,
        installation.store,
        page.actor,
        form["title"],
        form["text"],
        form.files,
        installation.today(),
    )
    return page.go("/research")


@router.post("/research/{number}")
def withdraw(page: Acting, form: Submitted, number: Number) -> Response:
    research.withdraw(page.installation.database, page.actor, number, page.installation.today())
    return page.go("/research")
