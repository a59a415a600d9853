"""Where two versions of a table differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from valuation_core.runtime.arrays import Bools, Floats, Ints
from valuation_core.runtime.groups import Groups
from valuation_core.runtime.rows import Rows, RowsOrFrame
from valuation_core.runtime.vectors import INTEGER_WITH_GAPS, NUMBER, Vector, joined, vector_of
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.governance import DIFFERENCES

# Whichever of these a table has tell its rows apart, with their order where they do not.
_KEYS = (
    "method",
    "index_code",
    "index_type",
    "product",
    "bond_code",
    "market",
    "basis",
    "horizon_days",
    "confidence_pct",
)
_KEYS_WITHOUT_A_BOND = (
    "curve_code",
    "curve_type",
    "tenor_years",
    "benchmark",
    "pair",
    "currency",
    "tenor",
    "delta",
    "cause",
)
_FINEST = 1e-9  # another processor may round differently by less


def differences(
    table: Table, old: pd.DataFrame, new: pd.DataFrame, *, as_exported: bool, slack: float = 0
) -> pd.DataFrame:
    """One row for each cell that differs, and one for each row that only one version has.

    An exported figure that moved by less than ``slack`` of its last digit was only rounded the other way.
    """
    return Comparison(table, old, new, as_exported=as_exported, slack=slack).cells()


class _Change(NamedTuple):
    """Of one column. The arrays have an entry for each cell that differs."""

    pairs: Ints
    before: Vector
    after: Vector
    size: Floats


class _Pairs(NamedTuple):
    """Each has a row of either version or of both. The row is -1 in a version that lacks it."""

    keys: Rows
    items: Ints  # a number for each set of keys
    old_rows: Ints
    new_rows: Ints


class Comparison:
    """The rows of two versions in pairs. Only `cells` sorts them, and turns the figures into text."""

    def __init__(
        self, table: Table, old: RowsOrFrame, new: RowsOrFrame, *, as_exported: bool, slack: float = 0
    ) -> None:
        self._product = table.name
        old_rows = Rows.of(old)
        new_rows = Rows.of(new)
        keys = _keys(table)
        self._pairs = pairs = _paired(old_rows.select(keys), new_rows.select(keys))
        self._gone = np.flatnonzero(pairs.new_rows < 0)
        self._come = np.flatnonzero(pairs.old_rows < 0)
        both = np.flatnonzero((pairs.old_rows >= 0) & (pairs.new_rows >= 0))
        if pairs.old_rows is not pairs.new_rows:
            old_rows = old_rows.take(pairs.old_rows[both])
            new_rows = new_rows.take(pairs.new_rows[both])
        self._changes = {}
        for column in (column for column in table.columns if column.name not in keys):
            before = old_rows.column(column.name)
            after = new_rows.column(column.name)
            if column.kind == "number":
                change = _change_of_figures(both, before, after, column, as_exported, slack)
            else:
                change = _change_of_others(both, before, after)
            if len(change.pairs):
                self._changes[column.name] = change

    def item_count(self) -> int:
        """How many items have a cell that differs, or are in only one version."""
        return int(np.count_nonzero(np.bincount(self._pairs.items[self._differing_pairs()])))

    def largest_change(self, column: str) -> tuple[str, float] | None:
        """The item whose figure has moved the most, and by how much."""
        change = self._changes.get(column)
        if change is None or np.isnan(change.size).all():
            return None
        largest = np.nanargmax(np.abs(change.size))
        return _item_names(self._pairs.keys.take(change.pairs[[largest]]))[0], change.size[largest]

    def cells(self) -> pd.DataFrame:
        """By column, and then in the order of the keys."""
        parts = [DIFFERENCES.empty()]
        differing = self._differing_pairs()
        keys = self._pairs.keys.take(differing)
        order = keys.order_by(*keys.names) if keys.names else np.arange(len(keys))
        names = pd.array(_item_names(keys.take(order)), dtype="str")
        ranks = np.zeros(len(self._pairs.keys), dtype=np.int64)
        ranks[differing[order]] = np.arange(len(order))

        def add(pairs: Ints, **cells: object) -> None:
            if len(pairs):
                items = pd.DataFrame({"item": names[ranks[pairs]], "product": self._product, **cells})
                parts.append(DIFFERENCES.conform(items.take(np.argsort(ranks[pairs])), may_lack=["change"]))

        add(self._gone, column="(row)", old="present", new="absent")
        add(self._come, column="(row)", old="absent", new="present")
        for name, change in self._changes.items():
            add(change.pairs, column=name, old=_as_text(change.before), new=_as_text(change.after), change=change.size)
        return pd.concat(parts, ignore_index=True)

    def _differing_pairs(self) -> Ints:
        pairs = np.concatenate([self._gone, self._come, *(change.pairs for change in self._changes.values())])
        return np.flatnonzero(np.bincount(pairs))


def _keys(table: Table) -> list[str]:
    candidates = _KEYS if "bond_code" in table.names else (*_KEYS, *_KEYS_WITHOUT_A_BOND)
    return [name for name in candidates if name in table.names]


def _paired(old: Rows, new: Rows) -> _Pairs:
    """Rows that have the same keys are paired in the order in which they stand."""
    if len(old) == len(new) and not any(_differ(old.column(name), new.column(name)).any() for name in old.names):
        in_place = np.arange(len(old))
        return _Pairs(old, _items(old), in_place, in_place)
    keys = Rows.concat([old, new]).labelled()
    is_new = np.arange(len(keys)) >= len(old)
    items = _items(keys)
    nth = Groups(items, is_new).running_sums(np.ones(len(keys)))
    pairs = Groups(items, nth)
    new_rows = pairs.first_where(is_new)
    return _Pairs(
        keys.take(pairs.first_rows),
        items[pairs.first_rows],
        pairs.first_where(~is_new),
        np.where(new_rows < 0, -1, new_rows - len(old)),
    )


def _items(keys: Rows) -> Ints:
    return Groups(np.zeros(len(keys), dtype=bool), *map(keys.column, keys.names)).of_row


def _item_names(keys: Rows) -> list[str]:
    """Each row's keys, with spaces between."""
    columns = [_key_as_text(keys.column(name)) for name in keys.names]
    return [" ".join(cells).strip() for cells in zip(*columns, strict=True)] if columns else [""] * len(keys)


def _key_as_text(key: Vector) -> list[str]:
    cell_type = int if key.dtype == INTEGER_WITH_GAPS else lambda cell: cell
    return ["" if cell != cell else str(cell_type(cell)) for cell in key.held().tolist()]


def _change_of_figures(
    pairs: Ints, before: Vector, after: Vector, column: Column, as_exported: bool, slack: float
) -> _Change:
    old = before.as_type(NUMBER).values()
    new = after.as_type(NUMBER).values()
    is_slight = np.zeros(len(pairs), dtype=bool)
    if column.decimals is not None:
        is_slight = np.abs(new - old) < slack * 10.0**-column.decimals
        if as_exported:
            old = old.round(column.decimals)
            new = new.round(column.decimals)
    with np.errstate(invalid="ignore"):
        is_close = (old == new) | (np.abs(new - old) <= _FINEST + _FINEST / 1000 * np.abs(old))
    differs = np.flatnonzero(~(is_slight | is_close | (np.isnan(old) & np.isnan(new))))
    return _Change(pairs[differs], vector_of(old[differs]), vector_of(new[differs]), new[differs] - old[differs])


def _change_of_others(pairs: Ints, before: Vector, after: Vector) -> _Change:
    differs = np.flatnonzero(_differ(before, after))
    return _Change(pairs[differs], before.take(differs), after.take(differs), np.full(len(differs), np.nan))


def _differ(before: Vector, after: Vector) -> Bools:
    if before.is_much_text():
        places = joined([before, after]).words().places
        return places[: before.count] != places[before.count :]
    return (before.held() != after.held()) & ~(before.gaps() & after.gaps())


def _as_text(values: Vector) -> ExtensionArray:
    return pd.Series(values.for_pandas()).astype("str").array
