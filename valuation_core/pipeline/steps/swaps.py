"""The swap curves' step. A curve in doubt is withheld and listed as failed; it never holds the bond products."""

import statistics
from contextlib import suppress

import pandas as pd

from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.steps.fixings import day_fixings, usable_rates
from valuation_core.pipeline.steps.side_products import SideStep
from valuation_core.pipeline.steps.watched_feeds import WatchedFeeds
from valuation_core.pricing.swaps.bootstrap import BootstrapError, SwapCurve, build_swap_curve
from valuation_core.pricing.swaps.definitions import Benchmark
from valuation_core.pricing.swaps.gaps import Level
from valuation_core.runtime.messages import message
from valuation_core.schema import rates, surprises

NAME = "swaps"


def build_swap_curves(day: Day) -> None:
    step = SideStep(day, NAME)
    watched = WatchedFeeds(day, surprises.SWAP_SERIES)
    levels = day.yesterday(rates.SWAP_LEVELS)
    quotes, faults, moves_pct = _day_quotes(step, watched, levels)
    fixings = day_fixings(step, watched, moves_pct)
    watched.remember()

    benchmarks = {benchmark.code: benchmark for benchmark in day.methodology.swaps.benchmarks}
    known = {*quotes["benchmark"].tolist(), *levels["benchmark"].tolist()}
    built = {}
    for code, benchmark in benchmarks.items():
        if code not in known and code not in faults:
            step.outcome.skipped.append(f"swap_curve:{code}")
        elif code not in faults:
            try:
                built[code] = _build(day, benchmark, quotes, fixings, levels)
            except BootstrapError as error:
                faults[code] = str(error)
    curves, failing = step.check(rates.SWAP_CURVES, [curve.table for curve in built.values()])
    faults |= dict.fromkeys(failing["benchmark"].tolist(), message("it fails its expectations"))
    built = {code: curve for code, curve in built.items() if code not in faults}

    for code, curve in built.items():
        _note_gaps(step, code, curve)
    for code, cause in faults.items():
        step.withhold(
            f"{rates.SWAP_CURVES.name}:{code}",
            message("the {code} swap curve is not published: {cause}", code=code, cause=cause),
        )
    day.save(rates.SWAP_CURVES, curves[curves["benchmark"].isin(list(built))])
    _save_levels(day, built, levels)
    _carry(day, [benchmarks[code] for code in faults], levels)


def _day_quotes(
    step: SideStep, watched: WatchedFeeds, levels: pd.DataFrame
) -> tuple[pd.DataFrame, dict[str, str], dict[str, float]]:
    """The day's usable quotes, why each curve that is in doubt is so, and how far each of the others has moved."""
    day = step.day
    quotes, fault = step.feed(rates.SWAP_QUOTES)
    quotes = usable_rates(step, rates.SWAP_QUOTES, quotes)
    known = {*quotes["benchmark"].tolist(), *levels["benchmark"].tolist()}
    codes = [benchmark.code for benchmark in day.methodology.swaps.benchmarks if benchmark.code in known]
    if codes and quotes.empty and not fault:
        lack = message("swap curves were published before, and swap_quotes has no rows for {date}", date=day.date)
        if day.decisions.fallback_reason:
            step.find("warning", lack)
        else:
            fault = lack

    faults: dict[str, str] = {}
    moves_pct: dict[str, float] = {}
    if not fault:
        moves_pct = watched.moves(rates.SWAP_QUOTES, quotes)
        government_bp = day.document(working.GOVERNMENT_MOVE)
        related = {} if government_bp is None else dict.fromkeys(codes, government_bp / 100)
        verdict = watched.judge(rates.SWAP_QUOTES, quotes, related)
        quotes = quotes.drop(list(verdict.rows))
        fault = verdict.feed
        faults = verdict.curves
    if fault and not codes:
        step.withhold(rates.SWAP_QUOTES.name, message("no swap curve is published: {fault}", fault=fault))
    if fault:
        faults = dict.fromkeys(codes, fault)
    moves_pct = {code: move for code, move in moves_pct.items() if code not in faults}
    day.put_document(working.SWAPS_MOVE, _witness_move_bp(day, moves_pct, levels))
    return quotes, faults, moves_pct


def _witness_move_bp(day: Day, moves_pct: dict[str, float], levels: pd.DataFrame) -> float | None:
    """Swaps on a daily fixing that were quoted on both days are a witness to the move of government bonds."""
    quoted_yesterday = set(levels["benchmark"][levels["last_quoted_date"] == pd.Timestamp(day.state.day or day.date)])
    daily = {benchmark.code for benchmark in day.methodology.swaps.benchmarks if not benchmark.standing_fixing}
    witnesses = [move for code, move in moves_pct.items() if code in daily & quoted_yesterday]
    return 100 * statistics.median(witnesses) if witnesses and day.date.weekday() < 5 else None


def _build(
    day: Day, benchmark: Benchmark, quotes: pd.DataFrame, fixings: pd.DataFrame, levels: pd.DataFrame
) -> SwapCurve:
    code = benchmark.code
    quoted = dict(quotes.loc[quotes["benchmark"] == code, ["tenor", "rate_pct"]].to_numpy())
    past = levels[levels["benchmark"] == code]
    before = {row.tenor: _level(row.rate_pct, row.source, row.last_quoted_date) for row in past.itertuples()}
    fixing = next(iter(fixings["rate_pct"][fixings["benchmark"] == code]), None)
    return build_swap_curve(day.date, benchmark, day.methodology.calendar, quoted, fixing, before)


def _note_gaps(step: SideStep, code: str, curve: SwapCurve) -> None:
    for source, what in (
        ("filled", message("filled from their neighbours' moves")),
        ("carried", message("carried unchanged")),
    ):
        tenors = curve.table["tenor"][curve.table["source"] == source].tolist()
        if tenors:
            step.find(
                "warning", message("{code} tenors {what}: {listed}", code=code, what=what, listed=", ".join(tenors))
            )


def _save_levels(day: Day, built: dict[str, SwapCurve], before: pd.DataFrame) -> None:
    """A curve that is withheld keeps its last good levels."""
    parts = [before.iloc[:0]]
    for code in (benchmark.code for benchmark in day.methodology.swaps.benchmarks):
        if code in built:
            levels = built[code].levels
            rows = [{"benchmark": code, "tenor": tenor, **level._asdict()} for tenor, level in levels.items()]
            parts.append(rates.SWAP_LEVELS.conform(pd.DataFrame(rows)))
        elif len(before):
            parts.append(before[before["benchmark"] == code])
    day.save(rates.SWAP_LEVELS, pd.concat(parts))


def _carry(day: Day, withheld: list[Benchmark], levels: pd.DataFrame) -> None:
    """Floaters stay on the last good levels of a curve that is withheld, since to lose it would move their prices."""
    nothing = (rates.SWAP_QUOTES.empty(), rates.FIXINGS.empty())
    known = set(levels["benchmark"].tolist())
    tables = []
    for benchmark in (benchmark for benchmark in withheld if benchmark.code in known):
        with suppress(BootstrapError):  # its floaters then take the last fixing for all later ones
            tables.append(_build(day, benchmark, *nothing, levels).table)
    day.save(surprises.CARRIED_SWAP_CURVES, pd.concat(tables or [rates.SWAP_CURVES.empty()]))


def _level(rate_pct: float, source: str, last_quoted: pd.Timestamp) -> Level:
    return Level(rate_pct, source, None if pd.isna(last_quoted) else last_quoted.date())
