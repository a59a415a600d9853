"""### The daily run

One interbank business day, from the feeds to subscribers' mail.

- **`await_release` is waiting:** the day is held. Approve or reject it under Required Actions, which links to the
  quality report. After mending a feed, reject it and clear the run.
- **A feed is late or broken:** reject or fail the waiting run, and trigger one with `date` and `fallback`.
- **`collect` failed:** its log names the missing feed, or the command that fills a gap in the days.
- **`build_fx` and `confirm_complete` failed:** the day is published without some FX product. Mend the feed, and
  trigger a run with `date` and `revise`.
- **`notify` failed:** the day is published. Clear the task to mail only those who have not had it.
"""

import os
from datetime import datetime, timedelta
from typing import Any

import bondval_tasks as shared
from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import chain, dag, get_current_context, task
from bondval_tasks import no_retry_if_futile, optional_day, param, run_date, setting, site, text_param
from bondval_timetable import InterbankTimetable

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError
from valuation_core.pipeline.order import STEPS

# The bond products wait for FX, so it gets little time.
_SPECIAL: dict[str, dict[str, Any]] = {
    "build_fx": {"retries": 1, "retry_delay": timedelta(seconds=5), "execution_timeout": timedelta(minutes=2)},
    # A day that is already published has no parts, and a mapped task without any is skipped.
    **{name: {"trigger_rule": "none_failed"} for name in ("value_bonds", "compute_var")},
    "publish": {"trigger_rule": "none_failed_min_one_success", "outlets": [shared.PUBLISHED]},
}


@task.sensor(poke_interval=20, mode="reschedule", timeout=24 * 3600, doc_md="Wait for the day's feeds.")
def wait_for_feeds() -> bool:
    from valuation_core.pipeline.collection import feeds_ready

    with no_retry_if_futile():
        return bool(param("fallback")) or feeds_ready(
            site(), setting("BONDVAL_INBOX"), run_date(), datetime.now(SHANGHAI)
        )


@task(doc_md="Apply the cut-off, and archive the inputs with their hashes.")
def collect() -> str:
    from valuation_core.pipeline import collection

    with no_retry_if_futile():
        return collection.collect(
            site(),
            setting("BONDVAL_INBOX"),
            run_date(),
            param("revise"),
            param("fallback"),
            actor=shared.triggered_by(),
        )


@task
def step(name: str, run_key: Any) -> None:
    from valuation_core.pipeline.run import Run
    from valuation_core.pipeline.steps import run_step

    with no_retry_if_futile():
        run_step(run := Run(site(), run_key, is_split=True), name)
    if name == "publish":
        get_current_context()["outlet_events"][shared.PUBLISHED].extra = {"days": [str(run.day)]}


@task(doc_md=STEPS["fit_curves"] + " Then split the bonds into parts.")
def fit_curves(run_key: Any) -> list[int]:
    from valuation_core.pipeline import parts
    from valuation_core.pipeline.run import Run
    from valuation_core.pipeline.steps import run_step

    with no_retry_if_futile():
        run_step(run := Run(site(), run_key), "fit_curves")
        return (
            [] if run.published() else parts.split(run, max(int(os.environ.get("BONDVAL_BONDS_PER_TASK") or 50_000), 1))
        )


@task(doc_md="Price one part of the bonds on their curves and trees.")
def price_bonds(run_key: Any, part: int) -> None:
    from valuation_core.pipeline import parts
    from valuation_core.pipeline.run import Run

    if not (run := Run(site(), run_key)).published():
        parts.price_part(run, part)


@task(doc_md="Simulate one part of the plain bonds on their curves' history.")
def simulate_var(run_key: Any, part: int) -> None:
    from valuation_core.pipeline import parts
    from valuation_core.pipeline.run import Run

    if not (run := Run(site(), run_key)).published():
        parts.var_part(run, part)


@task.branch(doc_md=STEPS["apply_gate"])
def apply_gate(run_key: Any) -> str:
    from valuation_core.pipeline.gate_step import is_blocked
    from valuation_core.pipeline.run import Run
    from valuation_core.pipeline.steps import run_step

    run = Run(site(), run_key)
    with no_retry_if_futile():
        try:
            run_step(run, "apply_gate", param("release_held"), shared.triggered_by())
        except HeldError:
            if is_blocked(run) or os.environ.get("BONDVAL_AWAIT_APPROVAL") == "false":
                raise
            shared.ask("hold.md", run=run, report=run.get_json("report"))
            return "await_release"
    return "publish"


@task(doc_md="Record quality control's decision. Whoever made one of the day's overrides cannot release it.")
def release(run_key: Any, response: Any) -> None:
    from valuation_core.pipeline.gate_step import reject
    from valuation_core.pipeline.run import Run
    from valuation_core.pipeline.steps import run_step

    run, (approved, actor, reason) = Run(site(), run_key), shared.answer_of(response)
    with no_retry_if_futile():
        if not approved:
            reject(run, actor, reason)
        run_step(run, "apply_gate", reason or "quality control approved it", actor)


@dag(
    schedule=InterbankTimetable(optional_day("BONDVAL_FIRST_DAY"), optional_day("BONDVAL_LAST_DAY")),
    max_active_runs=1,
    default_args=shared.DEFAULTS,
    params={
        "date": text_param("The business day. By default, the run's own day in Shanghai.", format="date"),
        "release_held": text_param(
            "A reason to publish the day if it is held.", os.environ.get("BONDVAL_RELEASE_HELD")
        ),
        "revise": text_param("A reason to publish a new revision of a day whose inputs have changed."),
        "fallback": text_param("A reason to publish from the day before, without the day's prices."),
    },
    tags=["bondval"],
    doc_md=__doc__,
)
def bondval_daily() -> None:
    run_key = collect()
    own: dict[str, Any] = {"fit_curves": fit_curves, "apply_gate": apply_gate}
    steps: dict[str, Any] = {
        name: own[name](run_key)
        if name in own
        else step.override(task_id=name, doc_md=purpose, **_SPECIAL.get(name, {}))(name, run_key)
        for name, purpose in STEPS.items()
    }
    swaps, fx = steps.pop("build_swap_curves"), steps.pop("build_fx")
    risks = [steps.pop(name) for name in ("compute_var", "compute_sppi", "compute_ecl")]
    fx_done = EmptyOperator(task_id="fx_done_or_failed", trigger_rule="all_done")
    waiting = shared.approval("await_release", "Release this held day?", "apply_gate", "Subscribers are told it.")
    chain(wait_for_feeds(), run_key, *steps.values())
    chain(swaps, steps["select_prices"])
    chain(steps["check_valuations"], risks, steps["write_report"])
    chain(price_bonds.partial(run_key=run_key).expand(part=steps["fit_curves"]), steps["value_bonds"])
    chain(simulate_var.partial(run_key=run_key).expand(part=steps["fit_curves"]), risks[0])
    chain(fx, fx_done, steps["write_report"])
    chain(steps["apply_gate"], waiting, release(run_key, waiting.output), steps["publish"])


bondval_daily()
