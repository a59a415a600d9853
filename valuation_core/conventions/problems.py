"""Faults of rows as records, so that one bad row never stops the rest."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

Faults = list[tuple[str, str, Any]]

_NONE = pd.DataFrame(columns=["column", "reason"], dtype="str")


def list_problems(index: pd.Index, faults: Sequence[tuple[str, str, Any]]) -> pd.DataFrame:
    """Each fault is a column, a reason and a mask of rows.

    The result has ``column`` and ``reason``, under the label of each faulty row, in the order of the rows.
    """
    masks = np.array([np.asarray(mask, dtype=bool) for _, _, mask in faults]).reshape(len(faults), len(index))
    rows, which = np.nonzero(masks.T)
    if not len(rows):
        return _NONE.set_axis(index[:0])
    labels = np.array([fault[:2] for fault in faults], dtype=object).reshape(-1, 2)
    return pd.DataFrame(labels[which], index=index[rows], columns=["column", "reason"], dtype="str")
