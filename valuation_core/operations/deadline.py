"""Watching the deadline: operators hear when it is at risk, and subscribers when it is missed."""

from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from valuation_core.conventions.calendar import DEADLINE, SHANGHAI, deadline_of, in_shanghai
from valuation_core.errors import BondvalError
from valuation_core.publishing.delivery.deliveries import delay_topic
from valuation_core.publishing.delivery.notices import tell_subscribers
from valuation_core.publishing.governance import announcements, complaints
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.templating import render
from valuation_core.storage.database import exclusively

WARNING = timedelta(minutes=15)


class Punctuality(NamedTuple):
    """What an outside monitor is told. It rests on the store and the clock, and on nothing of the scheduler's."""

    due_day: date  # the last business day whose deadline has passed
    last_day: date | None  # the last that is published
    published_at: datetime | None  # of the due day's first revision

    @property
    def is_late(self) -> bool:
        """A missed day stays late until it is published, overnight and through a weekend too."""
        return self.last_day is None or self.last_day < self.due_day

    def as_json(self) -> dict[str, Any]:
        return {
            "late": self.is_late,
            "due_day": self.due_day.isoformat(),
            "deadline": deadline_of(self.due_day).isoformat(),
            "published_at": self.published_at.isoformat(timespec="seconds") if self.published_at else None,
            "last_day": self.last_day.isoformat() if self.last_day else None,
        }


def punctuality(installation: Installation, now: datetime) -> Punctuality:
    calendar = installation.methodology.calendar
    due_day = now.astimezone(SHANGHAI).date()
    if not calendar.is_business_day(due_day) or now < deadline_of(due_day):
        due_day = calendar.shift(due_day, -1)
    first_revision = installation.catalogue.manifest(due_day, 1)
    published_at = in_shanghai(first_revision.published_at) if first_revision else None
    return Punctuality(due_day, installation.catalogue.last_day(), published_at)


def watch(installation: Installation, day: date, now: datetime) -> bool:
    """Send what is due. True once there is no more to do: the day is published, announced as late, or not today."""
    deadline = deadline_of(day)
    if now.astimezone(SHANGHAI).date() != day or not installation.methodology.calendar.is_business_day(day):
        return True
    try:
        if installation.catalogue.latest(day):
            return True
    except (BondvalError, OSError) as error:
        installation.alert(f"{day}: the store cannot be read", str(error))
    if now >= deadline:
        installation.alert(
            f"{day} has missed {DEADLINE:%H:%M}", "It is not published. Subscribers are being told of the delay."
        )
        with exclusively(installation.database) as connection:
            tell_subscribers(
                connection, delay_topic(day), f"bondval 延迟通知 Delay {day}", render("delay.txt", day=day)
            )
        installation.send_notices()
    elif now >= deadline - WARNING:
        installation.alert(
            f"{day}: {DEADLINE:%H:%M} is at risk", "The day is not yet published. The Airflow UI shows where it stands."
        )
    return now >= deadline


def queue_reminders(installation: Installation) -> list[str]:
    """Record a reminder of pressing complaints, which it returns, and the standing notices for new subscribers."""
    pressing = complaints.remind(installation.database, installation.methodology.calendar, installation.today())
    announcements.queue_standing_notices(installation.database, installation.today())
    return pressing
