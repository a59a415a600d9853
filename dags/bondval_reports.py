"""The DAGs of the market commentary and the quality review. Each task returns where its pages are."""

import logging
from datetime import timedelta
from typing import Any

import bondval_tasks as shared
from airflow.sdk import DAG, CronTriggerTimetable, dag, get_current_context, task
from airflow.sdk.exceptions import AirflowSkipException

from valuation_core.conventions.calendar import SHANGHAI

log = logging.getLogger("bondval")

_MONTHLY = CronTriggerTimetable("0 9 1 * *", timezone=SHANGHAI.key)


@task(inlets=[shared.PUBLISHED])
def write(kind: str, monthly: bool) -> list[str]:
    from valuation_core.operations.periodicals import write_periodical

    installation = shared.current_installation()
    periods = list(filter(None, [shared.param("period")]))
    if not periods and monthly:
        month = f"{shared.run_date().replace(day=1) - timedelta(days=1):%Y-%m}"
        periods = [month] * any(str(day).startswith(month) for day in installation.catalogue.days())
    elif not periods:
        events: Any = get_current_context()["triggering_asset_events"].get(shared.PUBLISHED, ())
        periods = sorted({day for event in events for day in event.extra.get("days", ())})
    if not periods:
        raise AirflowSkipException("nothing is published for the period")
    with shared.no_retry_if_futile():
        pages = [installation.store.location(write_periodical(installation, kind, period)) for period in periods]
    for page in pages:
        log.info("Wrote %s. The portal shows it under Reports.", page)
    return pages


def _periodical(dag_id: str, kind: str, schedule: Any, purpose: str) -> DAG:
    period = shared.text_param("A day, a month or a year, such as 2024-08-30, 2024-08 or 2024.")

    @dag(
        dag_id,
        schedule=schedule,
        default_args=shared.DEFAULTS,
        params={"period": period},
        tags=["bondval"],
        doc_md=purpose,
    )
    def periodical() -> None:
        write(kind, schedule is _MONTHLY)

    return periodical()


DAGS = [
    _periodical(
        "bondval_commentary_daily", "commentary", [shared.PUBLISHED], "Market commentary on each new revision."
    ),
    _periodical("bondval_commentary_monthly", "commentary", _MONTHLY, "Market commentary on the month just ended."),
    _periodical(
        "bondval_quality_review", "quality", _MONTHLY, "Last month's valuations against the next day's trades."
    ),
]
