"""The operators' pages for complaints (质量投诉)."""

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.publishing.attachments import file_name
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.governance import complaints
from valuation_core.schema.governance import COMPLAINTS
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text
from valuation_core.web.console.request import Acting, Number, Submitted
from valuation_core.web.forms import complaint_fields
from valuation_core.web.pages import attachment

router = APIRouter()


@router.get("/complaints")
def list_complaints(page: Acting) -> Response:
    rows = [
        row | {"attachments": " ".join(row["attachments"])}
        for row in complaints.listed(page.installation.database, page.installation.today())
    ]
    links = dict.fromkeys(("id", "status"), lambda row: page.link(f"/complaints/{row['id']}"))
    sheet = Sheet(
        "complaints",
        COMPLAINTS,
        pd.DataFrame(rows[::-1]),
        "id status received_date due_date institution name product",
        links,
    )
    return page.show(
        page.t("投诉", "Complaints"),
        Card("", [sheet]),
        Card(
            page.t("登记其他渠道的投诉", "Register one that came another way"),
            [Form(complaint_fields(page), page.t("登记", "Register"), page.link("/complaints"))],
        ),
    )


@router.post("/complaints")
def register(page: Acting, form: Submitted) -> Response:
    installation = page.installation
    fields = {name: form[name] for name in complaints.FIELDS}
    number, _ = complaints.register(
        installation.database,
        installation.store,
        installation.methodology.calendar,
        page.actor,
        fields,
        form.files,
        installation.today(),
    )
    return page.go_and_send(f"/complaints/{number}")


@router.get("/complaints/{number}")
def complaint(page: Acting, number: Number) -> Response:
    row = next(
        (
            row
            for row in complaints.listed(page.installation.database, page.installation.today())
            if row["id"] == number
        ),
        None,
    )
    if row is None:
        raise HTTPException(404, page.t(f"没有编号为 {number} 的投诉。", f"There is no complaint {number}."))
    names = {key: file_name(key) for key in row["attachments"]}
    key = page.get("file")
    if key in names:  # never shown inline: a stranger sent it
        content = page.installation.store.get(key)
        return Response(content, headers=attachment(names[key]), media_type="application/octet-stream")
    files = (Text(f"↓ {name}", href=page.here(file=key)) for key, name in names.items())
    replies = outbox.find(page.installation.database, topic=complaints.reply_topic(number))
    troubles = [Text(page.say(each.detail), "warn", page.link("/outbox")) for each in replies if each.detail]
    reply = Form(
        [Field("reply", page.t("答复", "Reply"), "area", row["reply"] or "", required=True)],
        page.t("如未发出则重发", "Mail it, if it has not gone")
        if row["reply"]
        else page.t("邮件答复", "Answer by mail"),
        page.link(f"/complaints/{number}"),
    )
    return page.show(
        page.t(f"投诉 {number}", f"Complaint {number}"),
        Card("", [page.facts(COMPLAINTS, row | {"attachments": None}), *files]),
        Card("", [*troubles, None if row["status"] == "answered" else reply]),
    )


@router.post("/complaints/{number}")
def answer(page: Acting, form: Submitted, number: Number) -> Response:
    complaints.answer(
        page.installation.database,
        page.actor,
        number,
        form["reply"].replace("\r\n", "\n"),
        page.installation.today(),
    )
    return page.go_and_send("/complaints")
