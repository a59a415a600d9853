"""Licensing a product covers the columns of other products that repeat its figures."""

import pandas as pd

from tests.support import DAYS, bond, market_bonds
from valuation_core.publishing.access import Reader
from valuation_core.schema import licensing
from valuation_core.schema.columns import Column, Table
from valuation_core.schema.feeds import BOND_CODE
from valuation_core.schema.products import PRICES, PRODUCTS
from valuation_core.schema.risk import SPPI
from valuation_core.web.portal.histories import HISTORY

STRANGER = Reader(None, frozenset({"valuations"}))


def test_no_open_product_shows_a_valuation_to_a_reader_without_it(started):
    started.feed(DAYS[1], [*market_bonds(), bond("K-call", 5, call_schedule="2026-01-15:100")])
    started.run(DAYS[1])
    catalogue = started.installation.catalogue
    manifest = catalogue.latest(catalogue.last_day())
    valuations = catalogue.table(manifest, PRODUCTS["valuations"])
    secrets = set(valuations[["clean_price", "dirty_price", "dirty_price_eod"]].round(4).to_numpy().ravel())

    def leaks(reader):
        tables = (table for name, table in PRODUCTS.items() if name not in ("valuations", "prices"))
        shown = {table.name: reader.visible(table, catalogue.table(manifest, table)) for table in tables}
        return {
            name for name, rows in shown.items() if rows.select_dtypes("float").round(4).isin(secrets).any(axis=None)
        }

    assert "sppi" in leaks(Reader("bank", frozenset()))
    assert leaks(STRANGER) == set()


def test_the_rest_of_a_row_stays_with_its_types():
    rows = SPPI.pad(pd.DataFrame([{"bond_code": "T5", "passes": True, "purchase_price": 100.5}]))
    shown = STRANGER.visible(SPPI, rows)
    pd.testing.assert_frame_equal(shown, rows.assign(purchase_price=float("nan")))


def test_a_new_product_is_covered_by_its_columns_names_and_market_prices_are_not():
    table = Table("movers", "", "", (BOND_CODE, Column("clean_price", "number", "", "")))
    assert STRANGER.hidden_columns(table) == ["clean_price"]
    assert "clean_price" not in STRANGER.hidden_columns(PRICES)


def test_every_declared_column_and_product_exists():
    tables = PRODUCTS | {HISTORY.name: HISTORY}
    for name, repeats in licensing._REPEATS.items():
        assert set(licensing.repeated_figures(tables[name])) >= set(repeats)
        assert {repeat.product for repeat in repeats} <= set(PRODUCTS)
