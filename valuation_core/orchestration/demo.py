"""The demo's home: a simulated market and one subscriber, cut off from any real store, database or mail server."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import SIMULATION_MARK
from valuation_core.publishing.delivery.subscriptions import DEFAULT_PRODUCTS, active_subscriptions, subscribe
from valuation_core.publishing.installation import Installation
from valuation_core.runtime.config import load_config
from valuation_core.simulation.market import Market, write_inbox
from valuation_core.storage.audit import system_user
from valuation_core.storage.objects import ObjectStore, open_store

_BONDS = 3000
_CONVERTIBLES = 60
_DAYS = 5
_SEED = 1
_DAYS_AHEAD = 20  # so that a scheduler left running finds its feeds


@dataclass(frozen=True)
class Demo:
    installation: Installation
    inbox: str
    environ: dict[str, str]
    days: list[date]  # those whose cut-off has passed


def prepare_demo(home: Path, on_day: Callable[[date], object]) -> Demo:
    """A home that already has a demo keeps its market, which is extended to today."""
    environ = {name: value for name, value in os.environ.items() if not name.startswith("BONDVAL_")}
    installation = Installation(load_config(home, environ))
    calendar = installation.methodology.calendar
    inbox = open_store(str(installation.config.home / "inbox"))
    last = calendar.last_closed_day(datetime.now(SHANGHAI))
    found = re.search(rb"first day (\S+), \d+ bonds(?: and (\d+) convertibles)?", inbox.get(SIMULATION_MARK) or b"")
    convertibles = _CONVERTIBLES
    if found:
        first = date.fromisoformat(found[1].decode())
        convertibles = int(found[2] or 0)
    elif installation.catalogue.last_day() or active_subscriptions(installation.database):
        raise InputError(f"{installation.config.home} is in use; give the demo a new --home, or `up` an --inbox")
    else:
        first = calendar.shift(last, 1 - _DAYS)
    if not _is_simulated_through(inbox, calendar.shift(last, _DAYS_AHEAD // 2)):
        try:
            write_inbox(inbox, Market(first, _BONDS, _SEED, convertibles), calendar.shift(last, _DAYS_AHEAD), on_day)
        except InputError as error:
            raise InputError(
                f"the inbox in {installation.config.home} is not this version's demo market, and cannot be extended; "
                "give the demo a new --home"
            ) from error
    subscribe(installation.database, system_user(), "示例基金 (demo)", ["valuation@example.com"], DEFAULT_PRODUCTS)
    return Demo(installation, inbox.location(""), environ, calendar.business_days(first, last))


def _is_simulated_through(inbox: ObjectStore, day: date) -> bool:
    """The true curves are written last, so a simulation that was cut short does not count."""
    return f"\n{day},".encode() in (inbox.get("true_curves.csv") or b"")
