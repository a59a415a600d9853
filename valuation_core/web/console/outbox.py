"""The operators' pages of what goes out: every message (发件箱), and each day's deliveries (发送记录)."""

from collections.abc import Sequence

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.exports import published_day
from valuation_core.errors import InputError
from valuation_core.operations.sending import send_on_request
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.delivery.deliveries import ledger
from valuation_core.publishing.delivery.subscriptions import active_subscriptions
from valuation_core.schema.delivery import DELIVERIES, OUTBOX
from valuation_core.web.blocks import Card, Field, Form, Row, Sheet, Text
from valuation_core.web.console.request import Acting, Number, OperatorRequest, Submitted
from valuation_core.web.console.wording import for_page
from valuation_core.web.pages import parse_day

router = APIRouter()

_UNSENT_COLUMNS = "id kind party subject status detail attempts queued_at expires_at"
_SETTLED_COLUMNS = "id kind party subject status reached possible_duplicate detail queued_at"
_SETTLED_SHOWN = 500


@router.get("/outbox")
def list_messages(page: Acting) -> Response:
    t = page.t
    engine = page.installation.database

    def actions(row: Row) -> Form:
        buttons = {"send": t("立即发送", "Send now"), "cancel": t("放弃", "Give up")}
        return Form([], buttons, page.link(f"/outbox/{row['id']}"))

    unsent = outbox.with_status(engine, outbox.UNSENT)[::-1]
    numbers = Field("numbers", kind="hidden", value=" ".join(str(message.id) for message in unsent))
    buttons = {"send": t("全部立即发送", "Send them all now"), "cancel": t("全部放弃", "Give them all up")}
    for_all = Form([numbers], buttons, page.link("/outbox")) if len(unsent) > 1 else None
    waiting = Sheet("unsent", OUTBOX, _frame(unsent), _UNSENT_COLUMNS, actions=actions)
    settled = Sheet("settled", OUTBOX, _frame(outbox.last_settled(engine, _SETTLED_SHOWN)), _SETTLED_COLUMNS)
    return page.show(
        t("发件箱", "Outbox"),
        _no_mail_server(page),
        Card(t("未发出", "Not gone out"), [waiting, for_all]),
        Card(t("最近已处理", "Lately settled"), [settled]),
        subtitle=t(
            "失败的消息会自动重试，直至其截止时间；其余未发出的消息须人工处理。",
            "A message that has failed is tried again until it expires. The other unsent ones wait for a person.",
        ),
    )


@router.post("/outbox")
def settle_all(page: Acting, form: Submitted) -> Response:
    """Only those that the page showed."""
    return _settle(page, form, [int(word) for word in form["numbers"].split() if word.isdecimal() and len(word) < 10])


@router.post("/outbox/{number}")
def settle_one(page: Acting, form: Submitted, number: Number) -> Response:
    return _settle(page, form, [number])


def _settle(page: OperatorRequest, form: Submitted, numbers: list[int]) -> Response:
    t = page.t
    engine = page.installation.database
    # One that has gone out since the page was shown is left alone.
    numbers = [message.id for message in outbox.with_numbers(engine, numbers) if message.status in outbox.UNSENT]
    if form["action"] == "send":
        outbox.send_again(engine, page.actor, numbers)
        page.installation.sender().send(outbox.with_numbers(engine, numbers))
    elif form["action"] != "cancel":
        raise InputError("send it, or give it up")
    elif numbers and not form["confirmed"]:
        warning = t(f"将不再发送 {len(numbers):,} 条消息。", f"Messages that will never be sent: {len(numbers):,}.")
        reason = Field("reason", t("理由", "Why"), required=True, wide=True)
        return page.confirm(form, [warning], t("放弃", "Give up"), "/outbox", reason)
    elif numbers:
        outbox.give_up(engine, page.actor, numbers, form["reason"])
    return page.go("/outbox")


@router.get("/deliveries")
def deliveries(page: Acting) -> Response:
    t = page.t
    installation = page.installation
    day = parse_day("date", page.get("date")) or installation.catalogue.last_day()
    chooser = page.day_chooser(day)
    rows = _readable(ledger(installation.database, day, day) if day else pd.DataFrame())
    sheet = Sheet("deliveries", DELIVERIES, rows)
    if day is None or installation.catalogue.latest(day) is None:
        return page.show(t("发送记录", "Deliveries"), Card("", [chooser, sheet]))

    path = page.link("/deliveries")
    of_day = Field("date", kind="hidden", value=day)
    names = {row.institution: row.institution for row in active_subscriptions(installation.database)}
    to_all = Form([of_day], t("补发给尚未收到的机构", "Mail whoever has not had it"), path)
    subscriber = Field("institution", t("机构名称", "Institution"), "select", options=names)
    to_one = Form([of_day, subscriber], t("再次发送", "Send it again"), path)
    return page.show(
        t("发送记录", "Deliveries"),
        _no_mail_server(page),
        Card("", [chooser, sheet, to_all]),
        Card(t("向一家机构再次发送该日数据", "Send one subscriber the day again"), [to_one]) if names else None,
    )


@router.post("/deliveries")
def send(page: Acting, form: Submitted) -> Response:
    manifest = published_day(page.installation, parse_day("date", form["date"]))
    send_on_request(page.installation, page.actor, manifest, form["institution"] or None)
    return page.go(f"/deliveries?date={manifest.date}")


def _no_mail_server(page: OperatorRequest) -> Text | None:
    if page.installation.config.smtp_url:
        return None
    words = page.t(
        "尚未设置邮件服务器，邮件仅保存为文件，并未发出。",
        "No mail server is set, so mail is saved as files and is not sent.",
    )
    return Text(words, "warn")


def _frame(messages: Sequence[outbox.Message]) -> pd.DataFrame:
    return _readable(pd.DataFrame(outbox.listed(messages)))


def _readable(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.assign(detail=rows["detail"].map(for_page)) if len(rows) else rows
