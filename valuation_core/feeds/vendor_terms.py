"""Terms that vendors give in words, or leave to be told from other columns."""

import re

import pandas as pd

from valuation_core.conventions.frames import map_distinct
from valuation_core.feeds.dates import plain, year_first
from valuation_core.feeds.headers import key, vendors
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.wide import read_curve_name, read_tenor, tenor_column
from valuation_core.schema.columns import Table

_STEP = re.compile(r"(\d{8})-\d{8},[^:]+:([\d.]+)%(\+[^;]+)?")
_PAYS = {"zero": "按面值|贴现|零息|discount|zero|atpar|facevalue", "bullet": "一次还本付息|利随本清|bullet|lumpsum"}
_SUFFIXES = {"IB": "interbank", "SH": "sse", "SZ": "szse", "BJ": "bse"}


def translate(rows: pd.DataFrame, table: Table, reading: Reading) -> list[str]:
    """Put the vendors' words into ours, in place. Returns notes on what was told from what."""
    notes = _from_codes(rows, table)
    if (
        "bond_type" in rows
        and "offering" in table.names
        and "offering" not in rows
        and (rows["bond_type"] == "私募债").any()
    ):
        rows["offering"] = map_distinct(rows["bond_type"], lambda word: "private" * (word == "私募债"))
    if "coupon_type" in table.names:
        notes += _from_coupon_text(rows) + _from_payment_text(rows) + _from_term_text(rows, table)
    for name in (name for name in table.names if name in rows):
        known = {
            key(str(word)): str(ours) for ours, words in vendors()["words"].get(name, {}).items() for word in words
        }
        if known := known | {key(word): ours for word, ours in reading.words.get(name, {}).items()}:
            rows[name] = map_distinct(rows[name], lambda word, ours: ours.get(key(word), word), known)
    if (tenor := tenor_column(table)) and tenor in rows:
        worded = rows[tenor].str.contains("[年月周天]" if tenor == "tenor" else "[年月周天yYmMwWdD]")
        rows.loc[worded, tenor] = map_distinct(rows[tenor][worded], lambda cell: read_tenor(cell, tenor) or cell)
    if "curve_name" in rows:
        for name in ("curve_code", "curve_type"):
            told = map_distinct(
                rows["curve_name"],
                lambda title, part: read_curve_name(title).get(part, title * (part == "curve_code")),
                name,
            )
            if name not in rows and (told != "").any():
                rows[name] = told
    return notes


def _from_codes(rows: pd.DataFrame, table: Table) -> list[str]:
    if "bond_code" not in rows:
        return []
    rows["bond_code"] = rows["bond_code"].str.replace(
        r'^="(.*)"$', r"\1", regex=True
    )  # how Excel is made to keep zeros
    if "market" in table.names and "market" not in rows:
        market = rows["bond_code"].str.extract(r"\.(\w\w)$")[0].str.upper().map(_SUFFIXES).astype("str")
        if market.notna().any():
            rows["market"] = market.fillna("")
            return ["market is told from the ending of each code"]
    return []


def traded_only(rows: pd.DataFrame) -> tuple[pd.DataFrame, list[str]]:
    """A vendor lists every bond, and on a day when one's volume is 0, gives its last close or none. Also notes."""
    figures, idle = rows.filter(regex="yield_pct$|clean_price$"), rows["face_amount"].str.fullmatch(r"0(\.0*)?")
    blank = figures.isin(["", "--"]).all(axis=1) & (idle | rows["face_amount"].isin(["", "--"]))
    blank &= (rows["fault"] == "") & bool(figures.columns.size)
    counts = {
        "with neither a volume nor a price are skipped": blank.sum(),
        "with a volume of 0 did not trade, and are marked non_market": (idle & ~blank).sum(),
    }
    marked = rows.assign(non_market=idle.map({True: "true", False: ""}).astype("str"))[~blank]
    return marked.reset_index(drop=True), [f"{count:,} rows {what}" for what, count in counts.items() if count]


def _from_coupon_text(rows: pd.DataFrame) -> list[str]:
    """Such as ``20190110-20220109,票面利率:5.60%;20220110-20240109,票面利率:3.95%``."""
    if "coupon_text" not in rows:
        return []

    def read(cell: str) -> str:
        steps = [_STEP.fullmatch(part) for part in "".join(plain(cell).split()).strip(";").split(";")]
        fixed = [step for step in steps if step and not step[3]]
        if not all(steps) or not fixed or fixed[0] is not steps[0]:
            return "|"
        return f"{fixed[0][2]}|" + ";".join(f"{year_first(step[1])}:{step[2]}" for step in fixed[1:])

    parts = map_distinct(rows["coupon_text"], read)
    first, later = parts.str.replace(r"\|.*", "", regex=True), parts.str.replace(r".*\|", "", regex=True)
    rows["coupon_pct"] = first.where(first != "", rows.get("coupon_pct", rows["coupon_text"]))
    if "coupon_steps" not in rows and (later != "").any():
        rows["coupon_steps"] = later
    return [f"the coupons of {(first != '').sum():,} bonds are read from their descriptions"] * bool(
        (first != "").any()
    )


def _from_payment_text(rows: pd.DataFrame) -> list[str]:
    """Vendors call every rate that does not float fixed, and say elsewhere when it is paid."""
    notes = []
    for name in (name for name in ("payment_text", "frequency") if name in rows):
        for kind, words in _PAYS.items():
            found = map_distinct(rows[name], key).str.contains(words)
            if "coupon_type" in rows and found.any():
                rows.loc[found & ~rows["coupon_type"].str.contains("浮动|float", case=False), "coupon_type"] = kind
                rows.loc[found, name] = ""
                notes.append(f"{found.sum():,} bonds are read as {kind}, by how they are said to pay")
    return notes


def _from_term_text(rows: pd.DataFrame, table: Table) -> list[str]:
    """A term such as 3+2 or 5+N shows that there is an option, but not whose or at what price."""
    if "term_text" not in rows or not (optional := rows["term_text"].str.contains(r"\d\s*[+＋]")).any():
        return []
    if "has_option" in rows or "call_schedule" in rows or "put_schedule" in rows:
        return []
    if "date" in table.names:
        return [f"{optional.sum():,} bonds have terms like 3+2; their figures run to maturity_date, without options"]
    rows["has_option"] = optional.map({True: "true", False: ""}).astype("str")
    return [f"{optional.sum():,} bonds have terms such as 3+2 or 5+N, and so need a call_schedule or a put_schedule"]
