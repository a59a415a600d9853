"""Narrowing a product to some bonds and columns, a day at a time, so that memory follows the answer."""

import warnings
from collections.abc import Iterable
from dataclasses import replace

import pandas as pd

from valuation_core.conventions.rules import check_choice, close_to
from valuation_core.errors import InputError
from valuation_core.publishing.codes import CodeBook
from valuation_core.schema.columns import Table
from valuation_core.schema.products import PRODUCTS

Names = str | Iterable[str]

_SHOWN_CODES = 20


class ProductFilter:
    """``codes`` is None for every bond. ``to_read`` has the columns that are wanted, and any that the filter needs."""

    def __init__(self, product: str, bonds: Names | None, columns: Names | None) -> None:
        check_choice("product", product, PRODUCTS)
        self.product = PRODUCTS[product]
        self.codes = None if bonds is None else _listed(bonds)
        if self.codes is not None and "bond_code" not in self.product.names:
            raise InputError(f"{product} is not about single bonds; leave out bonds")
        self._wanted = self.product.names if columns is None else _listed(columns)
        for name in self._wanted:
            if name not in self.product.names:
                raise InputError(f"{product} has no column {name!r}{close_to(name, self.product.names)}")
        needed = {*self._wanted, *(["date", "bond_code"] if self.codes is not None else [])}
        self.to_read: Table = replace(self.product, columns=tuple(c for c in self.product.columns if c.name in needed))

    def joined(self, days: Iterable[pd.DataFrame]) -> pd.DataFrame:
        """Join the days' rows, which are those of the bonds that were asked for. It warns of bonds that have none."""
        rows = pd.concat([self.to_read.empty(), *(day[self.to_read.names] for day in days)], ignore_index=True)
        if self.codes:
            found = rows["bond_code"].drop_duplicates()
            book = CodeBook(pd.DataFrame({"bond_code": found, "market": "", "lead_code": "", "is_outstanding": True}))
            absent = book.match(self.codes).query("bond_code.isna()")["requested_code"]
            if len(absent):
                listed = f"{len(absent):,} of the bonds: {', '.join(absent.head(_SHOWN_CODES))}"
                warnings.warn(f"{self.product.name} has no rows for {listed}", stacklevel=3)
        return rows[self._wanted]


def _listed(names: Names) -> list[str]:
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))
