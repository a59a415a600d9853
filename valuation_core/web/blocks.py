"""What a page is made of. ``include/templates/web/`` draws each kind of block, and escapes all their text."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from valuation_core.schema.columns import Table

Row = dict[str, Any]


@dataclass
class Field:
    name: str
    label: str = ""
    kind: Literal["text", "number", "date", "email", "password", "hidden", "file", "area", "select", "chips"] = "text"
    value: Any = ""  # of chips, the values that are ticked; of a file, those already chosen, by their names
    options: Mapping[Any, str] = field(default_factory=dict)
    required: bool = False
    hint: str = ""
    wide: bool = False


@dataclass
class Folded:
    """Fields that few need, under a heading that opens."""

    title: str
    fields: Sequence[Field]
    is_open: bool = False


@dataclass
class Form:
    """With an ``action`` it is posted there. Without, it sets the page's query, and keeps the rest of it."""

    fields: Sequence[Field]
    submit: str | Mapping[str, str]  # a label, or one for each value of ``action``
    action: str | None = None
    target: str | None = None  # another page whose query it sets
    more: Folded | None = None


@dataclass
class Tile:
    label: str
    value: str
    change: float | None = None
    unit: str = ""
    href: str | None = None
    tone: str = ""


@dataclass
class Tiles:
    tiles: Sequence[Tile]


@dataclass
class Facts:
    items: Sequence[tuple[str, str]]


@dataclass
class Text:
    text: str
    tone: Literal["", "quiet", "good", "warn", "bad", "code"] = ""
    href: str | None = None


@dataclass
class Chart:
    series: list[dict[str, Any]]
    x_title: str = ""
    y_title: str = ""


@dataclass
class Sheet:
    """A table. The page shows some of its rows and columns, and a download has them all."""

    name: str
    table: Table
    frame: pd.DataFrame
    shown: str = ""  # column names with spaces between; by default all but the date
    links: Mapping[str, Callable[[Row], str | None]] = field(default_factory=dict)
    actions: Callable[[Row], Form | None] | None = None
    page_size: int = 25
    whole: Callable[[], pd.DataFrame] | None = None  # for the download, if ``frame`` lacks columns


@dataclass
class Tabs:
    """Links to pages that belong together, by their paths."""

    labels: Mapping[str, str]


@dataclass
class Card:
    title: str
    blocks: Sequence["Block | None"]
    half: bool = False


Block = Form | Tiles | Facts | Text | Chart | Sheet | Tabs | Card


def line(name: str, x: pd.Series, y: pd.Series, **style: Any) -> dict[str, Any]:
    x = x.dt.strftime("%Y-%m-%d") if x.dtype.kind == "M" else x
    return {"name": name, "x": x.tolist(), "y": y.round(6).astype(object).where(y.notna(), None).tolist(), **style}


def band(name: str, x: pd.Series, low: pd.Series, high: pd.Series, **style: Any) -> list[dict[str, Any]]:
    """Two series without lines, and a tint between them."""
    known = low.notna() & high.notna()
    if not known.any():
        return []
    lower = line(name, x[known], low[known], edge=True, showlegend=False, **style)
    return [lower, line(name, x[known], high[known], edge=True, fill="tonexty", **style)]


def dots(name: str, x: pd.Series, y: pd.Series, symbol: str = "circle", **style: Any) -> list[dict[str, Any]]:
    """A series of markers, or nothing if there are none."""
    return [line(name, x, y, dots=symbol, **style)] if y.notna().any() else []
