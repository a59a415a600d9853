"""All that a day needs of the days before it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date

from valuation_core.pipeline.methodology import Methodology
from valuation_core.runtime.rows import Rows
from valuation_core.schema.columns import Table


@dataclass(frozen=True)
class State:
    """Its tables are those that the steps of `pipeline.graph` recall. ``State()`` comes before the first day."""

    day: date | None = None
    table: Callable[[Table], Rows] = Table.no_rows  # gives that day's rows
    methodology: Methodology | None = None  # whose limits still count on the first day under looser ones
    feed_rows: Mapping[str, int] = field(default_factory=dict)  # how many rows each feed had
    bond_files: tuple[str, ...] = ()  # as in `Inputs`; empty if another version read them
