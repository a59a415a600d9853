"""Watching the deadline: operators hear when it is at risk, and subscribers when it is missed."""

from datetime import date, datetime, timedelta

from valuation_core.conventions.calendar import DEADLINE, SHANGHAI
from valuation_core.errors import BondvalError
from valuation_core.governance import announcements, complaints
from valuation_core.pipeline.installation import Installation
from valuation_core.publishing.notices import tell_subscribers
from valuation_core.templating import render

WARNING = timedelta(minutes=15)


def watch(site: Installation, day: date, now: datetime) -> bool:
    """Send what is due. True once there is no more to do: the day is published, announced as late, or not today."""
    deadline = datetime.combine(day, DEADLINE, SHANGHAI)
    if now.astimezone(SHANGHAI).date() != day or not site.methodology.calendar.is_business_day(day):
        return True
    try:
        if site.catalogue.latest(day):
            return True
    except (BondvalError, OSError) as error:
        site.alert(f"{day}: the store cannot be read", str(error))
    if now >= deadline:
        site.alert(
            f"{day} has missed {DEADLINE:%H:%M}", "It is not published. Subscribers are being told of the delay."
        )
        tell_subscribers(
            site.config, site.database, f"delay {day}", f"bondval 延迟通知 Delay {day}", render("delay.txt", day=day)
        )
    elif now >= deadline - WARNING:
        site.alert(
            f"{day}: {DEADLINE:%H:%M} is at risk", "The day is not yet published. The Airflow UI shows where it stands."
        )
    return now >= deadline


def send_reminders(site: Installation) -> list[str]:
    """Remind operators of pressing complaints, which it returns, and mail any announcement that is still unsent."""
    pressing = complaints.remind(site.config, site.database, site.methodology.calendar, site.today())
    announcements.mail_announcements(site.config, site.database, site.today())
    return pressing
