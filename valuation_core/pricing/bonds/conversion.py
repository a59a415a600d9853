"""Whether the terms of a convertible (可转债) give its model what it needs, and the code of its share."""

from typing import Any

import pandas as pd

from valuation_core.conventions.dates import day_numbers
from valuation_core.pricing.bonds.schedules import parse_schedule
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

CLAUSES = ("call", "reset", "put")
LONGEST_WINDOW = 50  # trading days: a bit for each fits exactly in a float

# A trigger outside its range is a price, or a fraction, and not a percentage of the conversion price.
_TRIGGER_RANGES_PCT = {"call": (100, 300), "reset": (30, 100), "put": (30, 100)}
_SHARE_MARKETS = {r"6\d": ".SH", "(?:00|30)": ".SZ", r"(?:4\d|8\d|92)": ".BJ"}


def conversion_faults(bonds: Rows) -> list[tuple[str, str, Any]]:
    amortises = parse_schedule(bonds.column("redemptions")).first_day() < day_numbers(bonds["maturity_date"])
    faults = [
        (
            "coupon_type",
            message("must be fixed or bullet for a convertible"),
            bonds.is_in("coupon_type", ["floating", "zero"]),
        ),
        ("perpetual", message("does not apply to a convertible"), bonds["perpetual"]),
        ("redemptions", message("repays a part early, which a convertible's model does not take"), amortises),
    ]
    for name in ("conversion_from", "put_from"):
        outside = (bonds[name] < bonds["value_date"]) | (bonds[name] > bonds["maturity_date"])
        faults.append((name, message("is outside the bond's life"), outside))
    for clause in CLAUSES:
        low, high = _TRIGGER_RANGES_PCT[clause]
        trigger = bonds[f"{clause}_trigger_pct"]
        faults.append(
            (
                f"{clause}_trigger_pct",
                message("is not between {low} and {high}", low=low, high=high),
                (trigger < low) | (trigger > high),
            )
        )
        days = f"{clause}_days"
        window = f"{clause}_window"
        faults.append((days, message("is more than {column}", column=window), bonds[days] > bonds[window]))
        for name in (days, window):
            wrong = (bonds[name] < 1) | (bonds[name] > LONGEST_WINDOW) | (bonds[name] % 1 > 0)
            faults.append((name, message("is not a whole number from 1 to {high}", high=LONGEST_WINDOW), wrong))
    return faults


def full_share_codes(codes: pd.Series) -> pd.Series:
    """Write each A share's code as ``600000.SH``, whether it is given bare, as ``sh600000``, or without its zeros."""
    codes = codes.str.upper().str.replace(r"^(SH|SZ|BJ)\.?(\d{6})$", r"\2.\1", regex=True)
    codes = codes.mask(codes.str.fullmatch(r"\d{1,4}"), codes.str.zfill(6))
    for start, market in _SHARE_MARKETS.items():
        codes = codes.mask(codes.str.fullmatch(rf"{start}\d{{4}}"), codes + market)
    return codes
