"""Everything that waits for a person, as the page Today lists it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

from valuation_core.conventions.calendar import shanghai_time
from valuation_core.operations.reruns import announcing
from valuation_core.operations.review.override_approvals import REVOCATION
from valuation_core.operations.review.unfinished import UnfinishedRun
from valuation_core.publishing.delivery import outbox
from valuation_core.publishing.governance import quality_control
from valuation_core.publishing.lost_state import find_loss
from valuation_core.schema.delivery import OUTBOX
from valuation_core.schema.governance import ADJUSTMENTS
from valuation_core.web.blocks import Text
from valuation_core.web.console.request import OperatorRequest

_PAGES_OF_ACTS = {REVOCATION: "/overrides", announcing.ACT: "/announcements"}


@dataclass(frozen=True)
class Waiting:
    lines: list[Text]
    for_a_second_person: list[Text]  # these are among the lines too
    unsent_count: int


def what_waits(page: OperatorRequest, unfinished: list[UnfinishedRun]) -> Waiting:
    hrefs: dict[str, str] = {each.kind: each.href for each in page.in_airflow()}
    unsent = outbox.with_status(page.installation.database, outbox.UNSENT)
    second_person = list(_awaiting_a_second_person(page, unfinished, hrefs))
    lines = [
        *_obstacles(page),
        *_stopped_runs(page, unfinished, hrefs),
        *second_person,
        *_gaps_in_the_last_day(page),
        *_unsent(page, unsent),
    ]
    return Waiting(lines, second_person, len(unsent))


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


def _stopped_runs(page: OperatorRequest, unfinished: list[UnfinishedRun], hrefs: dict[str, str]) -> Iterator[Text]:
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
        if _is_under_way(hrefs):
            under_way = page.t(
                f"{name} 尚未发布，Airflow 中的日终运行正在进行。",
                f"{name} is not published, and a run is under way in Airflow.",
            )
            yield Text(under_way, "warn", hrefs["running"])
        elif run.standing in words:
            yield Text(words[run.standing], "bad", page.link("/report", run=run.key))
    if "failure" in hrefs:
        yield Text(
            page.t("Airflow 中最近一次日终运行失败。", "The last daily run in Airflow failed."), "bad", hrefs["failure"]
        )


def _awaiting_a_second_person(
    page: OperatorRequest, unfinished: list[UnfinishedRun], hrefs: dict[str, str]
) -> Iterator[Text]:
    t = page.t
    for run in (run for run in unfinished if run.standing == "held" and not _is_under_way(hrefs)):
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


def _is_under_way(hrefs: dict[str, str]) -> bool:
    """A run that is at work, and asks nothing. The operator must not be told to start another."""
    return "running" in hrefs and "release" not in hrefs and "rerun" not in hrefs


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
