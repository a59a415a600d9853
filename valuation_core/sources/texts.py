"""Values from databases and replies, as the text that a file would have."""

from datetime import datetime
from decimal import Decimal

import pandas as pd

from valuation_core.conventions.calendar import SHANGHAI
from valuation_core.conventions.text import decode


def as_text(frame: pd.DataFrame) -> pd.DataFrame:
    """Every cell as text. A missing one is empty."""
    columns = [_column_as_text(frame.iloc[:, at]) for at in range(frame.shape[1])]
    return pd.concat(columns, axis=1) if columns else frame


def _column_as_text(values: pd.Series) -> pd.Series:
    if values.dtype == "str":
        return values.fillna("")
    positions, distinct = pd.factorize(values)
    texts = pd.Series([*map(_text, distinct), ""], dtype="str")
    return texts.take(positions).set_axis(values.index).rename(values.name)


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, Decimal):
        return f"{value.normalize():f}"
    if isinstance(value, datetime):
        moment = value.astimezone(SHANGHAI).replace(tzinfo=None) if value.tzinfo else value
        return str(moment).removesuffix(" 00:00:00")
    if isinstance(value, bytes):
        return decode(value, "a binary cell of the result")[0]
    return str(value).strip()
