"""``complaints``. Each acts as the system user."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Number, Output, say

complaints = typer.Typer(no_args_is_help=True, help="The register of complaints.")


@complaints.command()
def add(
    name: Annotated[str, typer.Option(help="姓名")],
    institution: Annotated[str, typer.Option(help="工作单位")],
    email: Annotated[str, typer.Option(help="电子邮箱, for the reply")],
    product: Annotated[str, typer.Option(help="涉及产品")],
    complaint: Annotated[str, typer.Option(help="投诉内容")],
    phone: Annotated[str, typer.Option(help="联系电话")] = "",
    grounds: Annotated[str, typer.Option(help="理由或依据")] = "",
    attach: Annotated[list[Path] | None, typer.Option(metavar="FILE", help="相关附件. May be repeated.")] = None,
    received: Annotated[date | None, common.day_option("--received", "By default, today.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Register a complaint, and print its number."""
    from valuation_core.publishing.governance.complaints import FIELDS, register

    installation, actor = common.open_as_actor(home)
    given = dict(zip(FIELDS, (name, institution, email, phone, product, complaint, grounds), strict=True))
    files = {f"{n}-{file.name}": common.read_file(file) for n, file in enumerate(attach or (), 1)}
    number, due = register(
        installation.database,
        installation.store,
        installation.methodology.calendar,
        actor,
        given,
        files,
        received or installation.today(),
    )
    print(number)
    say(f"An answer is due by {due}.")
    installation.send_notices()


@complaints.command()
def answer(
    number: Number,
    reply: Annotated[str, typer.Option(help="It is mailed to the complainant.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Answer a complaint, which closes it."""
    from valuation_core.publishing.governance.complaints import answer as record

    installation, actor = common.open_as_actor(home)
    record(installation.database, actor, number, reply, installation.today())
    installation.send_notices()


@complaints.command("list")
def list_complaints(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every complaint, with its due date."""
    from valuation_core.publishing.governance.complaints import listed
    from valuation_core.schema.governance import COMPLAINTS

    installation = common.open_installation(home, must_exist=True)
    rows = [
        row | {"attachments": " ".join(map(installation.store.location, row["attachments"]))}
        for row in listed(installation.database, installation.today())
    ]
    common.write_rows(COMPLAINTS, rows, output)
