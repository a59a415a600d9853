"""The operators' page for announcing changes (业务公告)."""

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.publishing.governance import announcements, consultations
from valuation_core.schema.governance import ANNOUNCEMENTS
from valuation_core.web.blocks import Card, Field, Form, Sheet
from valuation_core.web.console.request import Acting, Submitted, Viewing
from valuation_core.web.pages import parse_day, parse_number

router = APIRouter()


@router.get("/announcements")
def list_announcements(page: Viewing) -> Response:
    t = page.t
    engine = page.installation.database
    kinds = page.choices(ANNOUNCEMENTS, "kind")
    concluded = {
        str(row["id"]): f"{row['id']}: {row['title']}"
        for row in consultations.listed(engine)
        if row["closed_date"] and not row["announcement_id"]
    }
    fields = [
        Field(
            "kind", t("类别", "Kind"), "select", options={k: kinds[k] for k in ("change", "suspend", "resume", "end")}
        ),
        Field("product", t("产品、index:代码 或 curve:代码", "Product, index:CODE or curve:CODE")),
        Field("files", t("修订的 YAML 文件", "A change's YAML files"), "file"),
        Field("effective", t("实施日(默认一个月后)", "From (by default, in a month)"), "date"),
        Field("consultation", t("此前的意见征询", "After the consultation"), "select", options={"": "", **concluded}),
        Field("reason", t("理由(将公开披露)", "Reason, which is published"), required=True, wide=True),
        Field("short_notice", t("若不足一个月，提前实施的理由", "If the notice is less than a month, why"), wide=True),
    ]
    form = Form(fields, t("发布并发送邮件", "Announce and mail it"), page.link("/announcements"))
    return page.show(
        t("业务公告", "Announcements"),
        Card("", [Sheet("announcements", ANNOUNCEMENTS, pd.DataFrame(announcements.listed(engine)[::-1]))]),
        Card(t("发布公告", "Announce"), [form]) if page.may_act else None,
        subtitle=t("公告发布后，自实施日起生效。", "Announcing a change is what makes it happen, from its date."),
    )


@router.post("/announcements")
def announce(page: Acting, form: Submitted) -> Response:
    installation = page.installation
    if form["kind"] == "end" and not form["confirmed"]:
        warning = page.t(
            f"终止 {form['product']} 不可撤回，且将立即公告全体订阅机构。如需日后恢复，请改用暂停。",
            f"Ending {form['product']} cannot be undone, and every subscriber is told at once. "
            "To be able to resume it, suspend it instead.",
        )
        return page.confirm(form, [warning], page.t("终止", "End it"), "/announcements")
    is_change = form["kind"] == "change"
    consultation = parse_number("consultation", form["consultation"], 1)
    announcements.announce(
        installation.config,
        installation.database,
        page.actor,
        kind=form["kind"],
        product=announcements.METHODOLOGY if is_change else form["product"],
        files=announcements.as_texts(list(form.files.items())) if is_change else {},
        reason=form["reason"],
        today=installation.today(),
        next_day=installation.next_day(),
        effective=parse_day("effective", form["effective"]),
        short_notice=form["short_notice"] or None,
        consultation=int(consultation) if consultation else None,
    )
    return page.go_and_send("/announcements")
