"""``init``: a home, a sources file and a mapping from the user's data, and what a first day still lacks."""

import shlex
import sys
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say
from valuation_core.errors import BondvalError, InputError

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation
    from valuation_core.sources.proposals import Proposal


Files = Annotated[list[Path] | None, typer.Argument(help="Your exports, or folders of them, under any names.")]
Connection = Annotated[
    str | None, typer.Option(metavar="NAME", help="A database, whose URL is in BONDVAL_CONN_NAME, such as Wind's.")
]
OwnInbox = Annotated[
    str | None, typer.Option(envvar="BONDVAL_INBOX", metavar="DIR", help="For the feeds; else the home's inbox/.")
]
FirstDay = Annotated[date | None, common.day_option("--date", "The first day; else the latest that has prices.")]


def init(
    files: Files = None,
    connection: Connection = None,
    day: FirstDay = None,
    inbox: OwnInbox = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Make a home, a sources file and a mapping from your files or database, and say what a first day lacks.

    A sources file or mapping that is there already is kept. After changing either, run this again without files.
    The exit code is 2 while something keeps the day from being published.
    """
    from valuation_core.conventions.calendar import SHANGHAI
    from valuation_core.feeds.mapping import MAPPING_FILE
    from valuation_core.sources import proposals
    from valuation_core.sources.configuration import SOURCES_FILE
    from valuation_core.storage.objects import FolderStore, open_store

    proposed = _propose_for_files(files or [])
    if connection:
        proposed += proposals.propose_for_database(connection)
    if (files or connection) and not proposed:
        raise InputError("nothing that you gave fits a feed; docs/guides/input-files.md lists the fields to export")
    for proposal in proposed:
        print(f"{proposal.feed}: {proposal.about}")
        for guess in proposal.guesses:
            print(f"  Check this guess: {guess}")

    installation = common.open_installation(home)
    installation.database.dispose()  # opening it has made it, and the home
    inbox = inbox or str(installation.config.home / "inbox")
    made = (
        (FolderStore(installation.config.home), SOURCES_FILE, proposals.sources_text(proposed)),
        (open_store(inbox), MAPPING_FILE, proposals.mapping_text(proposed)),
    )
    for store, name, text in made:
        if _has_settings(store.get(name)):
            print(f"Kept {store.location(name)}" + ("; delete it to have a new one made" if proposed else ""))
        else:
            store.put(name, text.encode())
            print(f"Wrote {store.location(name)}")
    last_closed = installation.methodology.calendar.last_closed_day(datetime.now(SHANGHAI))
    days = [proposal.last_day for proposal in proposed if proposal.last_day] or _fetched_days(inbox)
    _report(installation, inbox, day or max(days, default=last_closed))


def _has_settings(content: bytes | None) -> bool:
    """A file of nothing but comments is one that an earlier, empty start wrote."""
    return any(line.strip() and not line.lstrip().startswith(b"#") for line in (content or b"").splitlines())


def _propose_for_files(paths: list[Path]) -> "list[Proposal]":
    from valuation_core.feeds.inbox import SUFFIXES
    from valuation_core.sources.proposals import propose_for_file

    proposed = []
    for path in paths:
        listed = sorted(file for file in path.rglob("[!.~]*") if file.suffix.lower() in SUFFIXES)
        for file in listed if path.is_dir() else [path]:
            content = common.read_file(file)
            try:
                proposed.append(propose_for_file(file, content))
            except InputError as error:
                print(f"Not used: {error}")
    return proposed


def _fetched_days(inbox: str) -> list[date]:
    from valuation_core.feeds.dates import year_first
    from valuation_core.storage.objects import open_store

    return list(filter(None, map(year_first, open_store(inbox).children(""))))


def _report(installation: "Installation", inbox: str, day: date) -> None:
    from valuation_core.cli.days.fetch_command import fetch_day
    from valuation_core.operations.reruns.readiness import assess
    from valuation_core.sources.configuration import SOURCES_FILE
    from valuation_core.sources.fetching import check_sources

    file = installation.config.home / SOURCES_FILE
    entries = check_sources(file)
    obstacles = []
    if not installation.methodology.calendar.is_business_day(day):
        raise InputError(f"{day} is not an interbank business day; give the first day with --date")
    if installation.catalogue.latest(day):
        say(f"{day} is published, so its feeds are not fetched again")
    elif entries:
        try:
            fetch_day(file, entries, inbox, day)
        except BondvalError as error:
            obstacles.append(str(error))
    readiness = assess(installation, inbox, day)
    print(f"\nFor a first day on {day}. {readiness.summary}".rstrip())
    for cost in readiness.costs:
        print(f"- {cost}")
    sys.stdout.flush()
    # A feed that could not be fetched is missing for that one cause.
    common.fail_on(obstacles or readiness.obstacles, "the day is not ready; mend this, and run `bondval init` again")
    print("\nPublish it with:\n  " + shlex.join(_run_command(installation, inbox, day)))


def _run_command(installation: "Installation", inbox: str, day: date) -> list[str]:
    return ["bondval", "run", "--inbox", inbox, "--home", str(installation.config.home), "--date", str(day)]
