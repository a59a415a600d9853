"""A caller's DataFrame, read as a file with the same columns would be. Its first row is thus called row 2."""

from collections.abc import Iterable
from datetime import date
from typing import TypeAlias

import pandas as pd

from valuation_core.errors import InputError
from valuation_core.feeds.reader import Cells, read_cells
from valuation_core.schema.columns import Table
from valuation_core.schema.risk import HOLDINGS

Day = date | str
Holdings: TypeAlias = pd.DataFrame | str | Iterable[str]

_FACE_OF_A_PRICE = 100


class BadDay(InputError, ValueError):
    """Callers may catch it as either."""


def read_day(day: Day) -> date:
    try:
        return date.fromisoformat(str(day)[:10])
    except ValueError:
        raise BadDay(f"{day!r} is not a date like 2024-08-30") from None


def frame_cells(frame: pd.DataFrame, name: str, table: Table) -> Cells:
    numbered = frame.reset_index(drop=True).assign(_row=range(len(frame)))  # so that an empty row stays a row
    return read_cells(numbered.to_csv(index=False).encode(), name, table)


def holdings_frame(holdings: Holdings) -> pd.DataFrame:
    """Where only codes are given, 100 of each bond's face are held."""
    if not isinstance(holdings, pd.DataFrame):
        holdings = pd.DataFrame({"bond_code": [holdings] if isinstance(holdings, str) else list(holdings)})
    return holdings.assign(face_amount=_FACE_OF_A_PRICE) if holdings.columns.tolist() == ["bond_code"] else holdings


def holdings_cells(holdings: Holdings) -> Cells:
    return frame_cells(holdings_frame(holdings), "holdings", HOLDINGS)
