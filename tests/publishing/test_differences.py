"""The differences of two versions of a table, against a plain loop over their rows."""

import math
from collections import Counter

import pandas as pd
from hypothesis import example, given
from hypothesis import strategies as st

from valuation_core.publishing.differences import Comparison
from valuation_core.schema.columns import Column, Table

TABLE = Table(
    "made",
    "样例",
    "Of a test.",
    (
        Column("bond_code", "text", "代码", "A key"),
        Column("horizon_days", "integer", "期限", "Another key"),
        Column("model", "text", "模型", "Text"),
        Column("price", "number", "价格", "A figure"),
    ),
)
ROWS = st.lists(
    st.tuples(
        st.sampled_from("AB"),
        st.sampled_from([1, 10]),
        st.sampled_from(["flat", "tree", None]),
        st.sampled_from([99.0, 99 + 1e-11, 100.0, math.nan]),
    ),
    max_size=6,
)
MANY = [(f"B{number:04}", 1, "flat", 99.0) for number in range(3000)]


def by_key(rows):
    """Rows of the same keys are told apart by their order."""
    seen = Counter()
    found = {}
    for code, horizon, *cells in rows:
        found[code, horizon, seen[code, horizon]] = cells
        seen[code, horizon] += 1
    return found


def expected(old, new):
    old, new = by_key(old), by_key(new)
    both = sorted(old.keys() & new.keys())
    cells = [(key, "(row)") for key in (*sorted(old.keys() - new.keys()), *sorted(new.keys() - old.keys()))]
    cells += [(key, "model") for key in both if old[key][0] != new[key][0]]
    cells += [(key, "price") for key in both if f"{old[key][1]:.6f}" != f"{new[key][1]:.6f}"]
    return [(f"{code} {horizon}", column) for (code, horizon, _), column in cells]


@given(ROWS, ROWS)
@example([("B", 1, None, 99.0), ("A", 10, "flat", 99.0)], [("B", 1, "tree", 100.0), ("A", 10, "flat", 100.0)])
@example([*MANY, ("A", 1, None, 99.0)], [("B0000", 1, "tree", 99.0), *MANY[1:], ("A", 1, "flat", 100.0)])
def test_every_difference_is_listed_once_by_column_and_in_the_order_of_the_keys(old, new):
    versions = (TABLE.conform(pd.DataFrame(rows, columns=TABLE.names)) for rows in (old, new))
    comparison = Comparison(TABLE, *versions, as_exported=False)
    cells = expected(old, new)
    assert list(comparison.cells()[["item", "column"]].itertuples(index=False, name=None)) == cells
    assert comparison.item_count() == len({item for item, _ in cells})
