"""Calibrating the credit model on an inbox's history: one replay records its inputs, and all else is done on those."""

import logging
from collections.abc import Callable, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
import yaml

from valuation_core.conventions.calendar import Calendar
from valuation_core.conventions.rules import overlay, read_yaml
from valuation_core.errors import InputError
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.inbox import Inbox, collect_prices
from valuation_core.pipeline import step_order
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.methodology import Methodology
from valuation_core.publishing.formats import csv_chunks
from valuation_core.publishing.installation import Installation
from valuation_core.schema import credit
from valuation_core.schema.scores import ESTIMATES
from valuation_core.valuation.credit.calibration.proposal import Proposal, nested, propose

log = logging.getLogger(__name__)

FILES = ("settings.yaml", "estimates.csv")

_FOLDER = "reports/calibration"
_QUARTERLY_SPAN = timedelta(days=182)


def calibrate(
    inbox: Inbox, methodology: Methodology, first: date, last: date, on_day: Callable[[date], object]
) -> Proposal:
    """The settings serve every currency, and are estimated on the one that has the most prices."""
    history, labels = _record(inbox, methodology, first, last, on_day)
    if history["day"].nunique() < 2:
        raise InputError(f"from {first} to {last} fewer than two days have prices of credit bonds to calibrate on")
    history = history[history["currency"] == history["currency"].mode().iloc[0]]
    settings = methodology.settings
    return propose(history.reset_index(drop=True), labels, settings.credit_spreads, settings.ratings.ladders_bp)


def propose_each_quarter(installation: Installation, inbox: Inbox, today: date) -> str:
    """Calibrate on what the inbox has of the last half-year, and tell the operators.

    The proposal is kept in the store, and the result is where. Nothing takes effect until its file is announced.
    """
    methodology = installation.methodology_on(today)
    first, last = _span_with_prices(inbox, methodology.calendar, today - _QUARTERLY_SPAN, today)
    proposal = calibrate(inbox, methodology, first, last, lambda day: log.info("recorded %s", day))
    folder = f"{_FOLDER}/{today}"
    estimates = ESTIMATES.pad(pd.DataFrame(proposal.estimates))
    installation.store.put(f"{folder}/estimates.csv", b"".join(csv_chunks(ESTIMATES, [estimates])))
    installation.store.put(f"{folder}/settings.yaml", settings_text(proposal, {}, first, last).encode())
    location = installation.store.location(f"{folder}/settings.yaml")
    lines = [*summary(proposal), f"The file is {location}. The operators' page Announcements has it too."]
    if proposal.changes:
        lines.append("To adopt it, review it with `bondval impact --change FILE`, and announce it as a change.")
    log.info("%s", "\n".join(lines))
    installation.alert("the credit model's quarterly calibration", "\n".join(lines))
    return location


def last_proposed_on(installation: Installation) -> date | None:
    days = installation.store.children(_FOLDER)
    return date.fromisoformat(max(days)) if days else None


def proposed_file(installation: Installation, day: date, name: str) -> bytes | None:
    return installation.store.get(f"{_FOLDER}/{day}/{name}") if name in FILES else None


def _span_with_prices(inbox: Inbox, calendar: Calendar, first: date, today: date) -> tuple[date, date]:
    """A young installation's inbox, or one that is pruned, has only a part of the span."""

    def has_prices(day: date) -> bool:
        prices = collect_prices(inbox, day, calendar.shift(day, -1), {})
        return bool((row_dates(prices.cells) == pd.Timestamp(day)).any())

    days = calendar.business_days(first, calendar.shift(today, -1))
    earliest = next(filter(has_prices, days), None)
    if earliest is None:
        raise InputError(f"the inbox has no prices from {first} to the day before {today} to calibrate on")
    return earliest, next(filter(has_prices, reversed(days)))


def own_settings(include_dir: Path) -> dict[str, Any]:
    file = include_dir / "settings.yaml"
    return (read_yaml(file) or {}) if file.is_file() else {}


def settings_text(proposal: Proposal, own: Mapping[str, Any], first: date, last: date) -> str:
    """Give a settings file. It keeps the installation's ``own`` settings, so that it can take their file's place."""
    settings = overlay({"format_version": 1, **own}, nested(proposal.changes))
    heading = [f"Estimated by `bondval calibrate` on the prices from {first} to {last}.", *summary(proposal)]
    comments = "".join(f"# {line}\n" for line in heading)
    return comments + yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)


def summary(proposal: Proposal) -> list[str]:
    """Say how each set of settings scored, and how many settings change."""
    count = proposal.scores["present"].price_count
    lines = [
        f"Scored on {count:,} hidden prices from {proposal.first_scored_date:%Y-%m-%d} on. A lower misfit is better."
    ]
    for name, score in proposal.scores.items() if count else ():
        error = f"median error {score.median_error_bp:.2f} bp"
        lines.append(f"  {name}: misfit {score.misfit:.4f}, {error}, {score.inside_band_pct:.0f}% inside the band")
    return [*lines, f"{len(proposal.changes)} settings change." if proposal.changes else "No change is proposed."]


def _record(
    inbox: Inbox, methodology: Methodology, first: date, last: date, on_day: Callable[[date], object]
) -> tuple[pd.DataFrame, pd.Series]:
    """Give the history, and the implied ratings of the opening valuations by bond code."""
    settings = methodology.settings
    one_method = settings.model_copy(update={"chinabond": settings.chinabond.model_copy(update={"enabled": False})})
    methodology = methodology.model_copy(update={"settings": one_method})
    days = []
    labels: dict[str, str] = {}
    for number, tables in enumerate(
        advance_through(inbox, first, last, methodology, step_order.steps_up_to("value_bonds"))
    ):
        on_day(tables.day)
        days.append(tables.load(working.MODEL_PRICES).assign(date=pd.Timestamp(tables.day), day=number))
        openings = tables.load(working.checked(credit.OPENING_VALUATIONS)).dropna(subset="implied_rating")
        labels |= dict(zip(openings["bond_code"], openings["implied_rating"], strict=True))
    return pd.concat(days, ignore_index=True), pd.Series(labels, dtype="str")
