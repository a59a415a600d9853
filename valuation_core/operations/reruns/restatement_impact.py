"""What a restatement would change (更正影响), day by day."""

from dataclasses import dataclass, field

import pandas as pd

from valuation_core.operations.reruns.rehearsal import Rehearsed
from valuation_core.publishing.catalogue import Manifest
from valuation_core.publishing.delivery.subscriptions import MAILED_PRODUCTS
from valuation_core.publishing.differences import Comparison
from valuation_core.schema.columns import Table
from valuation_core.schema.governance import DIFFERENCES, IMPACT
from valuation_core.schema.products import PRODUCTS

_MAIN_FIGURES = ("clean_price", "rate_pct", "level", "var", "ecl_pct", "par_rate_pct", "rate", "vol_pct", "total_pct")


@dataclass
class Impact:
    with_cells: bool = False
    summary: list[dict[str, object]] = field(default_factory=list)
    cells: list[pd.DataFrame] = field(default_factory=lambda: [DIFFERENCES.empty()])  # only ``with_cells``
    notes: list[str] = field(default_factory=list)
    holds: list[str] = field(default_factory=list)
    inputs: dict[str, str] = field(default_factory=dict)  # a hash for each day that would get a new revision

    def table(self) -> pd.DataFrame:
        """There is no largest change where rows only come or go."""
        return IMPACT.conform(IMPACT.pad(pd.DataFrame(self.summary)))

    def add(self, day: Rehearsed) -> None:
        old = day.old
        self.notes += _notes(old, day.new)
        if old.origin == "live" or day.run.examination().is_blocked:
            self.holds += [f"{old.date}: {why}" for why in day.holds]
        for name in MAILED_PRODUCTS:
            if _hash_of(old, name) != _hash_of(day.new, name):
                self._compare(day, PRODUCTS[name])

    def _compare(self, day: Rehearsed, table: Table) -> None:
        catalogue = day.run.installation.catalogue
        is_published_whole = day.new.has(table.name) and not day.new.has(f"withheld/{table.name}")
        new_rows = day.run.rows(table) if is_published_whole else catalogue.rows(day.new, table)
        comparison = Comparison(table, catalogue.rows(day.old, table), new_rows, as_exported=True)
        count = comparison.item_count()
        if not count:
            return
        row = {"date": pd.Timestamp(day.old.date), "product": table.name, "rows_changed": count}
        column = next((name for name in _MAIN_FIGURES if name in table.names), "")
        largest = comparison.largest_change(column)
        if largest:
            row |= {"column": column, "item": largest[0], "largest_change": largest[1]}
        self.summary.append(row)
        if self.with_cells:
            self.cells.append(comparison.cells().assign(date=row["date"]))


def _hash_of(manifest: Manifest, product: str) -> str | None:
    return manifest.files[f"{product}.parquet"].sha256 if manifest.has(product) else None


def _notes(old: Manifest, new: Manifest) -> list[str]:
    """What the new revision is made from that the old one was not."""
    files = [{(file.name, file.sha256) for files in each.inputs.values() for file in files} for each in (old, new)]
    changed = sorted({name for name, _ in files[0] ^ files[1]})
    if old.overrides != new.overrides:
        changed.append("its overrides")
    if (old.confirmations, old.dropped_prices) != (new.confirmations, new.dropped_prices):
        changed.append("its review")
    notes = [f"{old.date}: changed: {', '.join(changed)}"] if changed else []
    if old.code_version != new.code_version:
        notes.append(f"{old.date}: it was published by bondval {old.code_version}, and this is {new.code_version}")
    return notes
