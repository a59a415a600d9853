"""What a task of the daily DAG tells operators: a summary in its log, and the same figures as Airflow's metrics."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from airflow.sdk.observability import stats
from bondval_links import report_url, review_url

from valuation_core.errors import HeldError, ProductError

if TYPE_CHECKING:
    from valuation_core.operations.run import Run

log = logging.getLogger("bondval")


@contextmanager
def summarised(run: "Run", step: str, part: int | None = None) -> Iterator[None]:
    """A hold and a failed product are outcomes, and so are summarised too."""
    started = time.monotonic()
    try:
        yield
    except (HeldError, ProductError):
        log_summary(run, step, started, part)
        raise
    log_summary(run, step, started, part)


def log_summary(run: "Run", step: str, started: float, part: int | None = None) -> None:
    """``started`` is by `time.monotonic`. A summary that fails never fails the day."""
    from valuation_core.operations.steps.summaries import summarise

    seconds = time.monotonic() - started
    try:
        summary = summarise(run, step, part)
        for name, value in (summary.figures | {"seconds": seconds}).items():
            stats.gauge(f"bondval.{step}.{name}", value)
    except Exception:
        log.warning("%s is done, but could not be summarised.", step, exc_info=True)
        return
    for line in summary.lines:
        log.info("%s", line)
    log.info("%s took %.1f s.", step, seconds)
    if step == "notify":
        log.info("Next: `bondval deliveries list --date %s` has the ledger.", run.day)
    elif step in ("write_report", "apply_gate", "publish", "confirm_complete"):
        log.info("Next: the report %s and the review list %s", report_url(run.key), review_url(run.key))
    else:
        log.info("Next, once write_report has run: %s#%s", report_url(run.key), summary.report_section)
