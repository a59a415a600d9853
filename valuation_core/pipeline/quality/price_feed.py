"""Comparing the prices feed with the last one before it, source by source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np
import pandas as pd

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.conventions.vocabulary import QUOTE_SOURCES
from valuation_core.pipeline.quality.findings import Finding, too_many
from valuation_core.pipeline.quality.surprises.resent import day_of, fingerprints, quiet_count, with_samples
from valuation_core.runtime.arrays import Bools, Floats
from valuation_core.runtime.frames import among
from valuation_core.runtime.messages import message

_LEVELS = (
    "yield_pct",
    "clean_price",
    "dirty_price",
    "bid_yield_pct",
    "ask_yield_pct",
    "bid_clean_price",
    "ask_clean_price",
)
_COLUMNS = ("time", "face_amount", *_LEVELS, "basis")
_FINGERPRINTED = ["bond_code", "time", "face_amount", *_LEVELS]

_ENOUGH = 10  # rows: of fewer, anything may be true by chance
_PLENTY = 20  # rows, for what chance does more often
_USUAL_SHARE = 0.25  # of a source's rows: a column that was filled in fewer may well be empty for a day
_LOST_END_SHARE = 0.05  # of yesterday's rows, that lie past the end of today's
_REPEATS = 50  # rows that are yesterday's again; fewer prove it only if they have times
_REPEATED_QUOTES_PCT = 90  # many quotes stand for days, but not all of them
_LEAST_ROUND_SHARE = 0.1  # of figures that end in a zero by chance
_UNLIKELY = 1e-5
_FAR = 300  # times the usual amount: between an odd lot and a change of unit to 万


@dataclass(frozen=True)
class PriceFeed:
    """A day's readable prices. Rows made after the cut-off before it are left out."""

    rows: pd.DataFrame
    day: date


@dataclass(frozen=True)
class _Source:
    name: str
    kind: str
    old: pd.DataFrame
    new: pd.DataFrame


class Comparison(NamedTuple):
    findings: list[Finding]
    repeated: pd.Index  # trades to set aside, because they are an earlier day's: each would confirm itself
    recent: pd.DataFrame  # `RECENT_PRICES`, for tomorrow


def compare_prices(
    today: PriceFeed, before: PriceFeed | None, recent: pd.DataFrame, limits: GateSettings
) -> Comparison:
    findings = list(_swapped_sides(today.rows, limits))
    repeated = today.rows.index[:0]
    if today.rows.empty:
        return Comparison(findings, repeated, recent)
    # Few desks trade on a Saturday or a Sunday that is made a working day (调休).
    is_full_day = today.day.weekday() < 5
    marks = {}
    for source in _sources(before.rows if before else today.rows.iloc[:0], today.rows):
        if is_full_day and source.kind != "primary" and len(source.old):  # some days have no auction
            findings += _shortfall(source, quiet_count(source.name, recent), limits)
        if len(source.new) < _ENOUGH:
            continue
        marks[source.name] = fingerprints(source.new[_FINGERPRINTED])
        repeats = np.zeros(len(source.new), dtype=bool)
        if len(source.old) >= _ENOUGH:
            findings += [*_lost_columns(source), *_changed_unit(source, limits), *_lost_digits(source)]
            repeats = _repeats(source, marks[source.name], limits)
        first_day = before.day if before and repeats.any() else _earlier_day(source, marks[source.name], recent)
        if first_day is not None:
            repeats = repeats if repeats.any() else ~repeats
            text = message(
                "{count:,} of {other_count:,} prices of {name} are those of {first_day} again",
                count=repeats.sum(),
                other_count=len(repeats),
                name=source.name,
                first_day=first_day,
            )
            findings.append(Finding("hold", "repeated_prices", text))
            if not _may_stand_still(source):
                repeated = repeated.append(source.new.index[repeats])
    return Comparison(findings, repeated, with_samples(recent, marks, pd.Timestamp(today.day)))


def _sources(old: pd.DataFrame, new: pd.DataFrame) -> Iterator[_Source]:
    """Each kind of price of either day, and apart for each origin if both days say where rows came from."""
    keys = ["source", "origin"] if old["origin"].notna().all() and new["origin"].notna().all() else ["source"]
    before = dict(iter(old.groupby(keys)))
    today = dict(iter(new.groupby(keys)))
    for key in sorted(before.keys() | today.keys()):
        yield _Source(" from ".join(key), key[0], before.get(key, old.iloc[:0]), today.get(key, new.iloc[:0]))


def _shortfall(source: _Source, quiet: float, limits: GateSettings) -> Iterator[Finding]:
    count = len(source.new)
    before = len(source.old)
    if not count:
        if before >= _ENOUGH:
            yield Finding(
                "hold",
                "lost_source",
                message("prices has no {name} rows, against {before:,} yesterday", name=source.name, before=before),
            )
        return
    # One busy day sets no standard, and a count varies by its square root by chance alone.
    expected = min(before, quiet)
    if count < expected * limits.min_price_rows_pct / 100 - 2 * math.sqrt(expected):
        yield Finding(
            "hold",
            "short_file",
            message(
                "prices has {count:,} {name} rows, against {before:,} yesterday",
                count=count,
                name=source.name,
                before=before,
            ),
        )
        return
    for column in ("time", "bond_code"):
        is_in_order = column == "time" or source.old[column].is_monotonic_increasing
        end = source.new[column].max()
        if is_in_order and pd.notna(end):
            beyond = int((source.old[column] > end).sum())
            if beyond >= max(_PLENTY, _LOST_END_SHARE * before):
                text = message(
                    "the {name} rows of prices end at {end}, and yesterday had {beyond:,} after that",
                    name=source.name,
                    end=end,
                    beyond=beyond,
                )
                yield Finding("hold", "short_file", text)


def _lost_columns(source: _Source) -> Iterator[Finding]:
    for column in _COLUMNS:
        had = source.old[column].notna()
        if had.sum() < max(_ENOUGH, _USUAL_SHARE * len(had)) or source.new[column].notna().any():
            continue
        # A column that is about some bonds only is not missed on a day when they have no price.
        if among(source.new["bond_code"], source.old["bond_code"][had]).sum() >= _ENOUGH or had.all():
            text = message(
                "prices: {column} is empty in every {name} row, and yesterday {count:,} had it",
                column=column,
                name=source.name,
                count=had.sum(),
            )
            yield Finding("hold", "lost_column", text)


def _changed_unit(source: _Source, limits: GateSettings) -> Iterator[Finding]:
    old = source.old["face_amount"].dropna()
    new = source.new["face_amount"].dropna()
    if len(old) < _ENOUGH or len(new) < _ENOUGH:
        return
    usual = old.median()
    shifted = abs(math.log(new.median() / usual)) > math.log(limits.unit_change_ratio)
    far_today, far_before = ((np.abs(np.log(amounts / usual)) > math.log(_FAR)).mean() for amounts in (new, old))
    if shifted or (far_today - far_before > _USUAL_SHARE and far_today * len(new) >= _ENOUGH):
        text = message(
            "prices: the {name} rows' face_amount has a median of {median:,.0f}, against {usual:,.0f} "
            "yesterday, and {far_today:.0%} of them are out of all proportion to that",
            name=source.name,
            median=new.median(),
            usual=usual,
            far_today=far_today,
        )
        yield Finding("hold", "changed_unit", text)


def _may_stand_still(source: _Source) -> bool:
    """Quotes, and closes without a volume or a time, often stay as they were. Each has a rule of its own for that."""
    are_closes = source.new[["time", "face_amount"]].isna().all(axis=None) and source.new["bond_code"].is_unique
    return source.kind in QUOTE_SOURCES or bool(are_closes)


def _lost_digits(source: _Source) -> Iterator[Finding]:
    """A sheet that is saved as it is shown keeps only the decimals that it shows."""
    for column in _LEVELS:
        old = source.old[column].to_numpy()
        new = source.new[column].to_numpy()
        old = old[np.isfinite(old)]
        new = new[np.isfinite(new)]
        if min(len(old), len(new)) < _ENOUGH:
            continue
        # A price to the cent is near enough, and a yield to the basis point is not.
        for decimals in range(3 if column.endswith("yield_pct") else 2):
            chance = max(_round_share(old, decimals), _LEAST_ROUND_SHARE)
            if _round_share(new, decimals) == 1 and chance ** len(np.unique(new)) < _UNLIKELY:
                text = message(
                    "prices: {column} has been cut to {decimals} decimals in all {count:,} {name} rows",
                    column=column,
                    decimals=decimals,
                    count=len(new),
                    name=source.name,
                )
                yield Finding("hold", "lost_digits", text)
                break


def _round_share(figures: Floats, decimals: int) -> float:
    return float(np.mean(np.abs(figures - figures.round(decimals)) < 1e-9))


def _repeats(source: _Source, marks: Floats, limits: GateSettings) -> Bools:
    """The rows that yesterday had too in all but the date, if there are too many for chance."""
    repeats = np.isin(marks, fingerprints(source.old[_FINGERPRINTED]))
    limit_pct = _REPEATED_QUOTES_PCT if _may_stand_still(source) else limits.max_repeated_trades_pct
    return repeats & (100 * repeats.mean() > limit_pct and _is_proof(source, repeats))


def _earlier_day(source: _Source, marks: Floats, recent: pd.DataFrame) -> date | None:
    day = day_of(marks, source.name, recent)
    return day if day and _is_proof(source, np.ones(len(marks), dtype=bool)) else None


def _is_proof(source: _Source, repeats: Bools) -> bool:
    return bool(repeats.sum() >= _REPEATS or source.new["time"][repeats].nunique() >= _ENOUGH)


def _swapped_sides(prices: pd.DataFrame, limits: GateSettings) -> Iterator[Finding]:
    """A buyer bids the higher yield and the lower price."""
    by_yield = prices["bid_yield_pct"] - prices["ask_yield_pct"]
    width = by_yield.fillna(prices["ask_clean_price"] - prices["bid_clean_price"]).dropna()
    if not (width < 0).any():
        return
    quotes = prices.loc[width.index]
    names = quotes["source"] + (" from " + quotes["origin"]).fillna("")
    for name, crossed in (width < 0).groupby(names):
        if too_many(int(crossed.sum()), len(crossed), limits.max_crossed_quotes_pct, limits.tolerated_bad_rows):
            text = message(
                "{count:,} of {other_count:,} {name} rows have their bid and ask the wrong way round",
                count=crossed.sum(),
                other_count=len(crossed),
                name=name,
            )
            yield Finding("hold", "swapped_sides", text)
