from pathlib import Path

import pytest

from valuation_core.schema.reference import PAGES, refreshed


@pytest.mark.parametrize("name", PAGES)
def test_the_column_reference_is_current(name):
    page = Path(__file__).parents[1] / "docs" / name
    assert page.read_text(encoding="utf-8") == refreshed(page), "run `make reference`"
