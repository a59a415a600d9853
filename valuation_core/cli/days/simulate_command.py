"""``simulate``: the feeds of a made-up market."""

import shlex
from datetime import date, datetime
from typing import Annotated

import typer

from valuation_core.cli import common
from valuation_core.cli.common import say


def simulate(
    inbox: Annotated[str, typer.Argument(help="An empty or new folder, or an s3:// prefix.")],
    bonds: Annotated[
        int, typer.Option(min=1, help="Bonds outstanding on each day; 40 or more give every simulated curve.")
    ] = 3000,
    days: Annotated[int, typer.Option(min=1, max=5000, help="Business days.")] = 5,
    last: Annotated[date | None, common.day_option("--to", "The last day. By default, the last cut-off's.")] = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same market.")] = 1,
    convertibles: Annotated[int, typer.Option(min=0, max=5000, help="Convertibles, besides those bonds.")] = 0,
) -> None:
    """Write the feeds of a simulated market, its curve history and its true curves.

    Issuers scatter around known curves, jump, are downgraded and default. Prices include stale quotes, off-market
    trades and retail lots.
    """
    from valuation_core.conventions.calendar import SHANGHAI, cut_off, load_calendar
    from valuation_core.simulation.market import Market, write_inbox
    from valuation_core.storage.objects import open_store

    calendar = load_calendar()
    last = calendar.last_closed_day(cut_off(last) if last else datetime.now(SHANGHAI))
    first = calendar.shift(last, 1 - days)
    done = iter(range(1, days + 1))
    with common.progress(days) as show:
        market = Market(first, bonds, seed, convertibles)
        write_inbox(open_store(inbox), market, last, lambda day: show(str(day), next(done)))
    say(f"Simulated {bonds + convertibles:,} bonds from {first} to {last}. To value them:")
    say(f"  {common.own_command()} run --inbox {shlex.quote(inbox)} --from {first} --to {last}")
