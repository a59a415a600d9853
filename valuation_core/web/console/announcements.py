"""The operators' page for announcing changes (业务公告)."""

from contextlib import suppress
from datetime import date

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.errors import InputError
from valuation_core.operations.reruns import announcing, calibration
from valuation_core.publishing.governance import announcements, consultations, quality_control
from valuation_core.schema.governance import ANNOUNCEMENTS
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text
from valuation_core.web.console.request import Acting, Number, OperatorRequest, Submitted, Viewing
from valuation_core.web.pages import attachment, parse_day, parse_number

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
        _waiting_change(page) if page.may_act else None,
        Card("", [Sheet("announcements", ANNOUNCEMENTS, pd.DataFrame(announcements.listed(engine)[::-1]))]),
        Card(t("发布公告", "Announce"), [form]) if page.may_act else None,
        _last_calibration(page) if page.may_act else None,
        subtitle=t(
            "公告发布后，自实施日起生效。质量控制设有成员时，修订须经第二人复核。",
            "Announcing a change is what makes it happen, from its date. "
            "Once quality control has members, a change of method waits for a second person.",
        ),
    )


@router.post("/announcements")
def announce(page: Acting, form: Submitted) -> Response:
    if form["kind"] == "end" and not form["confirmed"]:
        warning = page.t(
            f"终止 {form['product']} 不可撤回，且将立即公告全体订阅机构。如需日后恢复，请改用暂停。",
            f"Ending {form['product']} cannot be undone, and every subscriber is told at once. "
            "To be able to resume it, suspend it instead.",
        )
        return page.confirm(form, [warning], page.t("终止", "End it"), "/announcements")
    is_change = form["kind"] == announcements.CHANGE
    consultation = parse_number("consultation", form["consultation"], 1)
    wanted = announcements.Wanted(
        kind=form["kind"],
        product=announcements.METHODOLOGY if is_change else form["product"],
        files=announcements.as_texts(list(form.files.items())) if is_change else {},
        reason=form["reason"],
        effective=parse_day("effective", form["effective"]),
        short_notice=form["short_notice"] or None,
        consultation=int(consultation) if consultation else None,
    )
    with suppress(quality_control.SecondPersonNeededError):  # the page shows what is waiting
        announcing.announce(page.installation, page.actor, wanted)
    return page.go_and_send("/announcements")


def _waiting_change(page: OperatorRequest) -> Card | None:
    t = page.t
    request = announcing.waiting_change(page.installation)
    if request is None:
        return None
    is_member = quality_control.may_approve(page.installation.quality_control(), page.actor)
    step: Form | Text = Text(
        t("须由质量控制的另一名成员复核。", "Another member of quality control must countersign it.")
    )
    if is_member and not quality_control.same_person(page.actor, request.actor):
        path = page.link(f"/announcements/requests/{request.number}")
        step = Form([], t("复核通过并发布", "Countersign and announce it"), path)
    evidence = Text("\n".join(quality_control.evidence_of(request)))
    return Card(
        t("等待第二人", "Awaiting a second person"), [Text(quality_control.described(request), "warn"), evidence, step]
    )


@router.post("/announcements/requests/{number}")
def countersign(page: Acting, form: Submitted, number: Number) -> Response:
    """Only the very request that the page showed."""
    request = announcing.waiting_change(page.installation)
    if request is None or request.number != number:
        raise InputError(
            page.t(
                "该申请已被处理、替换或已过期，未作发布。",
                "that request has been settled or replaced since, or has lapsed, so nothing is announced",
            )
        )
    announcing.announce(page.installation, page.actor, announcements.Wanted(**request.details["terms"]))
    return page.go_and_send("/announcements")


def _last_calibration(page: OperatorRequest) -> Card | None:
    day = calibration.last_proposed_on(page.installation)
    if day is None:
        return None
    text = (calibration.proposed_file(page.installation, day, "settings.yaml") or b"").decode()
    summary = [line.lstrip("# ") for line in text.splitlines() if line.startswith("#")][1:]
    advice = page.t("如需采用，请将其设置文件作为修订发布。", "To adopt it, announce its settings as a change.")
    files = [Text(f"↓ {name}", href=page.link(f"/calibrations/{day}/{name}")) for name in calibration.FILES]
    title = page.t(f"{day} 的信用模型校准", f"The credit model's calibration of {day}")
    return Card(title, [Text("\n".join(summary)), *files, Text(advice, "quiet")])


@router.get("/calibrations/{day}/{name}")
def download_calibration(page: Acting, day: date, name: str) -> Response:
    content = calibration.proposed_file(page.installation, day, name)
    if content is None:
        raise HTTPException(404, page.t("没有该校准文件。", "No calibration has that file."))
    return Response(content, headers=attachment(name), media_type="application/octet-stream")
