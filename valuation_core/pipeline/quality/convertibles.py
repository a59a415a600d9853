"""The gate's doubts about convertibles. A large move is none by itself, since they may move 20% in a day."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.conventions.problems import worded
from valuation_core.pipeline.quality.findings import Finding, Severity, first_few, too_many
from valuation_core.runtime.frames import rows_for
from valuation_core.runtime.messages import message

_LARGEST_DISCOUNT_PCT = 10  # below parity, where converting and selling the shares would be a sure gain
_ENOUGH = 10  # shares: fewer may all stand still by chance
_REPEATED_PCT = 90
_MOST_STALE_PCT = 40  # of shares without a close: so many are never halted at once


def convertible_findings(
    bonds: pd.DataFrame, memory: pd.DataFrame, day: date, limits: GateSettings, *, lost_terms: bool
) -> Iterator[Finding]:
    """Examine the ``bonds`` that `value_convertible_bonds` gives, beside yesterday's ``memory``."""
    before = rows_for(memory, bonds["bond_code"])
    yield from _splits(bonds, before)
    yield from _closes(bonds, day, limits)
    # The exchanges stay shut on a Saturday or a Sunday that is made a working day (调休).
    if day.weekday() < 5:
        yield from _share_prices(bonds, before, day, limits)
        if lost_terms:
            yield Finding("hold", "feed", message("conversion_terms was there yesterday, and is missing today"))
    lacking = bonds["bond_code"][bonds["parity"].isna()]
    if len(lacking):
        text = message(
            "{count:,} convertibles have no share price or no conversion price: {lacking}",
            count=len(lacking),
            lacking=first_few(lacking),
        )
        yield Finding("warning", "convertibles", text)


def _splits(bonds: pd.DataFrame, before: pd.DataFrame) -> Iterator[Finding]:
    missed = bonds["missed_split"]
    if missed.any():

        def change(name: str) -> pd.Series:
            return before[name][missed].map("{:g}".format) + " → " + bonds[name][missed].map("{:g}".format)

        def tell(code: str, share: str, strike: str) -> str:
            return message("{code} (share {share}, conversion price {strike})", code=code, share=share, strike=strike)

        told = worded(tell, bonds["bond_code"][missed], change("share_price"), change("conversion_price"))
        yield Finding(
            "hold",
            "missed_split",
            message("a share price or conversion price has missed a split: {told}", told=first_few(told)),
        )
    waiting = bonds["bond_code"][(bonds["split_factor"] != 1) & ~missed]
    if len(waiting):
        text = message(
            "the parity still leaves out a jump that looks like a missed split: {waiting}", waiting=first_few(waiting)
        )
        yield Finding("warning", "missed_split", text)


def _closes(bonds: pd.DataFrame, day: date, limits: GateSettings) -> Iterator[Finding]:
    refused = bonds["bond_code"][bonds["beyond_limit"]]
    if len(refused):
        is_grave = too_many(len(refused), len(bonds), limits.max_bad_rows_pct, limits.tolerated_bad_rows)
        severity: Severity = "hold" if is_grave else "warning"
        text = message(
            "{count:,} closes are beyond the daily limit, and were not used: {refused}",
            count=len(refused),
            refused=first_few(refused),
        )
        yield Finding(severity, "convertibles", text)
    converts = bonds["conversion_from"] <= pd.Timestamp(day)
    cheap = bonds["bond_code"][converts & bonds["close"].notna() & (bonds["premium_pct"] < -_LARGEST_DISCOUNT_PCT)]
    if len(cheap):
        text = message(
            "these closed far below parity, so a share price or conversion price may be wrong: {cheap}",
            cheap=first_few(cheap),
        )
        yield Finding("warning", "convertibles", text)


def _share_prices(bonds: pd.DataFrame, before: pd.DataFrame, day: date, limits: GateSettings) -> Iterator[Finding]:
    known = before["share_price"].notna()
    fresh = known & (bonds["share_date"] == pd.Timestamp(day))
    stale = int((known & ~fresh).sum())
    tolerated = limits.tolerated_bad_rows if fresh.any() or bonds["close"].isna().all() else 0
    if too_many(stale, int(known.sum()), _MOST_STALE_PCT, tolerated):
        text = message(
            "share_prices has no close of {day} for the shares of {stale:,} of {count:,} convertibles",
            day=day,
            stale=stale,
            count=known.sum(),
        )
        yield Finding("hold", "feed", text)
    repeated = int((fresh & (bonds["share_price"] == before["share_price"])).sum())
    if too_many(repeated, int(fresh.sum()), _REPEATED_PCT, _ENOUGH):
        yield Finding(
            "hold",
            "repeated_prices",
            message(
                "{repeated:,} of {count:,} share prices are yesterday's again", repeated=repeated, count=fresh.sum()
            ),
        )
