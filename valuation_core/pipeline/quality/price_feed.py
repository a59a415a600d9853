"""Comparing the prices feed with the last one before it, source by source."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from typing import NamedTuple

import numpy as np

from valuation_core.conventions.gate_limits import GateSettings
from valuation_core.pipeline.quality.findings import Finding, too_many
from valuation_core.pipeline.quality.surprises.price_misses import reporters
from valuation_core.pipeline.quality.surprises.recent_prices import KEPT_DAYS, of_each_weekday, with_samples
from valuation_core.pipeline.quality.surprises.resent import LEVELS, find_resent
from valuation_core.runtime.arrays import Floats, Ints, fill_nan
from valuation_core.runtime.frames import is_among, rows_by
from valuation_core.runtime.groups import groups_by
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows

_COLUMNS = ("time", "face_amount", *LEVELS, "basis")

_ENOUGH = 10  # rows: of fewer, anything may be true by chance
_PLENTY = 20  # rows, for what chance does more often
_USUAL_SHARE = 0.25  # of a source's rows: a column that was filled in fewer may well be empty for a day
_LOST_END_SHARE = 0.05  # of yesterday's rows, that lie past the end of today's
# The logarithm of a source's count of rows usually falls by the first, plus the second over the root of the count.
_USUAL_FALL = 0.085
_CHANCE_FALL = 0.6
_SPARE_ROWS = 2  # are added to each count, since a few rows often fall to one by chance
_LARGEST_LESSON = 0.5  # of such a fall: one short file that is released must not blind the next
_LEAST_ROUND_SHARE = 0.1  # of figures that end in a zero by chance
_UNLIKELY = 1e-5
_FAR = 300  # times the usual amount: between an odd lot and a change of unit to 万


@dataclass(frozen=True)
class PriceFeed:
    """A day's readable prices. Rows made after the cut-off before it are left out."""

    rows: Rows
    day: date


@dataclass(frozen=True)
class _Source:
    name: str
    kind: str
    old: Rows
    new: Rows


class Comparison(NamedTuple):
    findings: list[Finding]
    repeated: Ints  # the labels of trades to set aside, because they are an earlier day's: each would confirm itself
    recent: Rows  # `RECENT_PRICES`, for tomorrow


def compare_prices(today: PriceFeed, before: PriceFeed | None, recent: Rows, limits: GateSettings) -> Comparison:
    findings = list(_swapped_sides(today.rows, limits))
    repeated = today.rows.labels[:0]
    if not len(today.rows):
        return Comparison(findings, repeated, recent)
    # Few desks trade on a Saturday or a Sunday that is made a working day (调休).
    is_full_day = today.day.weekday() < 5
    old_day = before.day if before else None
    marks = {}
    for source in _sources(before.rows if before else today.rows.take(repeated), today.rows):
        own = recent.where(recent.is_in("source", source.name))
        fresh = source
        if min(len(source.new), len(source.old)) >= _ENOUGH:
            findings += [*_lost_columns(source), *_changed_unit(source, limits), *_lost_digits(source)]
        if len(source.new) >= _ENOUGH:
            resent = find_resent(source.name, source.new, source.old, old_day, own, limits.max_price_surprise)
            marks[source.name] = resent.marks
            findings += resent.findings
            repeated = np.append(repeated, resent.trades)
            if not any(finding.holds for finding in resent.findings):
                fresh = replace(source, new=source.new.without_labels(resent.trades))
        if is_full_day and source.kind != "primary" and len(source.old):  # some days have no auction
            findings += _shortfall(fresh, of_each_weekday("rows", own), limits)
    return Comparison(findings, repeated, with_samples(recent, marks, today.day))


def _sources(old: Rows, new: Rows) -> Iterator[_Source]:
    """Each kind of price of either day, and apart for each origin if both days say where rows came from."""
    keys = ["source", "origin"] if old.has("origin").all() and new.has("origin").all() else ["source"]
    both = Rows.concat([old.select(keys), new.select(keys)])
    groups = groups_by(both, *keys)
    firsts = both.take(groups.first_rows).labelled()
    for number in firsts.where(firsts.has("source")).sorted_by(*keys).labels:
        name = [firsts[key][number] for key in keys]
        is_own = groups.of_row == number
        yield _Source(" from ".join(name), name[0], old.where(is_own[: len(old)]), new.where(is_own[len(old) :]))


def _shortfall(source: _Source, recent_counts: Floats, limits: GateSettings) -> Iterator[Finding]:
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
    if _surprise_of_fall(count, before, recent_counts) > limits.max_price_surprise:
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
        old = source.old[column][source.old.has(column)]
        is_in_order = column == "time" or (len(old) == before and (old[1:] >= old[:-1]).all())
        if is_in_order and source.new.has(column).any():
            end = source.new[column][source.new.has(column)].max()
            beyond = int((old > end).sum())
            if beyond >= max(_PLENTY, _LOST_END_SHARE * before):
                text = message(
                    "the {name} rows of prices end at {end}, and yesterday had {beyond:,} after that",
                    name=source.name,
                    end=end,
                    beyond=beyond,
                )
                yield Finding("hold", "short_file", text)


def _surprise_of_fall(count: int, before: int, recent_counts: Floats) -> float:
    """One busy day sets no standard, so the forecast is no more than a quiet day's count."""
    counts = recent_counts if len(recent_counts) else np.array([before])
    expected = min(before, float(np.quantile(counts, 0.25)))
    falls = np.clip(np.log(np.median(counts) / counts), 0, _LARGEST_LESSON)
    usual = math.hypot(_USUAL_FALL + _CHANCE_FALL / math.sqrt(expected), math.sqrt(falls @ falls / KEPT_DAYS))
    return math.log((expected + _SPARE_ROWS) / (count + _SPARE_ROWS)) / usual


def _lost_columns(source: _Source) -> Iterator[Finding]:
    for column in _COLUMNS:
        had = source.old.has(column)
        if had.sum() < max(_ENOUGH, _USUAL_SHARE * len(had)) or source.new.has(column).any():
            continue
        # A column that is about some bonds only is not missed on a day when they have no price.
        if is_among(source.new.column("bond_code"), source.old["bond_code"][had]).sum() >= _ENOUGH or had.all():
            text = message(
                "prices: {column} is empty in every {name} row, and yesterday {count:,} had it",
                column=column,
                name=source.name,
                count=had.sum(),
            )
            yield Finding("hold", "lost_column", text)


def _changed_unit(source: _Source, limits: GateSettings) -> Iterator[Finding]:
    old = source.old["face_amount"][source.old.has("face_amount")]
    new = source.new["face_amount"][source.new.has("face_amount")]
    if len(old) < _ENOUGH or len(new) < _ENOUGH:
        return
    usual = np.median(old)
    shifted = abs(math.log(np.median(new) / usual)) > math.log(limits.unit_change_ratio)
    far_today, far_before = ((np.abs(np.log(amounts / usual)) > math.log(_FAR)).mean() for amounts in (new, old))
    if shifted or (far_today - far_before > _USUAL_SHARE and far_today * len(new) >= _ENOUGH):
        text = message(
            "prices: the {name} rows' face_amount has a median of {median:,.0f}, against {usual:,.0f} "
            "yesterday, and {far_today:.0%} of them are out of all proportion to that",
            name=source.name,
            median=np.median(new),
            usual=usual,
            far_today=far_today,
        )
        yield Finding("hold", "changed_unit", text)


def _lost_digits(source: _Source) -> Iterator[Finding]:
    """A sheet that is saved as it is shown keeps only the decimals that it shows."""
    for column in LEVELS:
        old = source.old[column]
        new = source.new[column]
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


def _swapped_sides(prices: Rows, limits: GateSettings) -> Iterator[Finding]:
    """A buyer bids the higher yield and the lower price."""
    by_yield = prices["bid_yield_pct"] - prices["ask_yield_pct"]
    width = fill_nan(by_yield, prices["ask_clean_price"] - prices["bid_clean_price"])
    if not (width < 0).any():
        return
    quotes = prices.assign(crossed=width < 0).where(~np.isnan(width))
    for name, rows in sorted(rows_by(reporters(quotes)).items()):
        crossed = quotes["crossed"][rows]
        if too_many(int(crossed.sum()), len(crossed), limits.max_crossed_quotes_pct, limits.tolerated_bad_rows):
            text = message(
                "{count:,} of {other_count:,} {name} rows have their bid and ask the wrong way round",
                count=crossed.sum(),
                other_count=len(crossed),
                name=name,
            )
            yield Finding("hold", "swapped_sides", text)
