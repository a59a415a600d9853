"""The functions that `valuation_core` offers to Python users."""

import warnings
from collections.abc import Collection
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Literal, get_args

import pandas as pd

from valuation_core.bonds.analytics import Strike
from valuation_core.config import load_config
from valuation_core.errors import InputError
from valuation_core.feeds.inbox import row_dates
from valuation_core.feeds.reader import read_cells
from valuation_core.feeds.values import sentences
from valuation_core.fx.surface import VolSurface
from valuation_core.methodology import load_methodology
from valuation_core.methods.daily import METHODS
from valuation_core.pipeline import calculator
from valuation_core.pipeline.exports import Export
from valuation_core.pipeline.installation import Installation
from valuation_core.pipeline.replay import replay
from valuation_core.schema.columns import Table
from valuation_core.schema.feeds import CALC_INPUT, PRICES
from valuation_core.schema.products import CURVES, PRODUCTS, QUARANTINE, UNVALUED, VALUATIONS
from valuation_core.schema.rates import FX_SMILES

Home = str | PathLike[str]


def calculate(
    bonds: pd.DataFrame, *, strike: Strike = "end-of-day", method: Literal["shch", "chinabond"] = "shch"
) -> pd.DataFrame:
    """What ``bondval calc`` gives for a file with these columns, unrounded and under the same index.

    A bad row has no figures, and its cause in ``error``. Rows are counted as in a file, where the first is row 2.
    """
    _choose("strike", strike, get_args(Strike))
    _choose("method", method, METHODS)
    numbered = bonds.reset_index(drop=True).assign(_row=range(len(bonds)))  # so that an empty row stays a row
    cells = read_cells(numbered.to_csv(index=False).encode(), "bonds", CALC_INPUT)
    return calculator.calculate(cells, "bonds", strike, method, load_methodology().settings).table.set_axis(bonds.index)


def fit_curves(bonds: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """The product ``curves``, unrounded, from frames with the columns of those two feeds. See `value_bonds`."""
    return _replayed(bonds, prices, CURVES)


def value_bonds(bonds: pd.DataFrame, prices: pd.DataFrame) -> pd.DataFrame:
    """The product ``valuations``, unrounded, for each business day from the first of ``prices`` to the last.

    It is the daily run on the bundled methodology, and nothing is kept. A row in quarantine, a bond without a
    valuation and a reason to hold a day each give a `UserWarning`.
    """
    return _replayed(bonds, prices, VALUATIONS)


def _replayed(bonds: pd.DataFrame, prices: pd.DataFrame, table: Table) -> pd.DataFrame:
    files = {f"{name}.csv": rows.to_csv(index=False).encode() for name, rows in (("bonds", bonds), ("prices", prices))}
    if (days := row_dates(read_cells(files["prices.csv"], "prices", PRICES).rows).dropna()).empty:
        raise InputError("prices has no row with a date")
    frames = []
    for catalogue, manifest in replay(files, days.min().date(), days.max().date()):
        unvalued = catalogue.table(manifest, UNVALUED)
        doubts = [
            *sentences(catalogue.table(manifest, QUARANTINE)),
            *(unvalued["bond_code"] + " has no valuation: " + unvalued["reason"]),
            *manifest.hold_reasons,
        ]
        if doubts:
            warnings.warn("\n  ".join([f"{manifest.date}, {len(doubts):,} in all:", *doubts[:20]]), stacklevel=3)
        frames.append(catalogue.table(manifest, table))
    return pd.concat(frames, ignore_index=True)


def load_product(home: Home, product: str, day: date | str, *, to: date | str | None = None) -> pd.DataFrame:
    """A published product, unrounded: the latest revision of one day, or of each day from it ``to`` another."""
    _choose("product", product, PRODUCTS)
    found = Export(_site(home), PRODUCTS[product], _day(day), _day(to or day))
    return pd.concat(found.frames(), ignore_index=True)


def load_vol_surface(home: Home, day: date | str, pair: str = "USDCNY") -> VolSurface:
    """The volatility surface of a day's latest published revision. Raises `BondvalError` if there is none."""
    chosen, catalogue = _day(day), _site(home).catalogue
    pillars = catalogue.table(catalogue.latest(chosen), FX_SMILES).query("pair == @pair")
    if pillars.empty:
        raise InputError(f"no {pair} volatility surface is published for {chosen} in {home}")
    return VolSurface(chosen, pillars)


def _site(home: Home) -> Installation:
    return Installation(load_config(Path(home)))


def _day(day: date | str) -> date:
    return date.fromisoformat(str(day)[:10])


def _choose(name: str, value: str, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}")
