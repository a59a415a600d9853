"""``impact``."""

import sys
from collections.abc import Iterator
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from valuation_core import __version__
from valuation_core.cli import common
from valuation_core.cli.common import DEFAULT_HOME, Home, MethodChoice

if TYPE_CHECKING:
    import pandas as pd

    from valuation_core.operations.reruns.method_impact import MethodImpact

_MOVER_COLUMNS = ["code", "sector", "old_price", "new_price", "price_move", "move_bp", "old_rating", "new_rating"]


def impact(
    home: Home = DEFAULT_HOME,
    first: Annotated[
        date | None, common.day_option("--from", "Start the new method on this earlier day, to see where it settles.")
    ] = None,
    settings_on: Annotated[
        date | None, common.day_option("--settings-on", "Include the announced changes that are in effect by then.")
    ] = None,
    change: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="Try a file of a change that is not yet announced.")
    ] = None,
    method: Annotated[
        MethodChoice, typer.Option(help="The method to summarise. The file has both.")
    ] = MethodChoice.SHCH,
    subscriber: Annotated[
        str | None, typer.Option(metavar="INSTITUTION", help="Keep to its own bonds, by the method that it takes.")
    ] = None,
    top: Annotated[int, typer.Option(min=1, help="How many bonds, curves, indices and settings to list.")] = 10,
    output: Annotated[
        Path | None, common.output_option("Write every bond, curve and index to a .csv, .xlsx or .parquet file.")
    ] = None,
) -> None:
    """Value the last published day again, under this version and the present settings, and show what would move.

    Nothing is stored, mailed or published, and the database is not migrated, so an earlier version can go on with it.
    """
    from valuation_core.operations.reruns.database_copy import rehearsal_on_a_copy
    from valuation_core.operations.reruns.method_impact import MOVES, bond_moves, method_impact
    from valuation_core.publishing.delivery.subscriptions import existing_subscription
    from valuation_core.publishing.governance.announcements import as_texts

    tried = as_texts([(file.name, common.read_file(file)) for file in change or ()])
    config = common.open_installation(home, must_exist=True).config
    with rehearsal_on_a_copy(config) as rehearsal, common.progress(None) as show:
        if subscriber:
            existing_subscription(rehearsal.database, subscriber)
        found = method_impact(
            rehearsal, first=first, settings_day=settings_on, tried=tried, on_day=lambda day: show(str(day))
        )

    if subscriber:
        holder = next(holder for holder in found.holders if holder.institution == subscriber.strip())
        moves = holder.own(found.moves)
        sections = [_heading(found, first), *_bond_sections(moves, holder.method, top)]
    else:
        moves = found.moves
        sections = [
            _heading(found, first),
            _listed("The quality gate would hold", found.holds, top),
            *_bond_sections(bond_moves(moves, method), method, top),
            *_market_sections(found, method, top),
            _listed("Settings that differ from the day's own", found.changed_settings, top),
        ]
    sys.stdout.buffer.write("\n".join(sections).encode())
    common.warn(found.notes)
    if output:
        common.write_table(MOVES, [moves], output)


def _heading(found: "MethodImpact", first: date | None) -> str:
    published = found.published
    since = f" from {first} on" if first else ""
    simulated = " The data are simulated." if published.simulated else ""
    return (
        f"{published.date}, as bondval {published.code_version} published it in revision {published.revision}, "
        f"against bondval {__version__} with the present settings{since}.\nNothing has been stored.{simulated}\n"
    )


def _bond_sections(bonds: "pd.DataFrame", method: str, top: int) -> Iterator[str]:
    from valuation_core.operations.reruns import method_impact

    title = f"Sizes of moves in yield and clean price by {method}, and how many ratings and ECL stages change"
    yield _table(title, method_impact.by_sector(bonds))
    yield _table("Largest moves in price", method_impact.largest_movers(bonds, top)[_MOVER_COLUMNS])
    valued_once = method_impact.valued_only_once(bonds)[["code", "sector", "old_price", "new_price"]]
    yield _table("Bonds that gain or lose a valuation", valued_once, top)
    yield _table("Changes of implied rating", method_impact.transitions(bonds, "rating"))
    yield _table("Changes of ECL stage", method_impact.transitions(bonds, "stage"))


def _market_sections(found: "MethodImpact", method: str, top: int) -> Iterator[str]:
    from valuation_core.operations.reruns import method_impact

    yield _table(f"Par curves that move, by {method}", method_impact.by_curve(found.moves, method), top)
    yield _table("Total-return indices that move", method_impact.by_index(found.moves), top)
    yield _listed("Curves and indices that come or go", method_impact.added_or_removed(found.moves), top)
    yield _table("Subscribers' bonds", method_impact.by_holder(found.moves, found.holders))


def _table(title: str, rows: "pd.DataFrame", top: int | None = None) -> str:
    if rows.empty:
        return f"{title}: none\n"
    shown = rows.iloc[:top].round({name: 2 for name in rows if name.endswith("_bp")}).round(4)
    lines = shown.astype(object).where(shown.notna(), "-").astype(str).to_string(index=False).splitlines()
    return _section(title, lines, len(rows) - len(shown))


def _listed(title: str, lines: list[str], top: int) -> str:
    if not lines:
        return f"{title}: none\n"
    return _section(title, lines[:top], len(lines[top:]))


def _section(title: str, lines: list[str], left_out: int) -> str:
    if left_out:
        lines = [*lines, f"and {left_out:,} more"]
    return "\n  ".join([f"{title}:", *lines]) + "\n"
