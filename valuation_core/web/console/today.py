"""The operators' first page: where the day stands, everything that waits for a person, and the recent days."""

from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import Any

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.exports import run_row
from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, cut_off, deadline_of, in_shanghai, shanghai_time
from valuation_core.errors import InputError
from valuation_core.operations.deadline import WARNING
from valuation_core.operations.review.held_days import newest_manifest
from valuation_core.operations.review.review_list import Review
from valuation_core.operations.review.unfinished import UnfinishedRun, unfinished_runs
from valuation_core.operations.stored_days import examination_of
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.governance import complaints
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.products import RUNS
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Sheet, Text, Tile, Tiles
from valuation_core.web.console.request import OperatorRequest, Viewing
from valuation_core.web.console.waiting import Waiting, what_waits

router = APIRouter()

_RECENT_DAYS = 22
_TIMING = {"on_time": "准时", "late": "延迟", "replayed": "历史回算", "not_published": "未发布"}
_RECENT = Table(
    "runs",
    RUNS.chinese,
    RUNS.meaning,
    (
        RUNS["date"],
        Column("published_at", "text", "发布时间", "Of its first revision, in Shanghai"),
        Column("timing", "text", "时效", f"Against {DEADLINE:%H:%M}", words=_TIMING),
        *(RUNS[name] for name in ("revision", "gate", "report", "hold_reasons")),
        Column("release_reason", "text", RUNS["release_reason"].chinese, "Why a held day was published"),
        Column("revision_reason", "text", RUNS["revision_reason"].chinese, "Why it was revised"),
        Column("fallback_reason", "text", RUNS["fallback_reason"].chinese, "Why it used no price of the day"),
        RUNS["failed"],
    ),
)


@router.get("/")
@router.get("/today")
def today(page: Viewing) -> Response:
    t = page.t
    now = datetime.now(SHANGHAI)
    day, words, tone = standing(page, now, t)
    unfinished = unfinished_runs(page.installation)
    waiting = what_waits(page, unfinished)
    links = {"report": lambda row: page.link("/report", date=row["date"].date()) if pd.notna(row["report"]) else None}
    recent = Sheet("runs", _RECENT, _recent_days(page, unfinished), " ".join(_RECENT.names), links)
    return page.show(
        t("今日", "Today"),
        *_cautions(page),
        Tiles([Tile(t(f"{day}，{DEADLINE:%H:%M} 前发布", f"{day}, due by {DEADLINE:%H:%M}"), words, tone=tone)]),
        Card(t("待处理", "Needs a person"), waiting.lines) if waiting.lines else None,
        Tiles(_counts(page, waiting)),
        Card(t("近期运行（上海时间）", "Recent days, in Shanghai time"), [recent]),
        subtitle=t(f"上海时间 {now:%Y-%m-%d %H:%M}", f"{now:%Y-%m-%d %H:%M} in Shanghai"),
    )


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
    deadline = deadline_of(day)
    manifest = installation.catalogue.manifest(day, 1)
    if manifest:
        at = in_shanghai(manifest.published_at)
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


def _cautions(page: OperatorRequest) -> Iterator[Text]:
    """What is so of the whole installation."""
    last = page.installation.catalogue.last()
    if last and last.simulated:
        yield Text(page.t("数据为模拟数据。", "The data are simulated."), "warn")
    config = page.installation.config
    if not config.operator_emails and not config.chat_robots:
        words = page.t(
            "尚未设置操作员的邮箱或群机器人，告警不会发给任何人。",
            "No address or chat robot is set for the operators, so alerts reach nobody.",
        )
        yield Text(words, "warn")


def _counts(page: OperatorRequest, waiting: Waiting) -> list[Tile]:
    installation = page.installation
    engine = installation.database
    t = page.t

    def tile(label: str, count: int, href: str) -> Tile:
        return Tile(label, str(count), href=href, tone="warn" if count else "")

    proposed = database.rows_of(engine, database.overrides, status="proposed")
    requests = database.rows_of(engine, database.subscription_requests, status="open")
    unanswered = [row for row in complaints.listed(engine, installation.today()) if row["status"] != "answered"]
    second_person = waiting.for_a_second_person
    first_waiting = second_person[0].href if second_person else None
    return [
        tile(t("待复核债券", "Bonds to review"), _open_doubts(page), page.link("/review")),
        tile(t("待批准的专家判断", "Overrides to approve"), len(proposed), page.link("/overrides")),
        tile(
            t("等待第二人", "Awaiting a second person"),
            len(second_person),
            first_waiting or page.link("/quality-control"),
        ),
        tile(t("未发出的消息", "Messages unsent"), waiting.unsent_count, page.link("/outbox")),
        tile(t("订阅申请", "Requests to subscribe"), len(requests), page.link("/requests")),
        tile(t("未答复的投诉", "Open complaints"), len(unanswered), page.link("/complaints")),
        *_expectations(page),
    ]


def _expectations(page: OperatorRequest) -> Iterator[Tile]:
    """Of the day that is held, or else the last one published. Its report has the result of each."""
    manifest = newest_manifest(page.installation)
    examination = examination_of(page.installation.catalogue, manifest) if manifest else None
    if manifest is None or examination is None or manifest.origin != "live":
        return
    results = examination.expectations
    met = examination.met_count
    judges = " / ".join(examination.judges)
    label = page.t(f"{manifest.date} 通过的校验规则", f"Expectations met on {manifest.date} ({judges})")
    href = f"{page.link('/report', date=manifest.date)}#expectations"
    yield Tile(label, f"{met} / {len(results)}", href=href, tone="" if met == len(results) else "warn")


def _open_doubts(page: OperatorRequest) -> int:
    try:
        return int((Review(page.installation).listed()["decision"] == "open").sum())
    except InputError:  # no day has run, or the held day's working tables have been cleared away
        return 0


def _recent_days(page: OperatorRequest, unfinished: list[UnfinishedRun]) -> pd.DataFrame:
    catalogue = page.installation.catalogue
    rows: list[dict[str, Any]] = []
    for day in catalogue.days()[-_RECENT_DAYS:]:
        latest = catalogue.latest(day)
        first = catalogue.manifest(day, 1)
        if latest and first:
            page.wording.consult(latest)
            rows.append(
                run_row(latest, "").iloc[0].to_dict()
                | _timing(first)
                | {"hold_reasons": page.say_all(latest.hold_reasons)}
            )
    for run in (run for run in unfinished if not run.is_revision):
        reasons = page.say_all(run.hold_reasons)
        rows.append(
            {"date": pd.Timestamp(run.day), "timing": "not_published", "gate": run.gate, "hold_reasons": reasons}
        )
    frame = _RECENT.pad(pd.DataFrame(rows)).sort_values("date", ascending=False)
    has_report = frame["timing"] != "replayed"
    return frame.assign(report=pd.Series(page.t("打开", "Open"), frame.index).where(has_report))


def _timing(first: Manifest) -> dict[str, str]:
    is_late = in_shanghai(first.published_at) > deadline_of(first.date)
    timing = "late" if is_late else "on_time"
    if first.origin == "replayed":
        timing = "replayed"
    return {"published_at": shanghai_time(first.published_at), "timing": timing}
