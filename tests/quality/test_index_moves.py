"""The gate's limit on an index's move."""

from types import SimpleNamespace

import pytest

from tests.support import METHODOLOGY
from valuation_core.pipeline.quality.gate_figures import check_indices
from valuation_core.runtime.rows import Rows


@pytest.mark.parametrize(
    ("count", "change_pct", "holds"), [(50, -1.5, False), (50, -3, True), (6, -3, False), (6, -5, True)]
)
def test_an_index_of_a_few_bonds_may_move_twice_as_far(count, change_pct, holds):
    index = {
        "index_code": "ppn",
        "index_type": "total_return",
        "index_status": "ok",
        "note": "a warning that follows any hold",
    }
    index |= {"constituent_count": count, "change_pct": change_pct, "average_modified_duration": 3.0}
    evidence = SimpleNamespace(methodology=METHODOLOGY, today={"indices": Rows.of_records([index])}, shared_move_bp=0)
    first = next(check_indices(evidence))
    assert first.holds == holds
