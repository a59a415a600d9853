"""A fund's valuation table (估值表), read as holdings.

It is a trial balance. Each security has an account of its own, whose number ends in the security's code, under
accounts for its kind and its market. Bonds are counted in 张, of 100 face each.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from valuation_core.feeds.dates import plain
from valuation_core.feeds.files.grids import Body
from valuation_core.feeds.files.sheets import Sheet
from valuation_core.feeds.headers import first_positions, read_title
from valuation_core.feeds.values import is_missing
from valuation_core.feeds.wording import row_list
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table

_HEADERS = {
    "account": ("科目代码", "科目编码", "科目编号", "科目号"),
    "name": ("科目名称",),
    "quantity": ("数量", "证券数量", "持仓数量"),
    "price": ("市价", "行情", "行情价格", "行情收市价", "估值价格"),
    "value": ("市值", "证券市值", "市值本币"),
}
_BOND_ACCOUNTS = ("1103", "1104")  # bonds and asset-backed securities, in the funds' chart of accounts
_BOND_NAME = re.compile("债|存单|票据|融资券|资产支持")
_NOT_A_HOLDING = re.compile("利息|增值|减值|溢价|折价|价值变动|回购|返售|负债|期货|基金|清算")
_PARENT_DIGITS = 8  # an account of the third level, such as 1103 51 01
_SECURITY_CODE = re.compile(r"([A-Z]{0,3}\d{6,9}[A-Z]?\d?)(?:[ ._]?(IB|SH|SZ|BJ|CY|YH|SS|OTC))?")
_ENDINGS = {"IB": ".IB", "CY": ".IB", "YH": ".IB", "SH": ".SH", "SS": ".SH", "SZ": ".SZ", "BJ": ".BJ"}
_MARKET_NAMES = {"银行间": ".IB", "上交所|上海": ".SH", "深交所|深圳": ".SZ", "北交所": ".BJ"}
# Market value over quantity times price, which is per 100, and the unit of the quantity that each shows.
_UNITS_BY_RATIO = {0.01: "元", 1: "张", 10: "千元", 100: "万元"}


def is_valuation_table(titles: Sequence[str], table: Table) -> bool:
    return table.name == "holdings" and {"account", "name", "quantity"} <= first_positions(titles, _HEADERS).keys()


def as_holdings(sheet: Sheet) -> Sheet:
    """A row for each bond that has a quantity."""
    positions = first_positions(sheet.titles, _HEADERS)
    accounts = pd.DataFrame({column: sheet.body.columns[at] for column, at in positions.items()})
    accounts = accounts.assign(line=sheet.body.lines, fault=sheet.body.faults)
    # The lines below the accounts have only a label and a figure.
    is_counted = (accounts["name"] != "") & accounts["quantity"].str.match(r"[-(]?\d")
    accounts = accounts[accounts["account"].str.match(r"\d{4}") | is_counted]
    names = dict(zip(accounts["account"], accounts["name"], strict=True))
    parents = {account[:length] for account in names for length in range(1, len(account))}
    held = accounts[~is_missing(accounts["quantity"]) & ~accounts["account"].isin(parents)]
    is_bond = pd.Series([_is_bond(account, names) for account in held["account"]], held.index, dtype=bool)
    bonds = held[is_bond].reset_index(drop=True)
    codes = pd.Series([_bond_code(account, names) for account in bonds["account"]], dtype="str")
    faults = bonds["fault"].mask(codes == "", message("has an account number that does not end in a bond's code"))
    quantity_title = sheet.titles[positions["quantity"]]
    if not read_title(quantity_title).units:
        quantity_title = f"{quantity_title}({_quantity_unit(bonds)})"
    body = Body([codes, bonds["quantity"]], bonds["line"].to_numpy(), faults)
    sheet = replace(sheet, titles=["bond_code", quantity_title], body=body)
    sheet = sheet.with_note(
        message("it is a fund's valuation table (估值表), so each code is taken from its account number")
    )
    if not is_bond.all():
        sheet = sheet.with_note(
            message("what is not a holding of bonds is skipped: {rows}", rows=row_list(held["line"][~is_bond]))
        )
    return sheet


def _parent_names(account: str, names: dict[str, str]) -> str:
    return " ".join(names.get(account[:length], "") for length in range(len(account)))


def _is_bond(account: str, names: dict[str, str]) -> bool:
    parents = _parent_names(account, names).replace("以公允价值计量且其变动", "")
    if _NOT_A_HOLDING.search(parents):
        return False
    return account.startswith(_BOND_ACCOUNTS) or bool(_BOND_NAME.search(parents))


def _bond_code(account: str, names: dict[str, str]) -> str:
    """With the market's ending if the account or its parents tell it; empty if there is no code."""
    text = plain(account).upper()
    separated = re.fullmatch(r"\d{4}(?:[._ -]\d{1,4})+[._ -](.+)", text)
    if separated:
        tail = separated[1]
    else:
        listed = [length for length in range(_PARENT_DIGITS, len(account)) if account[:length] in names]
        tail = text[max(listed, default=_PARENT_DIGITS) :].strip()
    code = _SECURITY_CODE.fullmatch(tail)
    if code is None:
        return ""
    parents = _parent_names(account, names)
    by_name = next((ending for pattern, ending in _MARKET_NAMES.items() if re.search(pattern, parents)), "")
    return code[1] + _ENDINGS.get(code[2], by_name)


def _quantity_unit(bonds: pd.DataFrame) -> str:
    """张, unless the market values show another."""
    if bonds.empty or not {"price", "value"} <= {*bonds}:
        return "张"
    figures = bonds[["quantity", "price", "value"]].apply(
        lambda cells: pd.to_numeric(cells.str.replace(",", ""), errors="coerce")
    )
    ratio = (figures["value"] / (figures["quantity"] * figures["price"])).median()
    return next((unit for usual, unit in _UNITS_BY_RATIO.items() if 0.8 < ratio / usual < 1.25), "张")
