"""``research``: the portal's research section."""

from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say
from valuation_core.errors import InputError

research = typer.Typer(help="Post in the portal's research section.", no_args_is_help=True)


@research.command()
def post(
    title: Annotated[str, typer.Argument(help="One line.")],
    text: Annotated[Path | None, typer.Option(metavar="FILE", help="Plain text, which its page shows.")] = None,
    attach: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="A file to download; repeat it.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Post a paper for anyone to read.

    Example: bondval research post "Old treasuries' premium" --text abstract.txt --attach paper.pdf
    """
    from valuation_core.conventions.text import decode
    from valuation_core.publishing.research import post as add_post

    body = decode(common.read_file(text), str(text))[0] if text else ""
    files = {file.name: common.read_file(file) for file in attach or ()}
    if len(files) < len(attach or ()):
        raise InputError("two of the files have one name")
    installation = common.open_installation(home, must_exist=True)
    number = add_post(
        installation.database, installation.store, common.actor(), title, body, files, installation.today()
    )
    say(f"posted number {number}")


@research.command()
def withdraw(number: common.Number, home: Home = DEFAULT_HOME) -> None:
    """Take a post off the portal."""
    from valuation_core.publishing.research import withdraw as withdraw_post

    installation = common.open_installation(home, must_exist=True)
    withdraw_post(installation.database, common.actor(), number, installation.today())
    say(f"withdrew post {number}")


@research.command("list")
def list_posts(home: Home = DEFAULT_HOME) -> None:
    """Write the posts as CSV, newest first."""
    from valuation_core.publishing.research import POSTS, listed

    common.write_rows(POSTS, listed(common.open_installation(home, must_exist=True).database))
