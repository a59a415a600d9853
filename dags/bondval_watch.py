"""The DAGs that watch the clock. They stand apart from the daily run, so that they speak when it is stuck."""

import logging
from datetime import datetime

import bondval_tasks as shared
from airflow.sdk import CronTriggerTimetable, dag, task
from bondval_timetable import InterbankTimetable

from valuation_core.conventions.calendar import SHANGHAI

log = logging.getLogger("bondval")


@dag(
    schedule=InterbankTimetable(None, shared.optional_day("BONDVAL_LAST_DAY")),
    default_args=shared.DEFAULTS,
    tags=["bondval"],
    doc_md="If the day is not published, alert operators at 17:15, and send subscribers a delay notice at 17:30.",
)
def bondval_deadline() -> None:
    @task.sensor(poke_interval=60, mode="reschedule", timeout=3600, priority_weight=1000)
    def watch() -> bool:
        from valuation_core.operations import deadline

        day = shared.run_date()
        is_over = deadline.watch(shared.current_installation(), day, datetime.now(SHANGHAI))
        if is_over:
            log.info("%s needs no more watching: it is published, announced as late, or not today.", day)
        else:
            log.info("%s is not yet published.", day)
        return is_over

    watch()


@dag(
    schedule=CronTriggerTimetable("0 9 * * *", timezone=SHANGHAI.key),
    default_args=shared.DEFAULTS,
    tags=["bondval"],
    doc_md="Remind operators of complaints that are nearly due, and send new subscribers the standing notices.",
)
def bondval_reminders() -> None:
    @task
    def remind() -> list[str]:
        from valuation_core.operations import deadline

        installation = shared.current_installation()
        pressing = deadline.queue_reminders(installation)
        installation.send_notices()
        log.info("%d complaints are nearly due.", len(pressing))
        return pressing

    remind()


@dag(
    schedule=CronTriggerTimetable("*/5 * * * *", timezone=SHANGHAI.key),
    max_active_runs=1,
    default_args=shared.DEFAULTS | {"retries": 0},
    tags=["bondval"],
    doc_md="Send each message that is due to be tried. The operators' page Outbox shows what is left.",
)
def bondval_outbox() -> None:
    @task
    def send() -> None:
        from valuation_core.operations.sending import send_due

        tried = send_due(shared.current_installation())
        log.info("Messages due: %d. Sent: %d.", len(tried), sum(message.status == "sent" for message in tried))

    send()


DAGS = [bondval_deadline(), bondval_reminders(), bondval_outbox()]
