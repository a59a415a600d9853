"""``outbox``: every message that is to go out, and how it stands."""

from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, say

outbox = typer.Typer(help="See the messages that have not gone out, and send them or give up.", no_args_is_help=True)


@outbox.command("list")
def list_messages(
    everything: Annotated[bool, typer.Option("--all", help="Also those that need nothing more.")] = False,
    home: Home = DEFAULT_HOME,
) -> None:
    """Write the unsent messages as CSV: deliveries, notices, replies and alerts."""
    from valuation_core.publishing.delivery.outbox import UNSENT, find, listed, with_status
    from valuation_core.schema.delivery import OUTBOX

    engine = common.open_installation(home, must_exist=True).database
    messages = find(engine) if everything else with_status(engine, UNSENT)
    common.write_rows(OUTBOX, listed(messages))


@outbox.command()
def send(
    numbers: Annotated[list[int] | None, typer.Argument(help="From `bondval outbox list`.")] = None,
    home: Home = DEFAULT_HOME,
) -> None:
    """Try now each message that is pending or has failed; or the numbered ones, whatever has become of them."""
    from valuation_core.publishing.delivery.outbox import TO_TRY, send_again, with_numbers, with_status
    from valuation_core.publishing.delivery.sender import require_sent

    installation, actor = common.open_as_actor(home)
    if numbers:
        send_again(installation.database, actor, numbers)
        waiting = with_numbers(installation.database, numbers)
    else:
        waiting = with_status(installation.database, TO_TRY)
    tried = installation.sender().send(waiting)
    say(f"{sum(message.status == 'sent' for message in tried)} of {len(tried)} messages are sent")
    require_sent(tried, "The outbox has been worked through")


@outbox.command()
def cancel(
    numbers: Annotated[list[int], typer.Argument(help="From `bondval outbox list`.")],
    reason: Annotated[str, common.reason_option("--reason", "Why. It goes into the audit log.")],
    home: Home = DEFAULT_HOME,
) -> None:
    """Give up unsent messages, so that they no longer wait for anybody."""
    from valuation_core.publishing.delivery.outbox import give_up

    installation, actor = common.open_as_actor(home)
    give_up(installation.database, actor, numbers, reason)
