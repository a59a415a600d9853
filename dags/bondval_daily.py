"""### The daily run

One interbank business day, from the feeds to subscribers' mail. Each task's log says what it did, and its page links
to the quality report and the review list.

- **`await_release` is waiting:** the day is held. Approve or reject it under Required Actions, which links to the
  quality report. After mending a feed, answer Run again.
- **`await_rerun` is waiting:** the day was approved, but its inbox has changed, so it is not published. Run it again.
- **A feed is late or broken:** reject or fail the waiting run, and trigger one with `date` and `fallback`.
- **`collect` failed:** its log names the missing feed, or the command that fills a gap in the days.
- **`confirm_complete` failed:** the day is published without some product of swaps, FX or carbon. Mend the feed, and
  trigger a run with `date` and `revise`.
- **A `fetch_` task failed:** the day goes on with whatever is in the inbox.
- **Past days are missing:** backfills are refused, since days rest on each other. Trigger one `date` after another.
- **`notify` failed:** the day is published. The outbox goes on trying, and the operators' page Outbox says why.
"""

import logging
import os
import time
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any

import bondval_tasks as shared
from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import Param, TaskGroup, chain, dag, get_current_context, task
from bondval_approvals import QualityControlApproval, RunAgain
from bondval_assets import FEEDS, asset_of, lineage
from bondval_links import ReportLink, ReviewLink
from bondval_logs import log_summary, summarised
from bondval_sources import source_tasks
from bondval_tasks import current_installation, inbox, no_retry_if_futile, optional_day, param, run_date, text_param
from bondval_timetable import InterbankTimetable

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError
from valuation_core.pipeline import graph, step_order

if TYPE_CHECKING:
    from valuation_core.operations.run import Run

log = logging.getLogger("bondval")

_BONDS_PER_TASK = 50_000
# The report waits for a step that may fail, so such a step gets little time.
_MAY_FAIL: dict[str, Any] = {
    "retries": 1,
    "retry_delay": timedelta(seconds=5),
    "execution_timeout": timedelta(minutes=2),
}


def _this_run() -> "Run":
    """The key is pulled here, since as an argument it would draw a line from `collect` to every task."""
    from valuation_core.operations.run import Run

    return Run(current_installation(), get_current_context()["ti"].xcom_pull(task_ids="collect"))


def _mark_outlet(name: str, run: "Run") -> None:
    asset = asset_of(graph.STEPS[name].result)
    if asset:
        get_current_context()["outlet_events"][asset].extra = {"days": [str(run.day)], "run": run.key}


@task.sensor(
    poke_interval=20,
    mode="reschedule",
    timeout=24 * 3600,
    trigger_rule="all_done",  # a source may be optional, and an operator may put its file in the inbox
    doc_md="Wait for the day's feeds.",
)
def wait_for_feeds() -> bool:
    from valuation_core.operations.steps.day_feeds import feeds_ready

    if param("fallback"):
        log.info("This is a fallback, which waits for no feed.")
        return True
    with no_retry_if_futile():
        installation = current_installation()
        location = inbox()
        is_ready = feeds_ready(installation, location, run_date(), datetime.now(SHANGHAI))
    if is_ready:
        log.info("Going on with what %s has for %s. Next: collect lists it.", location, run_date())
    else:
        log.info(
            "Waiting for the cut-off of %s, and for its bonds, prices and closing feeds in %s.", run_date(), location
        )
    return is_ready


@task(inlets=[FEEDS], doc_md=graph.COLLECT.does)
def collect() -> str:
    from valuation_core.operations.run import Run
    from valuation_core.operations.steps import collection

    started = time.monotonic()
    with no_retry_if_futile():
        installation = current_installation()
        run_key = collection.collect(
            installation, inbox(), run_date(), param("revise"), param("fallback"), actor=shared.triggered_by()
        )
    log_summary(Run(installation, run_key), "collect", started)
    return run_key


@task
def step(name: str) -> None:
    from valuation_core.operations.runner import run_step

    with no_retry_if_futile():
        run = _this_run()
        with summarised(run, name):
            run_step(run, name, is_split=True)
    _mark_outlet(name, run)


@task
def step_then_split(name: str) -> list[int]:
    """The step after which the bonds can be shared out. It returns the numbers of their parts."""
    from valuation_core.operations.runner import as_seen_by, run_step
    from valuation_core.pipeline.steps import parts
    from valuation_core.pipeline.working_tables import PART_COUNT

    bonds_per_task = max(int(os.environ.get("BONDVAL_BONDS_PER_TASK") or _BONDS_PER_TASK), 1)
    with no_retry_if_futile():
        run = _this_run()
        with summarised(run, name):
            run_step(run, name)
            if not run.published():
                parts.split(as_seen_by(graph.STEPS[name], run), bonds_per_task)
    _mark_outlet(name, run)
    return [] if run.published() else list(range(run.required(PART_COUNT)))


@task
def part_of_step(name: str, part: int) -> None:
    from valuation_core.operations.runner import as_seen_by

    part_task = graph.STEPS[name].part_task
    assert part_task is not None
    run = _this_run()
    with summarised(run, part_task.name, part):
        if not run.published():
            part_task.function()(as_seen_by(graph.STEPS[name], run), part)


@task.branch(doc_md=graph.GATE.does)
def apply_gate() -> str:
    from valuation_core.operations.runner import run_step
    from valuation_core.pipeline.working_tables import REPORT

    with no_retry_if_futile():
        run = _this_run()
        try:
            with summarised(run, "apply_gate"):
                reason = param("release_held") or shared.standing_release(run.day)
                run_step(run, "apply_gate", reason, shared.triggered_by())
        except HeldError as hold:
            if run.examination().is_blocked or os.environ.get("BONDVAL_AWAIT_APPROVAL") == "false":
                raise shared.AlreadyAlerted(str(hold)) from None
            shared.ask("hold.md", run=run, report=run.required(REPORT), members=run.installation.quality_control())
            return "await_release"
    return "publish"


def _release_refusal(actor: str, reason: str | None) -> str | None:
    from valuation_core.operations.steps.gate import release_refusal

    if reason is None:
        return "A release needs a reason, which subscribers are told"
    return release_refusal(_this_run(), actor)


@task.branch(doc_md="Record quality control's decision, unless the inbox has changed since the day was collected.")
def release(response: Any) -> str:
    from valuation_core.operations.runner import run_step
    from valuation_core.operations.steps.collection import changes_since_collection
    from valuation_core.operations.steps.gate import reject

    if response["chosen_options"] == [shared.RUN_AGAIN]:
        return "run_again"
    approved, actor, reason = shared.answer_of(response)
    with no_retry_if_futile():
        run = _this_run()
        if not approved:
            reject(run, actor, reason)
        changes = [] if run.published() else changes_since_collection(run, inbox())
        if changes:
            log.warning("The approval does not count: %s.", "; ".join(changes))
            shared.ask("changed.md", run=run, actor=actor, changes=changes)
            advice = "Nothing is published. To run the day again, answer under Required Actions."
            run.installation.alert(f"{run.day} has changed since it was held", "\n".join([*changes, advice]))
            return "await_rerun"
        with summarised(run, "apply_gate"):
            run_step(run, "apply_gate", reason, actor)
    return "publish"


def _linked(made: Any) -> Any:
    """A task, with buttons for the report and the review list."""
    made.operator.operator_extra_links = (ReportLink(), ReviewLink())
    return made


def _add_collection() -> Any:
    collected = _linked(collect())
    chain(source_tasks(), wait_for_feeds(), collected)
    return collected


def _add_gate(earlier: list[Any]) -> list[Any]:
    """The day goes on from the gate itself if it passes, and otherwise from quality control's answer."""
    gate = _linked(apply_gate())
    waiting = QualityControlApproval(
        task_id="await_release",
        subject="Release this held day? 是否放行？",
        asked_by=graph.GATE.name,
        reason_help="Needed to approve. Subscribers are told it.",
        refusal=_release_refusal,
        options=(shared.APPROVE, shared.REJECT, shared.RUN_AGAIN),
    )
    chain(earlier, gate, waiting)
    released = _linked(release(waiting.output))
    asking_again = QualityControlApproval(
        task_id="await_rerun",
        subject="The inputs have changed. Run the day again? 数据已变更，是否重新运行？",
        asked_by="release",
        reason_help="Not needed.",
        options=(shared.RUN_AGAIN,),
    )
    again = RunAgain(task_id="run_again", trigger_dag_id="bondval_daily", trigger_rule="none_failed_min_one_success")
    chain(released, asking_again, again)
    chain(released, again)
    return [gate, released]


def _add_step(declared: graph.Step, earlier: list[Any], part_numbers: Any) -> Any:
    """Returns the task that later steps wait for."""
    options = {"task_id": declared.name, "doc_md": declared.does, **lineage(declared)}
    if declared.may_fail:
        options |= _MAY_FAIL
    if declared is graph.PUBLISH:
        options["trigger_rule"] = "none_failed_min_one_success"  # one of the gate's two ways is always skipped
    if declared.part_task:
        # A day that is already published has no parts, and a mapped task without any is skipped.
        options["trigger_rule"] = "none_failed"
        mapped = part_of_step.override(task_id=declared.part_task.name, doc_md=declared.part_task.does)
        earlier = [*earlier, mapped.partial(name=declared.name).expand(part=part_numbers)]

    template = step_then_split if declared.result == graph.CURVES else step
    made = _linked(template.override(**options)(declared.name))
    chain(earlier, made)
    if not declared.may_fail:
        return made
    ended = EmptyOperator(task_id=f"{declared.result}_done_or_failed", trigger_rule="all_done")
    chain(made, ended)
    return ended


def _task_group(group: graph.Group) -> TaskGroup:
    """Its tasks keep their own ids. Its own starts with a number, since Airflow's grid sorts groups by their ids."""
    number = list(graph.Group).index(group) + 1
    name = group.name.lower()
    title = f"{name.replace('_', ' ')} {group.value}"
    return TaskGroup(f"{number}_{name}", prefix_group_id=False, group_display_name=title)


@dag(
    schedule=InterbankTimetable(optional_day("BONDVAL_FIRST_DAY"), optional_day("BONDVAL_LAST_DAY")),
    max_active_runs=1,
    allowed_run_types=shared.NO_BACKFILLS,
    default_args=shared.DEFAULTS,
    params={
        "date": text_param("The business day. By default, the run's own day in Shanghai.", format="date"),
        "release_held": text_param("A reason to publish the day if it is held."),
        "revise": text_param("A reason to publish a new revision of a day whose inputs have changed."),
        "fallback": text_param("A reason to publish from the day before, without the day's prices."),
        "fetch": Param(False, type="boolean", description="Fetch again a feed that an earlier run has collected."),
    },
    tags=["bondval"],
    doc_md=__doc__,
)
def bondval_daily() -> None:
    groups = {group: _task_group(group) for group in graph.Group}
    with groups[graph.COLLECT.group]:
        last_tasks = {graph.COLLECT.result: [_add_collection()]}  # by the result that they complete

    for declared in graph.STEPS.values():
        earlier = [made for other in step_order.waits_for(declared) for made in last_tasks[other.result]]
        part_numbers = last_tasks[graph.CURVES][0] if declared.part_task else None
        with groups[declared.group]:
            if declared is graph.GATE:
                last_tasks[declared.result] = _add_gate(earlier)
            else:
                last_tasks[declared.result] = [_add_step(declared, earlier, part_numbers)]


DAGS = [bondval_daily()]
