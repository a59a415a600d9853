"""Consultations, conflicts of interest, and the members of quality control."""

from contextlib import suppress

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.errors import InputError
from valuation_core.publishing.governance import conflicts, consultations, quality_control
from valuation_core.runtime.config import names
from valuation_core.schema.governance import CONFLICTS, CONSULTATIONS, FEEDBACK
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, Submitted, Viewing
from valuation_core.web.pages import parse_day

router = APIRouter()


@router.get("/consultations")
def list_consultations(page: Viewing) -> Response:
    t = page.t
    rows = pd.DataFrame(consultations.listed(page.installation.database)[::-1])
    links = {"title": lambda row: page.link(f"/consultations/{row['id']}")} if page.may_act else {}
    shown = "id status title opened_date feedback_until feedback_count announcement_id"
    fields = [
        Field("title", page.heading(CONSULTATIONS, "title"), required=True, wide=True),
        Field("reason", page.heading(CONSULTATIONS, "reason"), "area", required=True),
        Field("proposal", page.heading(CONSULTATIONS, "proposal"), "area", required=True),
        Field("until", page.heading(CONSULTATIONS, "feedback_until"), "date", required=True),
    ]
    form = Form(fields, t("发起并发送邮件", "Open and mail it"), page.link("/consultations"))
    return page.show(
        t("意见征询", "Consultations"),
        Card("", [Sheet("consultations", CONSULTATIONS, rows, shown, links)]),
        Card(t("发起征询", "Open one"), [form]) if page.may_act else None,
        subtitle=t("重大修订实施前，征询市场意见。", "The market is asked before a material change of method."),
    )


@router.post("/consultations")
def open_consultation(page: Acting, form: Submitted) -> Response:
    installation = page.installation
    until = parse_day("until", form["until"])
    if until is None:
        raise InputError("a consultation needs a last day for feedback")
    given = {name: form[name] for name in ("title", "reason", "proposal")}
    number = consultations.open_consultation(
        installation.database, page.actor, **given, feedback_until=until, today=installation.today()
    )
    return page.go_and_send(f"/consultations/{number}")


@router.get("/consultations/{number}")
def consultation(page: Acting, number: Number) -> Response:
    t = page.t
    engine = page.installation.database
    path = page.link(f"/consultations/{number}")
    row = next((row for row in consultations.listed(engine) if row["id"] == number), None)
    if row is None:
        raise HTTPException(404, t(f"没有编号为 {number} 的征询。", f"There is no consultation {number}."))
    response = [
        Field("institution", page.heading(FEEDBACK, "institution"), required=True),
        Field("feedback", page.heading(FEEDBACK, "feedback"), "area", required=True),
    ]
    conclusion = [Field("conclusion", page.heading(CONSULTATIONS, "conclusion"), "area", required=True)]
    forms = [
        Card(t("登记意见", "Record a response"), [Form(response, {"record": t("登记", "Record")}, path)]),
        Card(t("结束征询", "Close it"), [Form(conclusion, {"close": t("结束并发送邮件", "Close and mail it")}, path)]),
    ]
    feedback = pd.DataFrame(consultations.feedback_on(engine, number))
    return page.show(
        t(f"意见征询 {number}", f"Consultation {number}"),
        Card("", [page.facts(CONSULTATIONS, row)]),
        Card(t("反馈意见", "Feedback"), [Sheet("feedback", FEEDBACK, feedback, "received_date institution feedback")]),
        *(forms if row["status"] == "open" else ()),
    )


@router.post("/consultations/{number}")
def advance_consultation(page: Acting, form: Submitted, number: Number) -> Response:
    installation = page.installation
    if form["action"] == "close":
        consultations.close(installation.database, page.actor, number, form["conclusion"], installation.today())
    else:
        consultations.add_feedback(
            installation.database, page.actor, number, form["institution"], form["feedback"], installation.today()
        )
    return page.go_and_send(f"/consultations/{number}")


@router.get("/conflicts")
def list_conflicts(page: Acting) -> Response:
    t = page.t

    def actions(row: Row) -> Form | None:
        return Form([], t("终止", "End"), page.link(f"/conflicts/{row['id']}")) if row["status"] == "open" else None

    rows = pd.DataFrame(conflicts.listed(page.installation.database)[::-1])
    shown = "id status person target interest measure disclosure declared_date"
    fields = [
        Field("person", page.heading(CONFLICTS, "person"), value=page.actor, required=True),
        Field("target", t("须回避的债券代码或发行人", "A bond's code or an issuer to keep away from")),
        Field("interest", page.heading(CONFLICTS, "interest"), "area", required=True),
        Field("measure", page.heading(CONFLICTS, "measure"), "area", required=True),
        Field(
            "disclosure", t("若属重大，向订阅机构披露的内容", "If it is material, what subscribers are told"), "area"
        ),
    ]
    return page.show(
        t("利益冲突", "Conflicts of interest"),
        Card("", [Sheet("conflicts", CONFLICTS, rows, shown, actions=actions)]),
        Card(t("申报", "Declare one"), [Form(fields, t("申报", "Declare"), page.link("/conflicts"))]),
    )


@router.post("/conflicts")
def declare(page: Acting, form: Submitted) -> Response:
    installation = page.installation
    given = {name: form[name] for name in ("person", "interest", "measure", "target", "disclosure")}
    conflicts.declare(installation.database, page.actor, **given, today=installation.today())
    return page.go_and_send("/conflicts")


@router.post("/conflicts/{number}")
def end_conflict(page: Acting, form: Submitted, number: Number) -> Response:
    conflicts.end(page.installation.config, page.installation.database, page.actor, number, page.installation.today())
    return page.go("/conflicts")


@router.get("/quality-control")
def members(page: Acting) -> Response:
    t = page.t
    team = page.installation.quality_control()
    path = page.link("/quality-control")
    nobody = t("尚未设置成员，任何操作员均可独自操作。", "There are no members, so every operator may act alone.")
    waiting: list[Text | Form] = []
    for request in quality_control.open_requests(page.installation.database):
        waiting.append(Text(quality_control.described(request)))
        if request.details["act"] == quality_control.CHANGE_OF_MEMBERS:
            wanted = Field("names", kind="hidden", value=" ".join(request.details["terms"]["members"]))
            waiting.append(Form([wanted], t("复核通过", "Countersign"), path))
    field = Field(
        "names", t("全部成员，以空格分隔", "Every member, with spaces between"), value=" ".join(team), wide=True
    )
    return page.show(
        t("质量控制", "Quality control"),
        Card(t("成员", "Members"), [None if team else Text(nobody, "warn"), Form([field], t("变更", "Change"), path)]),
        Card(t("等待第二人", "Awaiting a second person"), waiting) if waiting else None,
        subtitle=t(
            "设置成员后，变更成员、修订方法、撤销专家判断和更正均须两人。",
            "Once there are members, it takes two people to change them or the method, to revoke an override, "
            "or to restate a day.",
        ),
    )


@router.post("/quality-control")
def set_members(page: Acting, form: Submitted) -> Response:
    with suppress(quality_control.SecondPersonNeededError):  # the page shows what is waiting
        quality_control.set_members(
            page.installation.config, page.installation.database, page.actor, names(form["names"])
        )
    return page.go("/quality-control")
