"""Units as headers write them, and how each scales a column."""

import re
from typing import NamedTuple

from valuation_core.feeds.vendors.vocabulary import key, vendors
from valuation_core.schema.columns import Column

_LABEL = re.compile("^(单位|units?):?|^in(?=[a-z])")
_CURRENCY = re.compile("人民币|rmb|cny|usd|yuan|¥|of|面值|面额|[美港]?元|,")
# A header that has one of these, and no unit that is known, is in some unit that must not be ignored.
SCALE_WORD = re.compile(r"[万亿千](?!得)|(?<![a-z])(thousand|million|billion|mn|mm|bn|mio|000)s?(?![a-z\d])")


class Unit(NamedTuple):
    kind: str
    power: int  # of ten, against yuan, per cent, or a price per 100


def unit_name(mark: str) -> str | None:
    """The name in ``vendors.yaml`` of the unit that a mark such as ``单位:人民币万元`` or ``CNY mn`` gives, if any."""
    units = vendors()["units"]
    mark = _LABEL.sub("", key(mark))
    if mark in units:
        return mark
    scale = _CURRENCY.sub("", mark).removesuffix("s")
    if scale in units and units[scale][0] == "amount":
        return scale
    return None


def find_unit(mark: str) -> Unit | None:
    name = unit_name(mark)
    return Unit(*vendors()["units"][name]) if name else None


def power_of_ten(mark: str, column: Column) -> int | None:
    """From the unit to the column's own; None if the column cannot be in that unit."""
    unit = find_unit(mark)
    if unit is None:
        return None
    if column.name.endswith("_pct"):
        return unit.power if unit.kind == "rate" else None
    if column.name.endswith("_bp"):
        return unit.power + 2 if unit.kind == "rate" else None
    if column.name == "face_amount" and unit.kind == "bonds":
        return unit.power
    if column.is_amount:
        return unit.power if unit.kind == "amount" else None
    if column.name.endswith(("_price", "_claim")):
        return unit.power if unit.kind == "price" or unit == Unit("amount", 0) else None
    own_kind = {"tenor_years": "years", "frequency": "count", "reset_months": "months"}.get(column.name)
    return 0 if unit.kind == own_kind else None
