"""Where two versions of a table differ."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from valuation_core.runtime.arrays import Floats, Ints
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.rows import Rows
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
    before: ExtensionArray | Floats
    after: ExtensionArray | Floats
    size: Floats


class Comparison:
    """The rows of two versions in pairs, in the order of their keys. Only `cells` turns the figures into text."""

    def __init__(
        self, table: Table, old: pd.DataFrame, new: pd.DataFrame, *, as_exported: bool, slack: float = 0
    ) -> None:
        self._product = table.name
        keys = _keys(table)
        pairs = _numbered(old, keys).merge(_numbered(new, keys), "outer", [*keys, "_nth"], suffixes=("_old", "_new"))
        self._keys = pairs[keys]
        old_rows = pairs["_row_old"].to_numpy()
        new_rows = pairs["_row_new"].to_numpy()
        self._gone = np.flatnonzero(np.isnan(new_rows))
        self._come = np.flatnonzero(np.isnan(old_rows))
        both = np.flatnonzero(np.isfinite(old_rows + new_rows))
        self._changes = {}
        for column in (column for column in table.columns if column.name not in keys):
            before = old[column.name].array.take(old_rows[both].astype(np.int64))
            after = new[column.name].array.take(new_rows[both].astype(np.int64))
            if column.kind == "number":
                change = _change_of_figures(both, before, after, column, as_exported, slack)
            else:
                change = _change_of_others(both, before, after)
            if len(change.pairs):
                self._changes[column.name] = change

    def item_count(self) -> int:
        """How many items have a cell that differs, or are in only one version."""
        pairs = np.concatenate([self._gone, self._come, *(change.pairs for change in self._changes.values())])
        return len(np.unique(groups_by(Rows.of(self._keys), *self._keys.columns).of_row[pairs]))

    def largest_change(self, column: str) -> tuple[str, float] | None:
        """The item whose figure has moved the most, and by how much."""
        change = self._changes.get(column)
        if change is None or np.isnan(change.size).all():
            return None
        largest = np.nanargmax(np.abs(change.size))
        return _item_names(self._keys.iloc[change.pairs[[largest]]]).item(), change.size[largest]

    def cells(self) -> pd.DataFrame:
        parts = [DIFFERENCES.empty()]

        def add(pairs: Ints, **cells: object) -> None:
            if len(pairs):
                items = _item_names(self._keys.iloc[pairs]).to_frame("item").assign(product=self._product, **cells)
                parts.append(DIFFERENCES.conform(items, may_lack=["change"]))

        add(self._gone, column="(row)", old="present", new="absent")
        add(self._come, column="(row)", old="absent", new="present")
        for name, change in self._changes.items():
            add(change.pairs, column=name, old=_as_text(change.before), new=_as_text(change.after), change=change.size)
        return pd.concat(parts, ignore_index=True)


def _keys(table: Table) -> list[str]:
    candidates = _KEYS if "bond_code" in table.names else (*_KEYS, *_KEYS_WITHOUT_A_BOND)
    return [name for name in candidates if name in table.names]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """The keys, with each ``_row``'s place, and ``_nth``, which tells apart the rows that have the same keys."""
    group = pd.Series(groups_by(Rows.of(rows), *keys).of_row)
    return rows[keys].assign(_nth=group.groupby(group).cumcount().to_numpy(), _row=np.arange(len(rows), dtype=float))


def _item_names(keys: pd.DataFrame) -> pd.Series:
    """Each row's keys, with spaces between."""
    names = pd.Series("", keys.index, dtype="str")
    if keys.columns.empty:
        return names
    return names.str.cat([keys[name].astype("str") for name in keys], " ", "").str.strip()


def _change_of_figures(
    pairs: Ints, before: ExtensionArray, after: ExtensionArray, column: Column, as_exported: bool, slack: float
) -> _Change:
    old = before.to_numpy(dtype=float, na_value=np.nan)
    new = after.to_numpy(dtype=float, na_value=np.nan)
    is_slight = np.zeros(len(pairs), dtype=bool)
    if column.decimals is not None:
        is_slight = np.abs(new - old) < slack * 10.0**-column.decimals
        if as_exported:
            old = old.round(column.decimals)
            new = new.round(column.decimals)
    differs = ~is_slight & ~np.isclose(old, new, rtol=_FINEST / 1000, atol=_FINEST, equal_nan=True)
    return _Change(pairs[differs], old[differs], new[differs], new[differs] - old[differs])


def _change_of_others(pairs: Ints, before: ExtensionArray, after: ExtensionArray) -> _Change:
    is_unequal = pd.array(before != after, dtype="boolean").to_numpy(dtype=bool, na_value=True)
    differs = is_unequal & ~(before.isna() & after.isna())
    return _Change(pairs[differs], before[differs], after[differs], np.full(differs.sum(), np.nan))


def _as_text(values: ExtensionArray | Floats) -> ExtensionArray:
    return pd.Series(values).astype("str").array
