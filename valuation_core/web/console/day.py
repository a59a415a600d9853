"""Where the day stands, its report, its quarantine and its mail."""

import re
from collections.abc import Callable, Iterator
from datetime import UTC, date, datetime, timedelta

import pandas as pd
from fastapi import APIRouter, HTTPException, Response

from valuation_core.analysis.exports import Export, last_day_run, published_day
from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, cut_off
from valuation_core.errors import InputError
from valuation_core.operations.deadline import WARNING
from valuation_core.operations.review.review_list import Review
from valuation_core.operations.sending import send_on_request
from valuation_core.publishing.delivery.deliveries import ledger
from valuation_core.publishing.delivery.outbox import UNSENT, with_status
from valuation_core.publishing.governance.complaints import listed
from valuation_core.publishing.governance.quality_control import open_requests
from valuation_core.publishing.lost_state import LostStateError, check_agreement
from valuation_core.schema.columns import Table
from valuation_core.schema.delivery import DELIVERIES
from valuation_core.schema.products import QUARANTINE, RUNS, UNVALUED
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Field, Form, Sheet, Text, Tile, Tiles
from valuation_core.web.console.request import Acting, OperatorRequest, Submitted, Viewing
from valuation_core.web.pages import parse_day

router = APIRouter()


def _in_english(chinese: str, english: str) -> str:
    return english


def standing(page: OperatorRequest, now: datetime, t: Callable[[str, str], str] = _in_english) -> tuple[date, str, str]:
    """The day that is due now, where it stands against its deadline, and the tone of that."""
    installation = page.installation
    today = now.astimezone(SHANGHAI).date()
    calendar = installation.methodology.calendar
    day = min(
        installation.next_day() or date.max, today if calendar.is_business_day(today) else calendar.shift(today, -1)
    )
    deadline = datetime.combine(day, DEADLINE, SHANGHAI)
    manifest = installation.catalogue.manifest(day, 1)
    if manifest:
        at = manifest.published_at.replace(tzinfo=UTC).astimezone(SHANGHAI)
        if at > deadline:
            return day, t(f"已延迟发布，{at:%m-%d %H:%M}", f"Published late, {at:%m-%d %H:%M}"), "warn"
        return day, t(f"已发布，{at:%m-%d %H:%M}", f"Published {at:%m-%d %H:%M}"), "good"
    decisions = database.rows_of(installation.database, database.gate_decisions, date=day)
    is_held = bool(decisions) and decisions[-1]["gate"] == "held"
    if now < cut_off(day):
        words = t("未到数据截止时间", "before the cut-off")
        tone = ""
    elif now >= deadline:
        words = t("已过发布时限", "past the deadline")
        tone = "bad"
    else:
        minutes = (deadline - now).seconds // 60
        words = t(f"剩余 {minutes} 分钟", f"{minutes} min left")
        tone = "bad" if is_held or now >= deadline - WARNING else "warn"
    return day, t(f"暂缓，{words}", f"Held, {words}") if is_held else words.capitalize(), tone


def _frame(page: OperatorRequest, table: Table, first: date, last: date) -> pd.DataFrame:
    return pd.concat(Export(page.installation, table, first, last).frames())


def _chosen_day(page: OperatorRequest) -> tuple[date | None, Form]:
    day = parse_day("date", page.get("date")) or last_day_run(page.installation, RUNS)
    return day, Form([Field("date", page.t("日期", "Date"), "date", day or "")], page.t("查看", "Show"))


@router.get("/")
@router.get("/today")
def today(page: Viewing) -> Response:
    t = page.t
    now = datetime.now(SHANGHAI)
    day, words, tone = standing(page, now, t)
    last = last_day_run(page.installation, RUNS)
    runs = _frame(page, RUNS, last - timedelta(days=30), last) if last else RUNS.empty()
    runs = runs.sort_values("date", ascending=False).assign(report=t("打开", "Open"))
    shown = "date revision gate report hold_reasons release_reason revision_reason fallback_reason failed"
    links = {"report": lambda row: page.link("/report", date=row["date"].date())}
    return page.show(
        t("今日", "Today"),
        *_obstacles(page),
        Tiles([Tile(t(f"{day}，{DEADLINE:%H:%M} 前发布", f"{day}, due by {DEADLINE:%H:%M}"), words, tone=tone)]),
        Tiles(_waiting(page, has_run=last is not None)),
        Card(t("近期运行", "Recent days"), [Sheet("runs", RUNS, runs, shown, links)]),
        subtitle=t(f"上海时间 {now:%Y-%m-%d %H:%M}", f"{now:%Y-%m-%d %H:%M} in Shanghai"),
    )


def _obstacles(page: OperatorRequest) -> Iterator[Text]:
    """What keeps any new day from running."""
    try:
        check_agreement(page.installation)
    except LostStateError as error:
        yield Text(page.t("存储与数据库不一致，无法运行。", "No day can run:") + f" {error}", "bad")
    stale = page.installation.catalogue.first_stale_day()
    if stale:
        english = f"{stale} rests on a revision that has been replaced. No new day runs until it is restated."
        yield Text(page.t(f"{stale} 所依据的版本已被更正。更正该日之前，无法运行新的一日。", english), "bad")


def _waiting(page: OperatorRequest, *, has_run: bool) -> list[Tile]:
    installation = page.installation
    t = page.t
    engine = page.installation.database
    counts = {
        ("/review", t("待复核债券", "Bonds to review")): _open_doubts(page) if has_run else 0,
        ("/overrides", t("待批准的专家判断", "Overrides to approve")): len(
            database.rows_of(engine, database.overrides, status="proposed")
        ),
        ("/quality-control", t("等待第二人", "Awaiting a second person")): len(open_requests(engine)),
        ("/deliveries", t("未发出的邮件", "Messages unsent")): len(with_status(engine, UNSENT)),
        ("/requests", t("订阅申请", "Requests to subscribe")): len(
            database.rows_of(engine, database.subscription_requests, status="open")
        ),
        ("/complaints", t("未答复的投诉", "Open complaints")): sum(
            not row["reply"] for row in listed(engine, installation.today())
        ),
    }
    return [
        Tile(label, str(count), href=page.link(path), tone="warn" if count else "")
        for (path, label), count in counts.items()
    ]


def _open_doubts(page: OperatorRequest) -> int:
    try:
        return int((Review(page.installation).listed()["decision"] == "open").sum())
    except InputError:  # the held day's working tables have been cleared away
        return 0


@router.get("/report")
def report(page: Viewing) -> Response:
    """Of a ``run`` that waits, or else of the day's published revision or its last hold."""
    installation = page.installation
    run = page.get("run")
    is_run_key = re.fullmatch(r"\d{4}-\d\d-\d\d/[0-9a-f]{12}", run)
    html = installation.store.get(f"work/{run}/report.html") if is_run_key else None
    if html:
        return page.show_report(html)
    day = parse_day("date", run[:10]) or _chosen_day(page)[0]
    manifest = installation.catalogue.latest(day) if day else None
    if manifest:
        return page.show_report(installation.catalogue.read(manifest.files["report.html"]))
    for decision in database.rows_of(installation.database, database.gate_decisions, date=day)[-1:]:
        html = installation.store.get(decision["report_key"])
        if html:
            return page.show_report(html)
    raise HTTPException(404, page.t("该日没有质量报告。", "That day has no report."))


@router.get("/quarantine")
def quarantine(page: Viewing) -> Response:
    day, form = _chosen_day(page)
    sheets = {
        title: Sheet(table.name, table, _frame(page, table, day, day) if day else table.empty())
        for title, table in (
            (page.t("被隔离的数据行", "Rows set aside"), QUARANTINE),
            (page.t("未估值债券", "Bonds without a valuation"), UNVALUED),
        )
    }
    return page.show(
        page.t("隔离数据", "Quarantine"), Card("", [form]), *(Card(title, [sheet]) for title, sheet in sheets.items())
    )


@router.get("/deliveries")
def deliveries(page: Acting) -> Response:
    day, form = _chosen_day(page)
    rows = ledger(page.installation.database, day, day) if day else pd.DataFrame()
    again = (
        Form(
            [Field("date", kind="hidden", value=day)],
            page.t("补发给尚未收到的机构", "Mail whoever has not had it"),
            page.link("/deliveries"),
        )
        if day
        else None
    )
    return page.show(page.t("发送记录", "Deliveries"), Card("", [form, Sheet("deliveries", DELIVERIES, rows), again]))


@router.post("/deliveries")
def send(page: Acting, form: Submitted) -> Response:
    manifest = published_day(page.installation, parse_day("date", form["date"]))
    send_on_request(page.installation, page.actor, manifest)
    return page.go(f"/deliveries?date={manifest.date}")
