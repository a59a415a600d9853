"""Columns whose figures, taken together, look like something else than they should be."""

import shlex
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.dates import MEAN_YEAR_DAYS
from valuation_core.conventions.vocabulary import EQUITY_LINKED_TYPES
from valuation_core.feeds.headers import read_title, shown
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.values import is_missing, parse_column
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import DATE, Column, Table
from valuation_core.schema.feeds import CLEAN_PRICE

_RATES = ("coupon_pct", "yield_pct", "bid_yield_pct", "ask_yield_pct", "benchmark_pct", "discount_rate_pct")
_LOW_BY_NATURE = ("default_date", "redemptions", "expected_cash_flows", "premium_type")
_LOW_COUPON_TYPES = (*EQUITY_LINKED_TYPES, "crmw")
_FRACTION = 0.2  # no market's rates in per cent are nearly all below this
_LOW_PRICE = 15
_LOW_MARGIN_BP = 3
_LIKE_PRICES = (85, 125)
_LIKE_PRICES_PER_1000 = (500, 1500)
# In yuan, few trades or issues are as small as this. In 万元 or 亿元, nearly all are.
_SMALL_AMOUNTS = {"face_amount": 1e5, "outstanding": 1e7}
# Between banks, the usual trade is of ten million or more. A thousandth of that is what a count of 手 looks like.
_SMALL_USUAL_TRADE = 1e6
_FACE_OF_A_BOND = 100
_USUAL_YI = {"face_amount": 500, "outstanding": 5000}  # a usual amount is below this in 亿元, and above it in 万元
_LARGEST_AMOUNT = 1e13  # larger than any bond
_NEARLY_ALL = 0.9
_ENOUGH = 3  # figures that look wrong together, and so speak for their whole column
_MOST_IN_DISTRESS = 0.25  # bonds with a price like a yield, for each that has a yield
_LEAST_YIELD_PCT = 0.5  # that a price must give a low coupon, to bear it out
_UNLIKELY_FRACTION = 0.1  # few coupons are 10% or more
_SAMPLE = 2000


_Looks = tuple[str, Reading]  # what the figures look like and what to do, in words and as a reading


class Doubt(NamedTuple):
    text: str  # with its cure
    is_certain: bool  # enough to refuse the file
    cure: Reading  # the likeliest
    refused: pd.Index  # the rows that must not be used, if the rest of the file may be


def doubt(rows: pd.DataFrame, column: Column, table: Table, title: str) -> Doubt | None:
    name = column.name
    if name in _RATES:
        judge = _doubt_of_rates
    elif name.endswith(("clean_price", "dirty_price")):
        judge = _doubt_of_prices
    elif name in _SMALL_AMOUNTS:
        judge = _doubt_of_amounts
    elif name == "margin_bp" and title != name:
        judge = _doubt_of_margins
    else:
        return None
    figures = _sample(rows, column)
    are_few_rates = name in _RATES and len(figures) < _ENOUGH
    if are_few_rates and any(judge(figures[[label]], name, title) for label in figures.index):
        figures = figures[~_is_borne_out(rows.loc[figures.index], figures, name)]
    looks = judge(figures, name, title) if len(figures) else None
    if looks is None and len(figures) and name == "face_amount" and "source" in table.names and title != name:
        looks = _doubt_of_volumes(figures, name, title)
    if looks is None:
        return None
    text = message(
        "the figures of {name}, such as {figures:g}, look {looks}", name=name, figures=figures.iloc[0], looks=looks[0]
    )
    cure = looks[1]
    none = figures.index[:0]
    if name in _SMALL_AMOUNTS:
        # Our own header promises yuan. A position's size scales every figure, and that of a trade or two does not.
        is_position = name == "face_amount" and "source" not in table.names
        matters = column.required if is_position else len(figures) >= _ENOUGH  # a list of bonds needs no sizes
        return Doubt(text, matters and title != name, cure, none)
    if len(figures) >= _ENOUGH and not (cure.columns and _are_a_few_in_distress(rows, figures, name, title)):
        return Doubt(text, True, cure, none)
    # A bond in distress has a price like a yield, or a yield like a price. A convertible may cost over 500.
    if cure.columns or name == "dirty_price":
        return Doubt(text, False, cure, none)
    return Doubt(text, len(figures) == len(rows), cure, figures.index)


def _are_a_few_in_distress(rows: pd.DataFrame, figures: pd.Series, name: str, title: str) -> bool:
    """Tell whether low prices are those of a few bonds, which trade on price while the market trades on yield."""
    if not name.endswith("_price") or "bond_code" not in rows:
        return False
    count = rows["bond_code"][figures.index].nunique()
    if count < _ENOUGH and title == name:
        return True
    yields = rows.filter(like="yield_pct")
    on_yield = rows["bond_code"][(yields != "").any(axis=1) & (rows[name] == "")].nunique()
    return bool(count <= _MOST_IN_DISTRESS * on_yield)


def _is_borne_out(rows: pd.DataFrame, figures: pd.Series, name: str) -> pd.Series:
    """Find the rates that their own rows show to be in per cent, however low.

    A yield beside a price is checked against that price later. A coupon needs a price that gives it a likely yield.
    """

    def read(columns: str, kind: Column) -> pd.Series:
        cells = pd.Series("", rows.index, dtype="str")
        for column in columns.split():
            cells = cells.mask(is_missing(cells), rows.get(column, ""))
        return parse_column(cells, kind)[0]

    if name != "coupon_pct":
        return name.endswith("yield_pct") & read(name.replace("yield_pct", "clean_price"), CLEAN_PRICE).notna()
    price = read("clean_price dirty_price issue_price", CLEAN_PRICE)
    years = (read("maturity_date", DATE) - read("date value_date", DATE)).dt.days / MEAN_YEAR_DAYS
    fits_price = figures + (100 - price) / years >= _LEAST_YIELD_PCT
    fits_yield = (figures >= _UNLIKELY_FRACTION) & (read("yield_pct", CLEAN_PRICE).abs() >= _FRACTION)
    # A coupon is set in hundredths or eighths of a per cent, and a fraction has more digits.
    is_round = np.isclose(figures, figures.round(2)) | np.isclose(8 * figures, (8 * figures).round())
    return (fits_price | fits_yield) & is_round


def _sample(rows: pd.DataFrame, column: Column) -> pd.Series:
    cells = rows[column.name]
    kept = cells != ""
    if column.name in _RATES:
        kept &= ~cells.str.endswith(("%", "％"))
        if "bond_type" in rows:
            kept &= ~rows["bond_type"].isin(_LOW_COUPON_TYPES)
    elif column.name.endswith("_price"):
        for other in _LOW_BY_NATURE:
            if other in rows:
                kept &= rows[other] == ""
    cells = cells[kept]
    figures = parse_column(cells.iloc[:: len(cells) // _SAMPLE + 1], column)[0].abs()
    return figures[figures > 0]


def _nearly_all(found: pd.Series) -> bool:
    return found.mean() > _NEARLY_ALL


def _in_unit(name: str, unit: str) -> Reading:
    return Reading(units={name: unit})


def _doubt_of_rates(figures: pd.Series, name: str, title: str) -> _Looks | None:
    confirm = message("or if they are right, add --unit {name}=% or write % after each", name=name)
    if _nearly_all(figures < _FRACTION):
        return message("like fractions; add --unit {name}=fraction, {confirm}", name=name, confirm=confirm), _in_unit(
            name, "fraction"
        )
    if name.endswith("yield_pct") and _nearly_all(figures.between(*_LIKE_PRICES)):
        cure = Reading(columns={"clean_price": shown(title)})
        return message(
            "like prices; add --column clean_price={title}, {confirm}", title=shlex.quote(shown(title)), confirm=confirm
        ), cure
    return None


def _doubt_of_prices(figures: pd.Series, name: str, title: str) -> _Looks | None:
    confirm = message("or --unit {name}=per100 if they are right", name=name)
    if _nearly_all(figures < _LOW_PRICE):
        cure = Reading(columns={"yield_pct": shown(title)})
        return message(
            "like yields; add --column yield_pct={title}, {confirm}", title=shlex.quote(shown(title)), confirm=confirm
        ), cure
    if _nearly_all(figures.between(*_LIKE_PRICES_PER_1000)):
        text = message(
            "like prices per 1,000 of face, and ours are per 100; add --unit {name}=per1000, {confirm}",
            name=name,
            confirm=confirm,
        )
        return text, _in_unit(name, "per1000")
    return None


def _doubt_of_margins(figures: pd.Series, name: str, title: str) -> _Looks | None:
    if not read_title(title).units and _nearly_all(figures < _LOW_MARGIN_BP):
        return message(
            "like per cent; add --unit {name}=%, or --unit {name}=bp if they are right", name=name
        ), _in_unit(name, "%")
    return None


def _doubt_of_amounts(figures: pd.Series, name: str, title: str) -> _Looks | None:
    if _nearly_all(figures > _LARGEST_AMOUNT):
        return message("too large; if they were in yuan already, add --unit {name}=元", name=name), _in_unit(name, "元")
    if not read_title(title).units and _nearly_all(figures < _SMALL_AMOUNTS[name]):
        likeliest = "亿元" if figures.median() < _USUAL_YI[name] else "万元"
        text = message(
            "too small to be in yuan; add --unit {name}=亿元 or 万元, or --unit {name}=元 if they are right", name=name
        )
        return text, _in_unit(name, likeliest)
    return None


def _doubt_of_volumes(figures: pd.Series, name: str, title: str) -> _Looks | None:
    """Vendors count what was traded in lots (手) or bonds (张) as often as in yuan, and seldom say which."""
    is_small = figures.median() < _SMALL_USUAL_TRADE
    is_in_parts_of_bonds = (figures % _FACE_OF_A_BOND != 0).mean() > 0.5
    if read_title(title).units or not (is_small or is_in_parts_of_bonds):
        return None
    text = message(
        "unlike trades in yuan; add --unit {name}=手 (1,000 of face), 张 (100) or 万元, or 元 if they are right",
        name=name,
    )
    return text, _in_unit(name, "手")
