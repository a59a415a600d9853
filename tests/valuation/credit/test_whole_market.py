"""A few bonds, valued from the whole market's summary and their own obligors' evidence, against a full estimate."""

import numpy as np
import pandas as pd
import pytest

from tests.support import METHODOLOGY
from tests.valuation.credit.support import BANK, Stage, over_cdb, twice
from valuation_core.runtime.rows import Rows
from valuation_core.schema import credit
from valuation_core.valuation.credit.levels import estimate_levels, estimate_whole_market
from valuation_core.valuation.credit.traits import TRAITS

SETTINGS = METHODOLOGY.settings.credit_spreads


@pytest.fixture(scope="module")
def evidence():
    stage = Stage(days=2)
    stage.bond("PARENT", issuer="parent", industry="steel")
    stage.bond("CHILD", issuer="child", parent_issuer="parent", offering="private")
    stage.bond("BANK", issuer="bank", **BANK)
    stage.trade((0, 1), *twice("PARENT", over_cdb(3, 1.2)), *twice("CHILD", over_cdb(3, 1)), *twice("BANK", 2.7))
    return stage.play()[-1].tables.load(credit.EVIDENCE)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"term_years": 12.0, "subordinated": True},
        {"obligor": "a new child"},
        {"obligor": "a stranger", "parent": np.nan, "industry": "a new industry", "sector": "lgfv"},
        {"obligor": "bank", "parent": np.nan, "sector": "bank"},
    ],
)
def test_a_new_bond_has_the_level_and_the_doubt_that_all_the_evidence_gives(evidence, changes):
    bond = evidence[evidence["bond_code"] == "CHILD"][TRAITS].assign(bond_code="NEW", **changes)
    related = evidence[evidence["obligor"].isin(pd.concat([bond["obligor"], bond["parent"]]))]
    quick = estimate_levels(
        Rows.of(bond), Rows.of(related), SETTINGS, whole=estimate_whole_market(Rows.of(evidence), SETTINGS)
    )
    full = estimate_levels(Rows.of(bond), Rows.of(evidence), SETTINGS)
    first = np.arange(1)
    assert len(related) < 3
    assert quick.total == pytest.approx(full.total, abs=1e-9)
    assert quick.variance(first) == pytest.approx(full.variance(first), rel=1e-7)
