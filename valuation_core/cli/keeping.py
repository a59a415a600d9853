"""``report``, ``watch``, ``backup`` and ``restore``."""

from datetime import datetime
from enum import StrEnum
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say
from valuation_core.errors import InputError

Backup = Annotated[str, typer.Argument(metavar="PLACE", help="A folder or an s3:// prefix.")]


class Periodical(StrEnum):
    COMMENTARY = "commentary"
    QUALITY = "quality"


def report(
    kind: Periodical,
    period: Annotated[str, typer.Argument(help="A day, a month or a year: 2024-08-30, 2024-08 or 2024.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Write the market commentary, or the review of valuations against later trades, and print where it is."""
    from valuation_core.pipeline.periodicals import write_periodical

    site = common.open_site(home, must_exist=True)
    print(site.store.location(write_periodical(site, kind.value, period)))


def watch(home: Home = DEFAULT_HOME) -> None:
    """Send what is due now: deadline alerts, the delay notice, complaint reminders and unsent announcements.

    Airflow does this itself. Without it, run this every few minutes.
    """
    from valuation_core.conventions.calendar import SHANGHAI
    from valuation_core.pipeline import deadline

    site = common.open_site(home, must_exist=True)
    deadline.watch(site, site.today(), datetime.now(SHANGHAI))
    common.warn(deadline.send_reminders(site))


def backup(place: Backup, home: Home = DEFAULT_HOME) -> None:
    """Copy the published days, their inputs, the database and HOME/include. Run it again to add what is new."""
    from valuation_core.storage.backups import back_up
    from valuation_core.storage.objects import open_store

    site, target = common.open_site(home, must_exist=True), open_store(place)
    if f"{target.location('')}/".startswith(site.store.location("").rstrip("/") + "/"):
        raise InputError("a backup inside the store would be lost with it")
    count = back_up(site.store, site.database, site.config.include_dir, target)
    say(f"{target.location('')} holds {count:,} objects and the database")


def restore(place: Backup, home: Home = DEFAULT_HOME) -> None:
    """Put back, from the latest backup, every object that is missing or damaged, and the database if it is empty."""
    from valuation_core.storage import backups
    from valuation_core.storage.objects import open_store

    site = common.open_site(home)
    count = backups.restore(open_store(place), site.store, site.database, site.config.include_dir)
    say(f"{count:,} objects restored. Check them with `bondval verify`.")
