"""``subscriptions`` and ``deliveries``."""

from datetime import date
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, say
from valuation_core.errors import InputError

subscriptions = typer.Typer(help="Manage which institutions are mailed which products.", no_args_is_help=True)
deliveries = typer.Typer(help="See the delivery ledger, and mail a published day.", no_args_is_help=True)

Institution = Annotated[str, typer.Argument(help="The institution's name.")]


def _each(values: list[str] | None) -> list[str]:
    return [item.strip() for value in values or [] for item in value.split(",") if item.strip()]


@subscriptions.command("add")
def add_subscription(
    institution: Institution,
    email: Annotated[list[str], typer.Option(help="An address. Repeat it, or use commas, for more.")],
    product: Annotated[
        list[str] | None, typer.Option(help="A product; likewise. By default curves, valuations and indices.")
    ] = None,
    contact: Annotated[str | None, typer.Option(help="Whom to ask for, and how.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Subscribe an institution from the next day published, or replace its subscription."""
    from valuation_core.publishing.subscriptions import subscribe

    new = subscribe(common.open_site(home).database, common.actor(), institution, _each(email), _each(product), contact)
    say(f"{'subscribed' if new else 'replaced the subscription of'} {institution}")


@subscriptions.command("remove")
def remove_subscription(institution: Institution, home: Home = DEFAULT_HOME) -> None:
    """Stop mailing an institution. Its deliveries stay in the ledger."""
    from valuation_core.publishing.subscriptions import unsubscribe

    unsubscribe(common.open_site(home, must_exist=True).database, common.actor(), institution)
    say(f"unsubscribed {institution}")


@subscriptions.command("list")
def list_subscriptions(home: Home = DEFAULT_HOME) -> None:
    """Write the subscriptions as CSV."""
    from valuation_core.publishing.subscriptions import listed
    from valuation_core.schema.products import SUBSCRIPTIONS

    common.write_rows(SUBSCRIPTIONS, listed(common.open_site(home).database))


@deliveries.command("list")
def list_deliveries(home: Home = DEFAULT_HOME, day: Day = None, first: First = None, last: Last = None) -> None:
    """Write the delivery ledger as CSV, for all days or some."""
    from valuation_core.publishing.deliveries import ledger
    from valuation_core.schema.products import DELIVERIES

    asked = common.span(day, first, last) or (date.min, date.max)
    rows = ledger(common.open_site(home, must_exist=True).database, *asked)
    common.write_table(DELIVERIES, [DELIVERIES.conform(rows)], None)


@deliveries.command("send")
def send_deliveries(
    day: Annotated[date, common.day_option("--date", "A published day.")], home: Home = DEFAULT_HOME
) -> None:
    """Mail a published day to every subscribed address that has not had it, new and refused ones included."""
    from valuation_core.pipeline.release import mail_revision

    site = common.open_site(home, must_exist=True)
    if (manifest := site.catalogue.latest(day)) is None:
        raise InputError(f"{day} is not published in {site.config.home}")
    if not mail_revision(site, manifest, on_request=True):
        say(f"every subscriber already has {day}")
