"""``announce``: dated changes to the methodology and the products. Each acts as the system user."""

import sys
from datetime import date
from pathlib import Path
from typing import Annotated, Any

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Output

announce = typer.Typer(no_args_is_help=True, help="Change, suspend or end a product from a date, and tell subscribers.")

Reason = Annotated[str, common.reason_option("--reason", "Why. It is published.")]
Effective = Annotated[date | None, common.day_option("--effective", "By default, a month from today.")]
ShortNotice = Annotated[str | None, common.reason_option("--short-notice", "Why less than a month's notice is given.")]
Product = Annotated[str, typer.Argument(help="A product, index:CODE or curve:CODE.")]


@announce.command()
def change(
    files: Annotated[
        list[Path], typer.Argument(help="settings.yaml, curves.yaml, swaps.yaml, fx.yaml, or files of indices.")
    ],
    reason: Reason,
    effective: Effective = None,
    short_notice: ShortNotice = None,
    consultation: Annotated[int | None, typer.Option(min=1, max=2**31 - 1, help="The one that led to it.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Lay these files over the methodology from a date. Earlier days keep their own rules.

    Once quality control has members, this records your request with its impact, and a member must repeat the command.
    """
    from valuation_core.publishing.governance.announcements import as_texts

    texts = as_texts([(file.name, common.read_file(file)) for file in files])
    _announce(
        home,
        kind="change",
        files=texts,
        reason=reason,
        effective=effective,
        short_notice=short_notice,
        consultation=consultation,
    )


def _add_withdrawal(kind: str, help: str) -> None:
    @announce.command(kind, help=help)
    def command(
        product: Product,
        reason: Reason,
        effective: Effective = None,
        short_notice: ShortNotice = None,
        home: Home = DEFAULT_HOME,
    ) -> None:
        _announce(home, kind=kind, product=product, reason=reason, effective=effective, short_notice=short_notice)


_add_withdrawal("suspend", "Stop publishing a product. It is still computed, so that it can resume without a gap.")
_add_withdrawal("resume", "Publish a suspended product again. This needs no notice.")
_add_withdrawal("end", "Stop publishing a product for good. What is published stays readable.")


@announce.command("list")
def list_announcements(home: Home = DEFAULT_HOME, output: Output = None) -> None:
    """Every announcement."""
    from valuation_core.publishing.governance.announcements import listed
    from valuation_core.schema.governance import ANNOUNCEMENTS

    common.write_rows(ANNOUNCEMENTS, listed(common.open_installation(home, must_exist=True).database), output)


def _announce(home: Path, **what: Any) -> None:
    from valuation_core.operations.reruns import announcing
    from valuation_core.publishing.governance.announcements import Wanted, text_of

    installation, actor = common.open_as_actor(home)
    made = announcing.announce(installation, actor, Wanted(**what))
    sys.stdout.buffer.write(text_of(made).encode())
    installation.send_notices()
