import pytest

from tests.support import DAYS, as_csv, market_prices, price
from valuation_core.errors import InputError
from valuation_core.feeds.reader import read_cells
from valuation_core.schema.feeds import PRICES


def read(sound, ruined_count):
    ruined = [price(f"R{bond}", None, clean_price=4 + n / 10) for bond in range(ruined_count) for n in range(4)]
    return read_cells(as_csv([*sound, *ruined], date=DAYS[0]).encode(), "prices.csv", PRICES)


@pytest.mark.parametrize(("sound", "ruined_count"), [(market_prices(), 4), ([], 2)])
def test_a_few_bonds_at_four_are_read_as_prices_with_a_note(sound, ruined_count):
    cells = read(sound, ruined_count)
    assert cells.rows["clean_price"].iloc[-1] == "4.3"
    assert any("look like yields" in note for note in cells.notes)


@pytest.mark.parametrize("sound", [market_prices(), []])
def test_many_bonds_at_four_are_still_taken_for_a_column_of_yields(sound):
    with pytest.raises(InputError, match="look like yields"):
        read(sound, 12)
