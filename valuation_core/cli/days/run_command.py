"""``run``: the days' steps, without a scheduler."""

from datetime import date
from typing import TYPE_CHECKING, Annotated

from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Day, First, Home, Last, ReleaseHeld, say
from valuation_core.errors import InputError, ProductError, UnsentError
from valuation_core.runtime.process_tuning import reuse_freed_memory

if TYPE_CHECKING:
    from valuation_core.publishing.installation import Installation


def run(
    inbox: common.Inbox,
    home: Home = DEFAULT_HOME,
    day: Day = None,
    first: First = None,
    last: Last = None,
    release_held: ReleaseHeld = None,
    revise: Annotated[
        str | None, common.reason_option("--revise", "Publish and mail a new revision of days that have changed.")
    ] = None,
    fallback: Annotated[
        str | None, common.reason_option("--fallback", "In an emergency, publish from the day before, without prices.")
    ] = None,
) -> None:
    """Run the DAG's steps without a scheduler, for each business day.

    Days run in order, and the first that is held stops the rest. A day already published from the same inputs is left
    as it is.

    Example: bondval run --inbox inbox --home home --from 2024-08-26 --to 2024-08-30
    """
    asked = common.span(day, first, last)
    if asked is None:
        raise InputError("give --date, or --from and --to")
    reuse_freed_memory()
    installation = common.open_installation(home)
    days = [day] if day else installation.methodology.calendar.business_days(*asked)
    if not days:
        raise InputError(f"there is no interbank business day from {first} to {last}")
    run_days(installation, inbox, days, release_held, revise, fallback)
    stale = installation.catalogue.first_stale_day()
    if stale:
        say(f"{stale} and later days rest on a replaced revision: run them with --revise before any new day")


def run_days(
    installation: "Installation",
    inbox: str,
    days: list[date],
    release_held: str | None = None,
    revise: str | None = None,
    fallback: str | None = None,
) -> None:
    from valuation_core.operations.runner import run_day
    from valuation_core.pipeline.graph import STEPS

    names = ["collect", *STEPS]
    incomplete = []
    with common.progress(len(days)) as show:
        for done, day in enumerate(days):

            def on_step(name: str, day: date = day, done: int = done) -> None:
                show(f"{day} {name:<16}", done + names.index(name) / len(names))

            try:
                run_day(
                    installation,
                    inbox,
                    day,
                    release_reason=release_held,
                    revise=revise,
                    fallback=fallback,
                    on_step=on_step,
                )
            except (ProductError, UnsentError) as error:  # the day is published, so the next one can follow
                incomplete.append(str(error))
    if incomplete:
        raise ProductError("\n".join(incomplete))
