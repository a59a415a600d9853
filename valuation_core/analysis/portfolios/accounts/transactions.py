"""Reading transactions (成交流水) and opening holdings into one list of trades, and matching sales with purchases."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.analysis.portfolios.accounts.period import Period
from valuation_core.conventions.dates import day_numbers
from valuation_core.conventions.problems import list_problems
from valuation_core.feeds.reader import Cells
from valuation_core.feeds.values import parse_cells
from valuation_core.runtime.messages import message
from valuation_core.schema.accounts import OPENING_HOLDINGS, TRANSACTIONS

HOLDING_KEYS = ["portfolio", "accounting_class", "bond_code"]
UNNAMED = "default"

_HIGHEST_PRICE = 5000  # per 100; no convertible has come near it
_LARGEST_AMOUNT = 1e13  # larger than any bond


class Blotter(NamedTuple):
    """``rows`` are typed, and ``cells`` are their text. ``problems`` is as `list_problems` makes it.

    An opening holding is a row that ``is_opening``. It has no price, and may have a ``carrying_amount``.
    """

    rows: pd.DataFrame
    cells: pd.DataFrame
    problems: pd.DataFrame
    notes: list[str]


def read_blotter(period: Period, transactions: Cells | None, opening: Cells | None) -> Blotter:
    """Give the rows that bear on the period, each with its ``day`` and a ``face_amount`` that is negative in a sale."""
    cells = pd.concat([file.rows for file in (opening, transactions) if file is not None], ignore_index=True)
    held_count = 0 if opening is None else len(opening.rows)
    held, faults_of_held = _read_opening(period, cells.iloc[:held_count])
    traded, faults_of_trades = _read_transactions(cells.iloc[held_count:])
    rows = pd.concat([held, traded])
    problems = pd.concat([faults_of_held, faults_of_trades])

    dates = rows["settlement_date"]
    unused = {message("settle after {last}", last=period.last): dates > pd.Timestamp(period.last)}
    if opening is not None:
        is_early = (dates < pd.Timestamp(period.first)) & ~rows["is_opening"]
        unused[message("settle before {first}, and the opening holdings stand for them", first=period.first)] = is_early
    notes = [
        message("{count:,} of the transactions are not used: they {why}", count=mask.sum(), why=why)
        for why, mask in unused.items()
        if mask.any()
    ]
    is_used = ~np.any(list(unused.values()), axis=0) & ~(rows["is_opening"] & (rows["face_amount"] == 0))
    rows = rows.assign(
        portfolio=rows["portfolio"].fillna(UNNAMED),
        fee=rows["fee"].fillna(0),
        face_amount=rows["face_amount"].round(2),
        day=day_numbers(dates.fillna(pd.Timestamp(period.first))),
    )[is_used]
    return Blotter(rows, cells, problems[problems.index.isin(rows.index)], notes)


def _read_transactions(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, unreadable = parse_cells(cells, TRANSACTIONS)
    face = rows["face_amount"]
    price = rows["clean_price"].fillna(rows["dirty_price"])
    no_price = message("is not a price per 100, above 0 and up to {highest_price:,}", highest_price=_HIGHEST_PRICE)
    is_out_of_range = (price <= 0) | (price > _HIGHEST_PRICE)
    faults = [
        *((name, message("is empty"), rows[name].isna()) for name in ("settlement_date", "bond_code", "face_amount")),
        ("clean_price", message("is empty"), price.isna()),
        ("face_amount", "is 0", face.round(2) == 0),
        ("face_amount", message("is larger than any bond"), face.abs() > _LARGEST_AMOUNT),
        ("face_amount", message("is negative, but the side is a purchase"), (face < 0) & (rows["side"] == "buy")),
        (
            "side",
            message("is empty, although other rows have one"),
            rows["side"].isna() & rows["side"].notna().any() & (face > 0),
        ),
        ("clean_price", no_price, is_out_of_range & rows["clean_price"].notna()),
        ("dirty_price", no_price, is_out_of_range & rows["clean_price"].isna()),
        ("fee", message("is below 0; give what was paid, without a sign"), rows["fee"] < 0),
        ("fee", message("is more than the trade is worth"), rows["fee"] > face.abs() * price / 100),
        ("accrued_amount", message("is more than the face"), rows["accrued_amount"].abs() > face.abs()),
    ]
    rows = rows.assign(
        face_amount=face.mask(rows["side"] == "sell", -face.abs()),
        purchase_date=rows["settlement_date"],
        is_opening=False,
    )
    return rows, pd.concat([unreadable, list_problems(rows.index, faults)])


def _read_opening(period: Period, cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    rows, unreadable = parse_cells(cells, OPENING_HOLDINGS)
    opens = pd.Timestamp(period.dates[0])
    faults = [
        *((name, message("is empty"), rows[name].isna()) for name in ("bond_code", "face_amount")),
        ("face_amount", message("is below 0, and the accounts hold no short position"), rows["face_amount"] < 0),
        ("face_amount", message("is larger than any bond"), rows["face_amount"] > _LARGEST_AMOUNT),
        ("carrying_amount", message("is below 0"), rows["carrying_amount"] < 0),
        (
            "purchase_date",
            message("is after the opening, on {dates}", dates=period.dates[0]),
            rows["purchase_date"] > opens,
        ),
    ]
    rows = rows.assign(settlement_date=pd.Series(opens, rows.index, dtype="datetime64[s]"), is_opening=True)
    return rows, pd.concat([unreadable, list_problems(rows.index, faults)])


def in_booking_order(trades: pd.DataFrame) -> pd.DataFrame:
    """Within a day, purchases come before sales. So the order of a file's rows cannot make a sale too large."""
    return trades.iloc[np.lexsort([trades["face_amount"] < 0, trades["day"], trades["holding"]])]


def face_after(trades: pd.DataFrame) -> pd.Series:
    """Give the face that is held after each of the trades, which are `in_booking_order`."""
    return trades.groupby("holding")["face_amount"].cumsum().round(2)


def oversold(trades: pd.DataFrame) -> pd.Series:
    """Give a reason for each sale of more than is held. Each is left out before the next is judged."""
    short = trades["holding"][face_after(trades) < 0]
    reasons = {}
    for _, own in trades[trades["holding"].isin(short)].groupby("holding"):
        held = 0.0
        for label, face in own["face_amount"].items():
            if round(held + face, 2) < 0:
                reasons[label] = message(
                    "is a sale of more than the {held:,.2f} that this portfolio and class then hold", held=held
                )
            else:
                held += face
    return pd.Series(reasons, dtype="str")


def first_in_first_out(trades: pd.DataFrame) -> pd.DataFrame:
    """Split the sales among the oldest purchases (先进先出). Each piece has its ``lot``, ``sale`` and ``face_amount``.

    ``lot`` and ``sale`` are labels of the trades. A holding's purchases are laid end to end, and so are its sales.
    A piece runs from one end of either kind to the next.
    """

    def ends(rows: pd.DataFrame, name: str) -> pd.DataFrame:
        end = face_after(rows).abs()
        return pd.DataFrame({"holding": rows["holding"], "end": end, name: rows.index}).sort_values("end")

    lots = ends(trades[trades["face_amount"] > 0], "lot")
    sales = ends(trades[trades["face_amount"] < 0], "sale")
    pieces = pd.concat([lots, sales])[["holding", "end"]].drop_duplicates().sort_values("end")
    pieces["face_amount"] = (pieces["end"] - pieces.groupby("holding")["end"].shift(fill_value=0)).round(2)
    for labels in (lots, sales):
        pieces = pd.merge_asof(pieces, labels, on="end", by="holding", direction="forward")
    return pieces.dropna().astype({"lot": int, "sale": int})[["lot", "sale", "face_amount"]]
