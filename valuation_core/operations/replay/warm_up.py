"""Settling the model on days that are not kept (预热), so that what it learns first is not published as returns."""

from collections.abc import Callable
from datetime import date

from valuation_core.feeds.inbox import Inbox
from valuation_core.pipeline.many_days import advance_through
from valuation_core.pipeline.two_cores import LEADING
from valuation_core.publishing.catalogue import WarmStart
from valuation_core.publishing.installation import Installation
from valuation_core.schema.credit import RATING_MEMORY
from valuation_core.storage.parquet import encode


def warm_up(
    installation: Installation, inbox: Inbox, first: date, last: date, on_day: Callable[[date], object]
) -> WarmStart:
    """Value the bonds on those days, and archive the state that they leave, from which a verification starts too."""
    for tables in advance_through(inbox, first, last, installation.methodology_on(last), LEADING):
        on_day(tables.day)
    kept = {table.name: tables.recall(table) for step in LEADING for table in step.recalls}
    # ECL stages a bond against its first rating, and the first of a warm-up is a guess.
    ratings = kept[RATING_MEMORY.name]
    kept[RATING_MEMORY.name] = ratings.assign(first_rating=ratings.column("implied_rating"))
    files = {
        name: installation.catalogue.archive(f"{name}.parquet", encode(rows.arrow())) for name, rows in kept.items()
    }
    return WarmStart(first_day=first, last_day=last, tables=files)
