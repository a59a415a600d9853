"""Faults of rows as records, so that one bad row never stops the rest."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from valuation_core.runtime.messages import joined

Faults = list[tuple[str, str, Any]]

NO_PROBLEMS = pd.DataFrame(index=pd.RangeIndex(0), columns=["column", "reason"], dtype="str")


def list_problems(labels: pd.Index | np.ndarray, faults: Sequence[tuple[str, str, Any]]) -> pd.DataFrame:
    """Each fault is a column, a reason and a mask of rows.

    The result has ``column`` and ``reason``, under the label of each faulty row, in the order of the rows.
    """
    masks = np.array([np.asarray(mask, dtype=bool) for _, _, mask in faults]).reshape(len(faults), len(labels))
    rows, which = np.nonzero(masks.T)
    if not len(rows):
        return NO_PROBLEMS.copy(deep=False)
    said = np.array([fault[:2] for fault in faults], dtype=object).reshape(-1, 2)
    return pd.DataFrame(said[which], index=labels[rows], columns=["column", "reason"], dtype="str")


def all_problems(*lists: pd.DataFrame) -> pd.DataFrame:
    filled = [problems for problems in lists if len(problems)]
    return pd.concat(filled) if filled else NO_PROBLEMS


def worded(word: Callable[..., str], *columns: pd.Series) -> pd.Series:
    """A message for each row, made once for each distinct row of the columns. It is empty where one of them is."""
    rows = list(zip(*(column.tolist() for column in columns), strict=True))
    texts = {row: word(*row) for row in dict.fromkeys(rows) if not any(map(pd.isna, row))}
    return pd.Series([texts.get(row) for row in rows], columns[0].index, dtype="str")


def with_columns(problems: pd.DataFrame) -> pd.Series:
    """Each problem as its column and then its reason."""
    return worded(lambda *parts: joined(" ", filter(None, parts)), problems["column"], problems["reason"])
