"""``review`` and ``terms``: deciding on a day's doubtful bonds. Each acts as the system user."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Output, say
from valuation_core.errors import InputError

if TYPE_CHECKING:
    from valuation_core.operations.review.review_list import Review

review = typer.Typer(no_args_is_help=True, help="The bonds whose valuations are in doubt, and what to do about each.")
terms = typer.Typer(no_args_is_help=True, help="Changes of bonds' terms that are not taken until they are confirmed.")

Bond = Annotated[str, typer.Argument(help="Its code.")]
Day = Annotated[
    date | None, common.day_option("--date", "By default the day that is held, or else the last published.")
]
Note = Annotated[str | None, common.reason_option("--reason", "Why, for the audit log.")]


def _open(home: Path, day: date | None) -> "Review":
    from valuation_core.operations.review.review_list import Review

    return Review(common.open_installation(home, must_exist=True), day)


@review.command("list")
def list_review(home: Home = DEFAULT_HOME, day: Day = None, output: Output = None) -> None:
    """The day's doubtful bonds, those that matter most to subscribers and indices first."""
    from valuation_core.schema.governance import REVIEW_LIST

    common.write_table(REVIEW_LIST, [_open(home, day).listed()], output)


@review.command()
def accept(bond: Bond, reason: Note = None, home: Home = DEFAULT_HOME, day: Day = None) -> None:
    """Record that a bond's move is right, or confirm its new terms. To set its price instead, propose an override."""
    say(_open(home, day).accept(common.actor(), bond, reason))


@review.command("drop-price")
def drop_price(
    bond: Bond,
    reason: Annotated[str, common.reason_option("--reason", "Why. It is published.")],
    row: Annotated[int | None, typer.Option(min=1, help="The price in this row of the feed.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every price that the bond has on the day.")] = False,
    home: Home = DEFAULT_HOME,
    day: Day = None,
) -> None:
    """Take a bond's selected price out of the day, which must then be run again or restated.

    Example: bondval review drop-price 102101036.IB --reason "the broker has cancelled it"
    """
    if row and every:
        raise InputError("give either --row or --all")
    say(_open(home, day).drop_price(common.actor(), bond, reason, row=row, every=every))


@review.command("restore-prices")
def restore_prices(bond: Bond, home: Home = DEFAULT_HOME, day: Day = None) -> None:
    """Take back the dropping of a bond's prices."""
    say(_open(home, day).restore_prices(common.actor(), bond))


@terms.command("list")
def list_terms(home: Home = DEFAULT_HOME, day: Day = None, output: Output = None) -> None:
    """Each change that awaits confirmation. `bondval export term_changes` has the routine ones too."""
    from valuation_core.schema.governance import TERM_CHANGES

    common.write_table(TERM_CHANGES, [_open(home, day).doubtful_terms()], output)


@terms.command()
def confirm(
    bonds: Annotated[list[str] | None, typer.Argument(help="Their codes.")] = None,
    every: Annotated[bool, typer.Option("--all", help="Every change that `bondval terms list` shows.")] = False,
    backdated: Annotated[
        bool, typer.Option("--backdate", help="From the published day itself, which must then be restated.")
    ] = False,
    reason: Note = None,
    home: Home = DEFAULT_HOME,
    day: Day = None,
) -> None:
    """Take bonds' new terms, from the next day to be published.

    Example: bondval terms confirm 102101036.IB --reason "extended at the holders' meeting"
    """
    if every == bool(bonds):
        raise InputError("give either the bonds' codes or --all")
    say(_open(home, day).confirm_terms(common.actor(), bonds or None, reason, backdated=backdated))
