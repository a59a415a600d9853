"""Prices of bonds that have repaid some principal.

Ours are per 100 of original face (原始面值). Offshore markets and many vendors quote them per 100 of what is left
(剩余面值).
"""

import numpy as np

from valuation_core.pricing.bonds.schedules import PRINCIPAL_FIGURE, DatedValues, parse_schedule
from valuation_core.runtime.arrays import Bools, Floats, Ints, row_sums
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows, RowsOrFrame

LOOKS_PER_REMAINING = message(
    "can only be per 100 of the face that is left; set quoted_per to remaining, or give it per 100 of original face"
)
PRICES = ("clean_price", "dirty_price", "bid_clean_price", "ask_clean_price")


def face_left(rows: RowsOrFrame, days: Ints) -> Floats:
    """How much of 100 of original face each bond has yet to repay. No instalment is paid from a default on."""
    bonds = Rows.of(rows)
    default_day = bonds["default_date"].astype("datetime64[D]")
    days = np.where(default_day <= days.astype("datetime64[D]"), default_day.astype(np.int64) - 1, days)

    def repaid(instalments: DatedValues) -> Floats:
        paid = instalments.before(days + 1)
        return row_sums(paid.offsets, paid.value)

    expected = parse_schedule(bonds.column("expected_cash_flows"), PRINCIPAL_FIGURE)
    legal = parse_schedule(bonds.column("legal_cash_flows"), PRINCIPAL_FIGURE)
    of_tranche = np.where(expected.last_day() > days, repaid(expected), repaid(legal))
    of_bond = repaid(parse_schedule(bonds.column("redemptions")))
    return 100 - np.where(bonds.has("expected_cash_flows"), of_tranche, of_bond)


def per_original_face(quotes: RowsOrFrame, face: Floats) -> dict[str, Floats]:
    """Give each column of prices per 100 of original face. ``face`` is what `face_left` gives for each row's bond."""
    rows = Rows.of(quotes)
    factor = np.where(rows.is_in("quoted_per", ["remaining"]), face / 100, 1)
    return {name: rows[name] * factor for name in PRICES if name in rows}


def looks_per_remaining(face: Floats, clean_price: Floats, yield_pct: Floats) -> Bools:
    """Find the prices that make no sense per 100 of original face.

    Such a price is more than all that the bond has yet to pay, and would be nearer to par as one of what is left.
    """
    is_nearer_to_100 = np.abs(clean_price - 100) * face < np.abs(clean_price - face) * 100
    return (face < 100) & ~(yield_pct >= 0) & is_nearer_to_100
