"""Where two versions of a table differ."""

import numpy as np
import pandas as pd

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
    keys = _keys(table)
    pairs = _numbered(old, keys).merge(
        _numbered(new, keys), "outer", [*keys, "_nth"], suffixes=("_old", ""), indicator=True
    )
    both = (pairs["_merge"] == "both").to_numpy()
    parts = [DIFFERENCES.empty()]

    def add(rows: np.ndarray, **cells: object) -> None:
        if rows.any():
            items = pd.DataFrame({"item": _item_names(pairs.loc[rows, keys]), **cells}, pairs.index[rows])
            parts.append(DIFFERENCES.conform(items.assign(product=table.name), may_lack=["change"]))

    add((pairs["_merge"] == "left_only").to_numpy(), column="(row)", old="present", new="absent")
    add((pairs["_merge"] == "right_only").to_numpy(), column="(row)", old="absent", new="present")
    for column in (column for column in table.columns if column.name not in keys):
        before, after = (_shown(pairs[name], column, as_exported) for name in (f"{column.name}_old", column.name))
        changed = both & _differs(before, after, column)
        if slack and column.kind == "number" and column.decimals is not None:
            moved = (pairs[column.name] - pairs[f"{column.name}_old"]).abs().to_numpy()
            changed &= ~(moved < slack * 10.0**-column.decimals)
        if not changed.any():
            continue
        change = (after - before)[changed] if column.kind == "number" else np.nan
        add(
            changed,
            column=column.name,
            old=before[changed].astype("str"),
            new=after[changed].astype("str"),
            change=change,
        )
    return pd.concat(parts, ignore_index=True)


def _keys(table: Table) -> list[str]:
    candidates = _KEYS if "bond_code" in table.names else (*_KEYS, *_KEYS_WITHOUT_A_BOND)
    return [name for name in candidates if name in table.names]


def _numbered(rows: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """With ``_nth``, which tells apart the rows that have the same keys."""
    return rows.assign(_nth=rows.groupby(keys, dropna=False).cumcount() if keys else np.arange(len(rows)))


def _item_names(keys: pd.DataFrame) -> pd.Series:
    """Each row's keys, with spaces between."""
    names = pd.Series("", keys.index, dtype="str")
    if keys.columns.empty:
        return names
    return names.str.cat([keys[name].astype("str") for name in keys], " ", "").str.strip()


def _differs(before: pd.Series, after: pd.Series, column: Column) -> np.ndarray:
    if column.kind == "number":
        return ~np.isclose(before, after, rtol=_FINEST / 1000, atol=_FINEST, equal_nan=True)
    return ((before != after).fillna(True) & (before.notna() | after.notna())).to_numpy(dtype=bool)


def _shown(values: pd.Series, column: Column, as_exported: bool) -> pd.Series:
    return (
        values.round(column.decimals)
        if as_exported and column.kind == "number" and column.decimals is not None
        else values
    )
