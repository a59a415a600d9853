"""The operators' first page: where the day stands, everything that waits for a person, and the recent days."""

from collections import Counter
from collections.abc import Callable, Iterator
from datetime import date, datetime
from typing import Any

import pandas as pd
from fastapi import APIRouter, Response

from valuation_core.analysis.exports import run_row
from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, cut_off, in_shanghai, shanghai_time
from valuation_core.errors import InputError
from valuation_core.operations.deadline import WARNING
from valuation_core.operations.reruns import announcing
from valuation_core.operations.review.held_days import newest_manifest
from valuation_core.operations.review.override_approvals import REVOCATION
from valuation_core.operations.review.review_list import Review
from valuation_core.operations.review.unfinished import UnfinishedRun, unfinished_runs
from valuation_core.operations.stored_days import examination_of
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.governance import complaints, quality_control
from valuation_core.publishing.lost_state import find_loss
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.delivery import OUTBOX
from valuation_core.schema.governance import ADJUSTMENTS
from valuation_core.schema.products import RUNS
from valuation_core.storage import database
from valuation_core.web.blocks import Card, Sheet, Text, Tile, Tiles
from valuation_core.web.console.request import InAirflow, OperatorRequest, Viewing

router = APIRouter()

_RECENT_DAYS = 22
_PAGES_OF_ACTS = {REVOCATION: "/overrides", announcing.ACT: "/announcements"}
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
    in_airflow = page.in_airflow()
    unsent = outbox.with_status(page.installation.database, outbox.UNSENT)
    second_person = list(_awaiting_a_second_person(page, unfinished, in_airflow))
    needs = [
        *_obstacles(page),
        *_stopped_runs(page, unfinished, in_airflow),
        *second_person,
        *_gaps_in_the_last_day(page),
        *_unsent(page, unsent),
    ]
    links = {"report": lambda row: page.link("/report", date=row["date"].date())}
    recent = Sheet("runs", _RECENT, _recent_days(page, unfinished), " ".join(_RECENT.names), links)
    return page.show(
        t("今日", "Today"),
        Tiles([Tile(t(f"{day}，{DEADLINE:%H:%M} 前发布", f"{day}, due by {DEADLINE:%H:%M}"), words, tone=tone)]),
        Card(t("待处理", "Needs a person"), needs) if needs else None,
        Tiles(_counts(page, second_person, len(unsent))),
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
    deadline = datetime.combine(day, DEADLINE, SHANGHAI)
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


def _obstacles(page: OperatorRequest) -> Iterator[Text]:
    """What keeps any new day from running."""
    if find_loss(page.installation):
        words = page.t(
            "存储与数据库记录的已发布日期不一致，无法运行。请管理员从备份恢复。",
            "No day can run: the store and the database disagree about what is published. "
            "An administrator must restore a backup.",
        )
        yield Text(words, "bad")
    stale = page.installation.catalogue.first_stale_day()
    if stale:
        english = f"{stale} rests on a revision that has been replaced. No new day runs until it is restated."
        words = page.t(f"{stale} 所依据的版本已被更正。更正该日之前，无法运行新的一日。", english)
        yield Text(words, "bad", page.link("/report", date=stale))


def _stopped_runs(
    page: OperatorRequest, unfinished: list[UnfinishedRun], in_airflow: list[InAirflow]
) -> Iterator[Text]:
    for run in unfinished:
        name = _name_of(page, run)
        at = shanghai_time(run.decided_at)
        words = {
            "blocked": page.t(
                f"{name} 已暂缓且不可放行。请修正数据后重新运行。",
                f"{name} is held, and cannot be released. Mend its feeds, and run it again.",
            ),
            "rejected": page.t(
                f"{name} 已被拒绝放行。请修正数据后重新运行。",
                f"{name} is held, and its release was rejected. Mend its feeds, and run it again.",
            ),
            "unpublished": page.t(
                f"{name} 已于 {at} 通过质量关口，但未发布。若发布失败，请重新运行。",
                f"{name} left the gate at {at}, and is not published. If publishing has failed, run it again.",
            ),
        }
        if run.standing in words:
            yield Text(words[run.standing], "bad", page.link("/report", run=run.key))
    for failure in (each for each in in_airflow if each.kind == "failure"):
        yield Text(
            page.t("Airflow 中最近一次日终运行失败。", "The last daily run in Airflow failed."), "bad", failure.href
        )


def _awaiting_a_second_person(
    page: OperatorRequest, unfinished: list[UnfinishedRun], in_airflow: list[InAirflow]
) -> Iterator[Text]:
    t = page.t
    hrefs = {each.kind: each.href for each in in_airflow}
    for run in (run for run in unfinished if run.standing == "held"):
        name = _name_of(page, run)
        if "rerun" in hrefs:
            words = t(
                f"{name} 的数据在暂缓后已变更，等待重新运行。", f"{name} has changed since it was held. Run it again."
            )
            yield Text(words, "bad", hrefs["rerun"])
        else:
            words = t(f"{name} 已暂缓，等待放行或重新运行。", f"{name} is held, and waits to be released or run again.")
            yield Text(words, "bad", hrefs.get("release") or page.link("/report", run=run.key))
    if "restatement" in hrefs:
        yield Text(t("有一项更正等待批准。", "A restatement awaits approval."), "warn", hrefs["restatement"])
    for request in quality_control.open_requests(page.installation.database):
        path = _PAGES_OF_ACTS.get(request.details["act"], "/quality-control")
        yield Text(quality_control.described(request), "warn", page.link(path))


def _name_of(page: OperatorRequest, run: UnfinishedRun) -> str:
    return page.t(f"{run.day} 的更正", f"The revision of {run.day}") if run.is_revision else str(run.day)


def _gaps_in_the_last_day(page: OperatorRequest) -> Iterator[Text]:
    catalogue = page.installation.catalogue
    manifest = catalogue.last()
    if manifest is None:
        return
    last_day = manifest.date
    if manifest.failed:
        products = ", ".join(manifest.failed)
        words = page.t(f"{last_day} 已发布，但缺少 {products}。", f"{last_day} is published without {products}.")
        yield Text(words, "warn", page.link("/report", date=last_day))
    adjustments = catalogue.table(manifest, ADJUSTMENTS).dropna(subset="id")
    for row in adjustments[~adjustments["applied"]].itertuples():
        words = page.t(
            f"专家判断 {row.id}（{row.target}）在 {last_day} 未能生效。",
            f"Override {row.id}, of {row.target}, had nothing to apply to on {last_day}.",
        )
        yield Text(words, "warn", page.link("/overrides"))


def _unsent(page: OperatorRequest, messages: list[outbox.Message]) -> Iterator[Text]:
    if not messages:
        return
    names = page.choices(OUTBOX, "status")
    counts = Counter(message.status for message in messages)
    shown = ", ".join(f"{count:,} {names[status].lower()}" for status, count in counts.items())
    words = page.t(f"未发出的消息：{shown}。", f"Messages that have not gone out: {shown}.")
    if page.installation.config.smtp_url is None:
        words += page.t("尚未设置邮件服务器。", " No mail server is set.")
    yield Text(words, "warn", page.link("/outbox"))


def _counts(page: OperatorRequest, second_person: list[Text], unsent: int) -> list[Tile]:
    installation = page.installation
    engine = installation.database
    t = page.t

    def tile(label: str, count: int, href: str) -> Tile:
        return Tile(label, str(count), href=href, tone="warn" if count else "")

    proposed = database.rows_of(engine, database.overrides, status="proposed")
    requests = database.rows_of(engine, database.subscription_requests, status="open")
    unanswered = [row for row in complaints.listed(engine, installation.today()) if row["status"] != "answered"]
    first_waiting = second_person[0].href if second_person else None
    return [
        tile(t("待复核债券", "Bonds to review"), _open_doubts(page), page.link("/review")),
        tile(t("待批准的专家判断", "Overrides to approve"), len(proposed), page.link("/overrides")),
        tile(
            t("等待第二人", "Awaiting a second person"),
            len(second_person),
            first_waiting or page.link("/quality-control"),
        ),
        tile(t("未发出的消息", "Messages unsent"), unsent, page.link("/outbox")),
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
    return frame.assign(report=page.t("打开", "Open"))


def _timing(first: Manifest) -> dict[str, str]:
    is_late = in_shanghai(first.published_at) > datetime.combine(first.date, DEADLINE, SHANGHAI)
    timing = "late" if is_late else "on_time"
    if first.origin == "replayed":
        timing = "replayed"
    return {"published_at": shanghai_time(first.published_at), "timing": timing}
