"""What a replay stores tightly reads back the same."""

import numpy as np
import pandas as pd
import pytest

from valuation_core.errors import BondvalError
from valuation_core.publishing.catalogue import Catalogue, sha256
from valuation_core.storage.objects import FolderStore
from valuation_core.storage.parquet import from_parquet, to_parquet


def test_a_tight_table_is_smaller_and_keeps_every_bit():
    figures = np.random.default_rng(1).lognormal(size=300_000)
    codes = pd.Series(np.arange(300_000) % 150_000).astype("str")
    frame = pd.DataFrame({"bond_code": codes, "varied": figures, "repeated": np.tile(figures[:150_000], 2)})
    tight = to_parquet(frame, tightly=True)
    assert len(tight) < 0.8 * len(to_parquet(frame))
    pd.testing.assert_frame_equal(from_parquet(tight), frame, check_exact=True)


def test_a_packed_input_reads_as_it_arrived_and_damage_to_it_is_found(tmp_path):
    catalogue = Catalogue(FolderStore(tmp_path))
    content = b"2024-03-04,T5,trade,2.31\n" * 50_000
    file = catalogue.archive("prices.csv", content, may_pack=True)
    assert (file.sha256, catalogue.read(file)) == (sha256(content), content)
    assert (tmp_path / file.key).stat().st_size < len(content) / 10
    catalogue.store.put(file.key, b"something else")
    with pytest.raises(BondvalError, match="does not match"):
        catalogue.read(file)
