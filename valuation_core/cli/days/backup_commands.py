"""``backup``, ``restore`` and ``start-afresh``."""

import os
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say
from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds.wording import listing

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation
    from valuation_core.storage.objects import ObjectStore

Backup = Annotated[
    str, typer.Argument(metavar="PLACE", help="A folder, or an s3:// prefix reached by the variables BONDVAL_BACKUP_*.")
]


def backup(
    place: Backup,
    home: Home = DEFAULT_HOME,
    quick: Annotated[bool, typer.Option("--quick", help="Read only what is new, and only look for the rest.")] = False,
) -> None:
    """Copy the published days, their inputs, the database and HOME/include. Run it again to add what is new.

    Every file is checked against its hash, and the exit code is 1 if one has gone or changed.
    """
    from valuation_core.publishing.lost_state import check_agreement, published_hashes
    from valuation_core.storage.backups import back_up
    from valuation_core.storage.privacy import make_private_folder

    installation = common.open_installation(home, must_exist=True)
    target = _open_backup(place, installation)
    is_elsewhere = "BONDVAL_BACKUP_ENDPOINT_URL" in os.environ and place.startswith("s3://")
    if not is_elsewhere and f"{target.location('')}/".startswith(installation.store.location("").rstrip("/") + "/"):
        raise InputError("a backup inside the store would be lost with it")
    check_agreement(installation)
    if "://" not in place:
        make_private_folder(Path(target.location("")))
    outcome = back_up(
        installation.store,
        installation.database,
        installation.config.include_dir,
        target,
        published_hashes(installation),
        quick=quick,
    )
    say(f"{target.location('')} holds {outcome.count:,} objects and the database")
    _fail_on(outcome.faults, "the store is damaged; `bondval restore` brings back what the backup has")


def restore(
    place: Backup,
    home: Home = DEFAULT_HOME,
    snapshot: Annotated[str | None, typer.Option(metavar="NAME", help="From --list. By default, the latest.")] = None,
    list_only: Annotated[bool, typer.Option("--list", help="List the snapshots, and restore nothing.")] = False,
    replace_database: Annotated[
        bool, typer.Option("--replace-database", help="Even if it has entries that the snapshot lacks.")
    ] = False,
) -> None:
    """Put back every object that is missing or damaged, and the database if it is empty or older than the snapshot."""
    from valuation_core.publishing.lost_state import check_agreement
    from valuation_core.schema.governance import SNAPSHOTS
    from valuation_core.storage import backups

    installation = common.open_installation(home)
    source = _open_backup(place, installation)
    if list_only:
        common.write_rows(SNAPSHOTS, backups.listed(source))
        return
    outcome = backups.restore(
        source,
        installation.store,
        installation.database,
        installation.config.include_dir,
        snapshot,
        replace_database=replace_database,
    )
    database = ", and the database" if outcome.database_restored else ""
    say(f"{outcome.count:,} objects restored{database}. Check them with `bondval verify`.")
    _fail_on(outcome.faults, "the restoration is not complete")
    check_agreement(installation)


def start_afresh(
    reason: Annotated[str, common.reason_option("--reason", "What happened, for the audit log.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Accept the loss of the store or the database, and go on from what is left. Use it only if no backup will do."""
    from valuation_core.publishing import lost_state

    installation = common.open_installation(home, must_exist=True)
    loss = lost_state.start_afresh(installation, common.actor(), reason)
    if loss.from_store:
        say(f"{len(loss.from_store):,} revisions are given up. Without any day, indices start from their base.")
    if loss.from_database:
        say(
            f"{len(loss.from_database):,} published revisions are entered in the audit log as they now stand.\n"
            "A new database has no subscriptions, keys, announcements or quality control: enter them again.\n"
            "It keeps every product licensed until `bondval access public` opens it."
        )
        for override in loss.from_database[-1].overrides:
            say(f"To be proposed again: {override.kind} of {override.target}, until {override.last_day}")


def _open_backup(place: str, installation: "Installation") -> "ObjectStore":
    from valuation_core.storage.locks import shared_lock
    from valuation_core.storage.objects import open_store
    from valuation_core.storage.s3 import access_from

    access = access_from(os.environ, "BONDVAL_BACKUP_")
    return open_store(place, access=access, lock=shared_lock(installation.config.database_url))


def _fail_on(faults: list[str], summary: str) -> None:
    if faults:
        raise BondvalError(listing(f"{summary}:", faults))
