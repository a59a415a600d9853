"""``subscriptions``, ``deliveries`` and ``webhooks``."""

import re
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from valuation_core.cli import common, file_options
from valuation_core.cli.analysis.holdings_options import read_codes
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, say
from valuation_core.cli.delivery import portfolio_commands
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation

subscriptions = typer.Typer(help="Manage which institutions get which products and bonds.", no_args_is_help=True)
deliveries = typer.Typer(help="See the delivery ledger, and send a published day.", no_args_is_help=True)
webhooks = typer.Typer(help="Approve the addresses that subscribers' files may be posted to.", no_args_is_help=True)

Institution = Annotated[str, typer.Argument(help="The institution's name.")]
Emails = Annotated[list[str] | None, typer.Option("--email", help="An address. Repeat it, or use commas, for more.")]
Products = Annotated[
    list[str] | None, typer.Option("--product", help="A product; likewise. At first curves, valuations and indices.")
]
Contact = Annotated[str | None, typer.Option(help="Whom to ask for, and how.")]
Bonds = Annotated[
    str | None,
    typer.Option(
        metavar="FILE|watchlist|all", help="A holdings file or a list of codes, its watchlist, or at first all."
    ),
]
Method = Annotated[str | None, typer.Option(help="At first shch; or chinabond; or with the layout full, both.")]
LayoutName = Annotated[
    str | None, typer.Option("--layout", help="Of the valuations: at first booking; or csi, full or one of your own.")
]
Format = Annotated[
    str | None,
    typer.Option("--format", help="csv, xlsx or parquet. With none, a layout is its own text, and all else xlsx."),
]
Sftp = Annotated[str | None, typer.Option(metavar="NAME|none", help="The connection to leave its files on.")]
Webhook = Annotated[str | None, typer.Option(metavar="URL|none", help="An approved address to post its files to.")]

_NONE = "none"
_ADD_HELP = """Subscribe an institution from the next day published, or replace its addresses, products and contact.

Example: bondval subscriptions add "Some Fund" --email ops@example.com --bonds holdings.xlsx --layout csi
"""
_CHANGE_HELP = """Change only what the flags name.

Example: bondval subscriptions change "Some Fund" --bonds holdings.xlsx
"""


def _each(values: list[str] | None) -> list[str]:
    return [item.strip() for value in values or [] for item in re.split("[,;，；]", value) if item.strip()]


@subscriptions.command("change", help=_CHANGE_HELP)
@subscriptions.command("add", help=_ADD_HELP)
def add_or_change_subscription(
    context: typer.Context,
    institution: Institution,
    email: Emails = None,
    product: Products = None,
    contact: Contact = None,
    home: Home = DEFAULT_HOME,
    bonds: Bonds = None,
    method: Method = None,
    layout: LayoutName = None,
    file_format: Format = None,
    sftp: Sftp = None,
    webhook: Webhook = None,
    mapping: file_options.Mapping = None,
) -> None:
    """The two commands take the same flags. They differ in whether an address, product or contact left out is kept."""
    from valuation_core.publishing.delivery.subscriptions import existing_subscription, names_alike, subscribe

    is_change = context.info_name == "change"
    installation = common.open_installation(home, must_exist=is_change)
    emails = _each(email)
    products = _each(product)
    if is_change:
        had = existing_subscription(installation.database, institution)
        emails = [] if email == [_NONE] else emails or had.emails
        products = products or had.products
        contact = contact or had.contact
    changes = _bonds(installation, bonds, mapping) | _options(installation, method, layout, file_format, sftp, webhook)
    for twin in names_alike(installation.database, institution):
        say(f"{twin!r} is known already, and differs from {institution!r} only in case; they are two institutions")
    if subscribe(installation.database, common.actor(), institution, emails, products, contact, changes):
        say(f"subscribed {institution}")
    else:
        say(f"{'changed' if is_change else 'replaced'} the subscription of {institution}")


def _bonds(installation: "Installation", bonds: str | None, mapping: Path | None) -> dict[str, Any]:
    """A file is read now, and only its codes are kept."""
    from valuation_core.publishing.holders import find_bonds, lacking_valuations

    if bonds is None:
        return {}
    if bonds in ("all", "watchlist"):
        return {"bonds": bonds}
    codes = read_codes(Path(bonds), mapping)
    say(f"{bonds}: {len(codes):,} codes")
    manifest = installation.catalogue.last()
    if manifest is not None:
        lacking = find_bonds(installation.catalogue, manifest, codes).not_valued
        faults = lacking_valuations(manifest.date, lacking["reason"])
        common.warn((lacking["requested_code"] + " " + faults).tolist())
    return {"bonds": "list", "bond_codes": codes}


def _options(
    installation: "Installation",
    method: str | None,
    layout: str | None,
    file_format: str | None,
    sftp: str | None,
    webhook: str | None,
) -> dict[str, Any]:
    from valuation_core.publishing.layouts import load_layout

    changes: dict[str, Any] = {}
    if method is not None:
        changes["method"] = None if method == "both" else method
    if layout is not None:
        load_layout(layout, installation.config.include_dir)  # so that a fault shows now, and not in the evening
        changes["layout"] = layout
    for name, value in {"file_format": file_format, "sftp_connection": sftp, "webhook_url": webhook}.items():
        if value is not None:
            changes[name] = None if value == _NONE else value
    return changes


subscriptions.command("portfolio")(portfolio_commands.keep_portfolio)
subscriptions.command("send-accounts")(portfolio_commands.send_accounts)


@subscriptions.command("remove")
def remove_subscription(institution: Institution, home: Home = DEFAULT_HOME) -> None:
    """Stop delivering to an institution. Its deliveries stay in the ledger."""
    from valuation_core.publishing.delivery.subscriptions import unsubscribe

    unsubscribe(common.open_installation(home, must_exist=True).database, common.actor(), institution)
    say(f"unsubscribed {institution}")


@subscriptions.command("list")
def list_subscriptions(home: Home = DEFAULT_HOME) -> None:
    """Write the subscriptions as CSV."""
    from valuation_core.publishing.delivery.subscriptions import listed
    from valuation_core.schema.delivery import SUBSCRIPTIONS

    common.write_rows(SUBSCRIPTIONS, listed(common.open_installation(home).database))


@deliveries.command("list")
def list_deliveries(home: Home = DEFAULT_HOME, day: Day = None, first: First = None, last: Last = None) -> None:
    """Write the delivery ledger as CSV, for all days or some."""
    from valuation_core.publishing.delivery.deliveries import ledger
    from valuation_core.schema.delivery import DELIVERIES

    asked = common.span(day, first, last) or (date.min, date.max)
    rows = ledger(common.open_installation(home, must_exist=True).database, *asked)
    common.write_table(DELIVERIES, [DELIVERIES.conform(rows)], None)


@deliveries.command("send")
def send_deliveries(
    day: Annotated[date, common.day_option("--date", "A published day.")],
    to: Annotated[
        str | None, typer.Option(metavar="INSTITUTION", help="Only to this subscriber, even if it has had the day.")
    ] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Send a published day to every subscribed address that has not had it, new and refused ones included."""
    from valuation_core.operations.sending import send_on_request
    from valuation_core.publishing.delivery.sender import require_sent

    installation, actor = common.open_as_actor(home)
    manifest = installation.catalogue.latest(day)
    if manifest is None:
        raise InputError(f"{day} is not published in {installation.config.home}")
    tried = send_on_request(installation, actor, manifest, to)
    if not tried and installation.config.smtp_url is None:
        say(f"no mail server is set, and every subscriber already has {day} or its saved file")
    elif not tried:
        say(f"every subscriber already has {day}")
    require_sent(tried, f"{day} is published")


@webhooks.command("approve")
def approve_webhook(
    institution: Institution,
    url: Annotated[str, typer.Argument(help="The whole address, starting with https://.")],
    internal: Annotated[bool, typer.Option("--internal", help="Allow a private network, and http://.")] = False,
    home: Home = DEFAULT_HOME,
) -> None:
    """Approve an address for an institution, and print the secret that posts to it are signed with.

    Approving it again replaces the secret.
    """
    from valuation_core.publishing.delivery.webhooks import approve

    number, secret = approve(
        common.open_installation(home).database, common.actor(), institution, url, is_internal=internal
    )
    say(f"approved webhook {number}. Give {institution} this secret, which is not shown again:")
    print(secret)


@webhooks.command("revoke")
def revoke_webhook(number: common.Number, home: Home = DEFAULT_HOME) -> None:
    """Post nothing more to an address. A subscription that still names it fails until it is changed."""
    from valuation_core.publishing.delivery.webhooks import revoke

    revoke(common.open_installation(home, must_exist=True).database, common.actor(), number)
    say(f"revoked webhook {number}")


@webhooks.command("list")
def list_webhooks(home: Home = DEFAULT_HOME) -> None:
    """Write the approved and revoked addresses as CSV."""
    from valuation_core.publishing.delivery.webhooks import WEBHOOKS, listed

    common.write_rows(WEBHOOKS, listed(common.open_installation(home).database))
