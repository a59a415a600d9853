"""### The daily run

One interbank business day, from the feeds to subscribers' mail.

- **`apply_gate` failed:** the day is held. Its log gives the reasons and the quality report. Mend the feeds and clear
  the run, or trigger one with `date` and `release_held`.
- **`collect` failed:** its log names the missing feed, or the command that fills a gap in the days.
- **`build_fx` and `confirm_complete` failed:** the day is published without some FX product. Mend the feed, and
  trigger a run with `date` and `revise`.
- **`notify` failed:** the day is published. Clear the task to mail only those who have not had it.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Any

from airflow.providers.standard.operators.empty import EmptyOperator
from airflow.sdk import Param, chain, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowFailException
from bondval_timetable import InterbankTimetable

from valuation_core.config import load_config
from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import HeldError, InputError, ProductError
from valuation_core.pipeline.order import STEPS

if TYPE_CHECKING:
    from valuation_core.pipeline.installation import Installation


def _setting(name: str) -> str:
    if not os.environ.get(name):
        raise InputError(f"set {name} in the environment of every Airflow component")
    return os.environ[name]


def _optional_day(name: str) -> date | None:
    return date.fromisoformat(os.environ[name]) if os.environ.get(name) else None


def _site() -> "Installation":
    from valuation_core.pipeline.installation import Installation

    return Installation(load_config(Path(_setting("BONDVAL_HOME"))))


def _param(name: str) -> str | None:
    return (get_current_context()["params"][name] or "").strip() or None


def _day() -> date:
    if chosen := _param("date"):
        return date.fromisoformat(chosen)
    run = get_current_context()["dag_run"]
    return (run.logical_date or run.run_after).astimezone(SHANGHAI).date()


@contextmanager
def _no_retry_if_futile() -> Iterator[None]:
    try:
        yield
    except (InputError, HeldError, ProductError) as error:
        raise AirflowFailException(str(error)) from None


def _text(description: str, default: str | None = None, **schema: Any) -> Param:
    return Param(default, type=["null", "string"], description=description, **schema)


@dag(
    schedule=InterbankTimetable(_optional_day("BONDVAL_FIRST_DAY"), _optional_day("BONDVAL_LAST_DAY")),
    max_active_runs=1,
    # Four tries span more than the lease on an interrupted delivery.
    default_args={"retries": 3, "retry_delay": timedelta(seconds=45), "execution_timeout": timedelta(minutes=20)},
    params={
        "date": _text("The business day. By default, the run's own day in Shanghai.", format="date"),
        "release_held": _text("A reason to publish the day if it is held.", os.environ.get("BONDVAL_RELEASE_HELD")),
        "revise": _text("A reason to publish a new revision of a day whose inputs have changed."),
    },
    tags=["bondval"],
    doc_md=__doc__,
)
def bondval_daily() -> None:
    @task.sensor(poke_interval=20, mode="reschedule", timeout=24 * 3600, doc_md="Wait for the day's feeds.")
    def wait_for_feeds() -> bool:
        from valuation_core.pipeline.collection import feeds_ready

        with _no_retry_if_futile():
            return feeds_ready(_site(), _setting("BONDVAL_INBOX"), _day(), datetime.now(SHANGHAI))

    @task(doc_md="Apply the cut-off, and archive the inputs with their hashes.")
    def collect() -> str:
        from valuation_core.pipeline import collection

        with _no_retry_if_futile():
            return collection.collect(_site(), _setting("BONDVAL_INBOX"), _day(), _param("revise"))

    @task
    def step(name: str, run_key: Any) -> None:
        from valuation_core.pipeline.run import Run
        from valuation_core.pipeline.steps import run_step

        with _no_retry_if_futile():
            run_step(Run(_site(), run_key), name, _param("release_held"))

    run_key = collect()
    # The bond products wait for FX, so it gets little time.
    brief: dict[str, Any] = {
        "retries": 1,
        "retry_delay": timedelta(seconds=5),
        "execution_timeout": timedelta(minutes=2),
    }
    steps = {
        name: step.override(task_id=name, doc_md=purpose, **(brief if name == "build_fx" else {}))(name, run_key)
        for name, purpose in STEPS.items()
    }
    swaps, fx = steps.pop("build_swap_curves"), steps.pop("build_fx")
    risks = [steps.pop(name) for name in ("compute_var", "compute_sppi", "compute_ecl")]
    fx_done = EmptyOperator(task_id="fx_done_or_failed", trigger_rule="all_done")
    chain(wait_for_feeds(), run_key, *steps.values())
    chain(swaps, steps["select_prices"])
    chain(steps["check_valuations"], risks, steps["write_report"])
    chain(fx, fx_done, steps["write_report"])


bondval_daily()
