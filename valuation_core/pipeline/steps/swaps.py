"""The swap curves' step. Doubt about them holds the day, as doubt about a bond curve does."""

from collections.abc import Iterator

import pandas as pd

from valuation_core.feeds.wording import some
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.findings import Severity, first_few
from valuation_core.pipeline.quality.rate_feeds import repeated_quotes, stale_fixings
from valuation_core.pipeline.steps.gate_limits import gate_limits, swap_move_limit_bp
from valuation_core.pipeline.steps.side_products import SideStep
from valuation_core.pricing.swaps.bootstrap import BootstrapError, SwapCurve, build_swap_curve
from valuation_core.pricing.swaps.definitions import Benchmark
from valuation_core.pricing.swaps.gaps import Level
from valuation_core.schema import history, rates
from valuation_core.schema.columns import Table

NAME = "swaps"

_KEPT_FIXINGS = 520  # a year's average, a year ago


def build_swap_curves(day: Day) -> None:
    step = SideStep(day, NAME)
    levels = day.yesterday(rates.SWAP_LEVELS)
    quotes, fixings = _day_rates(step, levels)
    _remember_fixings(step, fixings)

    tables = []
    new_levels = [levels.iloc[:0]]
    for benchmark in day.methodology.swaps.benchmarks:
        past = levels[levels["benchmark"] == benchmark.code]
        built = _build_one(step, benchmark, quotes, fixings, past)
        if built is None:
            new_levels.append(past)
            continue
        tables.append(built.table)
        rows = [
            {"benchmark": benchmark.code, "tenor": tenor, **level._asdict()} for tenor, level in built.levels.items()
        ]
        new_levels.append(rates.SWAP_LEVELS.conform(pd.DataFrame(rows)))

    curves, failing = step.check(rates.SWAP_CURVES, tables)
    for code in failing["benchmark"].unique():
        step.find("hold", f"the {code} swap curve is left out: it fails its expectations")
    day.save(rates.SWAP_CURVES, curves[~curves["benchmark"].isin(failing["benchmark"])])
    day.save(rates.SWAP_LEVELS, pd.concat(new_levels))


def _day_rates(step: SideStep, levels: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The day's usable quotes and fixings. What is wrong with either feed becomes a finding."""
    day = step.day
    quotes, quotes_fault = step.feed(rates.SWAP_QUOTES)
    fixings, fixings_fault = step.feed(rates.FIXINGS)
    quotes = _of_our_benchmarks(step, rates.SWAP_QUOTES, quotes)
    fixings = _of_our_benchmarks(step, rates.FIXINGS, fixings)
    lacking: Severity = "warning" if day.decisions.fallback_reason else "hold"
    for fault in filter(None, (quotes_fault, fixings_fault)):
        step.find(lacking, fault)
    had_curves = levels["benchmark"].isin([benchmark.code for benchmark in day.methodology.swaps.benchmarks]).any()
    if had_curves and quotes.empty and not quotes_fault:
        step.find(lacking, f"swap curves were published yesterday, and swap_quotes has no rows for {day.date}")
    quotes = _without_zeros(step, rates.SWAP_QUOTES, quotes)
    fixings = _without_zeros(step, rates.FIXINGS, fixings)
    for doubt in _stale_rates(day, quotes, fixings, levels):
        step.find(lacking, doubt)
    return quotes, fixings


def _build_one(
    step: SideStep, benchmark: Benchmark, quotes: pd.DataFrame, fixings: pd.DataFrame, past: pd.DataFrame
) -> SwapCurve | None:
    """None if the benchmark has never been quoted, or its curve cannot be built."""
    day = step.day
    code = benchmark.code
    quoted = dict(quotes.loc[quotes["benchmark"] == code, ["tenor", "rate_pct"]].to_numpy())
    before = {row.tenor: _level(row.rate_pct, row.source, row.last_quoted_date) for row in past.itertuples()}
    if not quoted and not before:
        step.outcome.skipped.append(f"swap_curve:{code}")
        return None
    fixing = next(iter(fixings["rate_pct"][fixings["benchmark"] == code]), None)
    try:
        built = build_swap_curve(day.date, benchmark, day.methodology.calendar, quoted, fixing, before)
    except BootstrapError as error:
        step.find("hold", f"the {code} swap curve is left out: {error}")
        return None
    _find_large_moves(step, code, quoted, before)
    for source, what in (("filled", "filled from their neighbours' moves"), ("carried", "carried unchanged")):
        tenors = built.table["tenor"][built.table["source"] == source].tolist()
        if tenors:
            step.find("warning", f"{code} tenors {what}: {', '.join(tenors)}")
    return built


def _find_large_moves(step: SideStep, code: str, quoted: dict[str, float], before: dict[str, Level]) -> None:
    limit_bp = swap_move_limit_bp(step.day)
    for tenor in (tenor for tenor in quoted if tenor in before):
        move_bp = 100 * (quoted[tenor] - before[tenor].rate_pct)
        if abs(move_bp) > limit_bp:
            # A tenor that was read off the curve had no level of its own to move from.
            severity: Severity = "hold" if before[tenor].last_quoted_date else "warning"
            step.find(severity, f"the {code} {tenor} swap moved {move_bp:+.0f} bp")


def _of_our_benchmarks(step: SideStep, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """A vendor's table has more series than anyone needs, so the others are only named."""
    is_used, sentence = used_benchmarks(table, rows, step.day.methodology)
    if sentence:
        step.find("warning", f"{table.name}: {sentence}")
    return rows[is_used]


def used_benchmarks(table: Table, rows: pd.DataFrame, methodology: Methodology) -> tuple[pd.Series, str]:
    """Tell which fixings or swap quotes the methodology has a use for, and name the others in a sentence."""
    if table is rates.SWAP_QUOTES:
        is_used = rows["benchmark"].isin([curve.code for curve in methodology.swaps.benchmarks])
        wanted = "the benchmarks that have a curve in swaps.yaml"
    else:
        is_used = rows["benchmark"].isin(list(methodology.settings.benchmarks))
        wanted = "the benchmarks in settings.yaml"
    others = some(rows["benchmark"][~is_used])
    return is_used, others and f"the rates of {others} are not used, since they are not among {wanted}"


def _without_zeros(step: SideStep, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Zero is how vendors write a rate that they do not have, so it is filled as a gap is."""
    is_zero = rows["rate_pct"] == 0
    if is_zero.any():
        names = rows[[name for name in ("benchmark", "tenor") if name in rows]][is_zero].agg(" ".join, axis=1)
        step.find("hold", f"{table.name} has a rate of 0, which is not used, for {first_few(names)}")
    return rows[~is_zero]


def _stale_rates(day: Day, quotes: pd.DataFrame, fixings: pd.DataFrame, levels: pd.DataFrame) -> Iterator[str]:
    past = day.yesterday(history.FIXING_HISTORY)
    if day.state.day is None or (past.empty and levels.empty):
        return
    daily = [rule.code for rule in day.methodology.swaps.benchmarks if not rule.standing_fixing]
    fixings, past = (rows[rows["benchmark"].isin(daily)] for rows in (fixings, past))
    yield from stale_fixings(fixings, past, day.state.day, gate_limits(day).stale_fixing_days)
    if day.date.weekday() < 5:  # swaps hardly trade on a weekend that is made a working day
        yield from repeated_quotes(quotes, levels, day.state.day)


def _remember_fixings(step: SideStep, today: pd.DataFrame) -> None:
    """The feed corrects the record. A standing fixing is kept only when it changes, so that none falls off the end."""
    past, fault = step.feed(history.PAST_FIXINGS)
    if fault:
        step.find("hold", fault)
    rules = step.day.methodology.settings.benchmarks
    past = past[(past["rate_pct"] != 0) & past["benchmark"].isin(list(rules))]
    parts = [
        *(rows.rename(columns={"date": "fixing_date"}) for rows in (today, past)),
        step.day.yesterday(history.FIXING_HISTORY),
    ]
    if not any(map(len, parts)):
        step.day.save(history.FIXING_HISTORY, history.FIXING_HISTORY.empty())
        return
    keys = ["benchmark", "fixing_date"]
    fixings = pd.concat(parts, ignore_index=True).drop_duplicates(keys).sort_values(keys)
    standing = fixings["benchmark"].isin([code for code, rule in rules.items() if rule.standing])
    fixings = fixings[~standing | (fixings.groupby("benchmark")["rate_pct"].diff() != 0)]
    step.day.save(history.FIXING_HISTORY, fixings.groupby("benchmark").tail(_KEPT_FIXINGS))


def _level(rate_pct: float, source: str, last_quoted: pd.Timestamp) -> Level:
    return Level(rate_pct, source, None if pd.isna(last_quoted) else last_quoted.date())
