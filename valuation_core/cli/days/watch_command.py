"""``watch``: alerts and reminders, for an installation without Airflow."""

from datetime import datetime
from typing import TYPE_CHECKING

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home

if TYPE_CHECKING:
    pass


def watch(home: Home = DEFAULT_HOME) -> None:
    """Send what is due now: deadline alerts, the delay notice, complaint reminders and unsent announcements.

    Airflow does this itself. Without it, run this every few minutes.
    """
    from valuation_core.conventions.calendar import SHANGHAI
    from valuation_core.operations import deadline

    installation = common.open_installation(home, must_exist=True)
    deadline.watch(installation, installation.today(), datetime.now(SHANGHAI))
    common.warn(deadline.send_reminders(installation))
