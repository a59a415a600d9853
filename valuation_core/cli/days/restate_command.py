"""``restate``: correcting a published day."""

from datetime import date
from pathlib import Path
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, Inbox, ReleaseHeld, say
from valuation_core.errors import HeldError


def restate(
    day: Annotated[date, common.day_option("--date", "The first day that was wrong.")],
    inbox: Inbox,
    reason: Annotated[str, common.reason_option("--reason", "The cause. Subscribers are told it.")],
    home: Home = DEFAULT_HOME,
    publish: Annotated[bool, typer.Option("--publish", help="After showing the impact, publish and mail it.")] = False,
    release_held: ReleaseHeld = None,
    output: Annotated[
        Path | None, common.output_option("Write every difference to a .csv, .xlsx or .parquet file.")
    ] = None,
) -> None:
    """Show what correcting a published day would change, on it and on every later day; and with --publish, do it.

    The inbox needs only the corrected files. Each day keeps its own methodology, and old revisions stay readable.
    Once quality control has members, --publish asks for it, and a member who runs the same command publishes it.
    """
    from valuation_core.operations.reruns import restatement
    from valuation_core.operations.reruns.drafts import Drafts
    from valuation_core.publishing.delivery import outbox
    from valuation_core.publishing.delivery.sender import require_sent
    from valuation_core.schema.governance import DIFFERENCES, IMPACT

    installation = common.open_installation(home, must_exist=True)
    with Drafts.of_one_process(installation, to_publish=publish) as drafts:
        with common.progress(None) as show:
            impact = restatement.preview(
                drafts, inbox, day, reason, with_cells=bool(output), on_day=lambda each: show(str(each))
            )
        common.warn(impact.notes)
        common.write_table(IMPACT, [impact.table()], None)
        if output:
            common.write_table(DIFFERENCES, impact.cells, output)
        if impact.holds and not release_held:
            raise HeldError(
                "\n  ".join(["the quality gate would hold it, unless --release-held REASON is given:", *impact.holds])
            )
        if publish:
            for manifest in restatement.restate(
                drafts, inbox, day, reason, common.actor(), impact.inputs, release_held
            ):
                say(f"{manifest.date}: published revision {manifest.revision}")
            unsent = outbox.with_status(installation.database, outbox.TO_TRY, kind="delivery")
            require_sent((each for each in unsent if each.date and each.date >= day), "The restatement is published")
    if not impact.inputs:
        say("Nothing has changed since those days were published.")
    elif not publish:
        say("Nothing is published yet. To publish this, add --publish.")
