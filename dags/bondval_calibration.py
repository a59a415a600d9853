"""The DAG that proposes new settings for the credit model each quarter. It changes nothing by itself."""

from datetime import timedelta

import bondval_tasks as shared
from airflow.sdk import CronTriggerTimetable, dag, task

from valuation_core.conventions.calendar import SHANGHAI

# It replays half a year, so it starts in the evening, when the day's run is over. By default, Airflow would also
# start it at once in an installation that is made up to nine days later.
_QUARTERLY = CronTriggerTimetable("0 20 2 1,4,7,10 *", timezone=SHANGHAI.key, run_immediately=timedelta(0))


@task(execution_timeout=timedelta(hours=12), retries=0)
def propose() -> str:
    from valuation_core.operations.reruns.calibration import propose_each_quarter
    from valuation_core.storage.objects import open_store

    return propose_each_quarter(shared.current_installation(), open_store(shared.inbox()), shared.run_date())


@dag(
    "bondval_calibration",
    schedule=_QUARTERLY,
    default_args=shared.DEFAULTS,
    tags=["bondval"],
    doc_md="Estimates the credit model's settings on the inbox's last half-year, and tells the operators.",
)
def calibration() -> None:
    propose()


DAGS = [calibration()]
