"""``watch``: alerts and reminders, for an installation without Airflow."""

from datetime import datetime

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home


def watch(home: Home = DEFAULT_HOME) -> None:
    """Send what is due now: deadline alerts, the delay notice, complaint reminders and what waits in the outbox.

    Airflow does this itself. Without it, run this every few minutes.
    """
    from valuation_core.conventions.calendar import SHANGHAI
    from valuation_core.operations import deadline
    from valuation_core.operations.sending import send_due
    from valuation_core.publishing.delivery.sender import require_sent

    installation = common.open_installation(home, must_exist=True)
    deadline.watch(installation, installation.today(), datetime.now(SHANGHAI))
    common.warn(deadline.queue_reminders(installation))
    require_sent(send_due(installation), "The outbox has been worked through")
