"""The day's fixings (定盘利率), and the record of earlier ones. A doubtful fixing is filled as a gap is."""

import pandas as pd

from valuation_core.feeds.wording import some
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.methodology import Methodology
from valuation_core.pipeline.quality.findings import first_few
from valuation_core.pipeline.quality.rate_feeds import stale_fixings, unannounced_changes
from valuation_core.pipeline.steps.gate_limits import gate_limits
from valuation_core.pipeline.steps.side_products import SideStep
from valuation_core.pipeline.steps.watched_feeds import WatchedFeeds
from valuation_core.runtime.messages import message
from valuation_core.schema import history, rates, surprises
from valuation_core.schema.columns import Table

_KEPT_FIXINGS = 520  # a year's average, a year ago
_FIXING_KEYS = ["benchmark", "fixing_date"]


def day_fixings(step: SideStep, watched: WatchedFeeds, swap_moves_pct: dict[str, float]) -> pd.DataFrame:
    """The day's usable fixings. It saves the record of them, and of those that are refused."""
    day = step.day
    rules = day.methodology.settings.benchmarks
    offered, fault = step.feed(rates.FIXINGS)
    offered = usable_rates(step, rates.FIXINGS, offered)
    past, past_fault = step.feed(history.PAST_FIXINGS)
    refused = day.yesterday(surprises.REFUSED_FIXINGS)
    record = _corrected_record(day, past, refused)
    if fault or past_fault:
        step.withhold(
            rates.FIXINGS.name, message("the day's fixings are filled as gaps: {fault}", fault=fault or past_fault)
        )

    fixings = offered.iloc[:0]
    if len(offered) and not fault:
        is_standing = offered["benchmark"].isin([code for code, rule in rules.items() if rule.standing])
        tenors = [rules[code].tenor for code in offered["benchmark"].tolist()]
        daily = watched.trusted(rates.FIXINGS, offered.assign(tenor=tenors)[~is_standing], swap_moves_pct)
        unannounced = unannounced_changes(offered[is_standing], record, refused, day.methodology)
        watched.set_aside(rates.FIXINGS, offered.assign(tenor=tenors), unannounced)
        fixings = offered[(is_standing | offered.index.isin(daily.index)) & ~offered.index.isin(list(unannounced))]
    _find_stale_fixings(step, offered)

    if len(fixings) < len(offered):
        fresh = offered.drop(fixings.index).rename(columns={"date": "fixing_date"})
        refused = pd.concat([refused, fresh[refused.columns]]).tail(_KEPT_FIXINGS)
    day.save(surprises.REFUSED_FIXINGS, refused)
    day.save(history.FIXING_HISTORY, _with_the_day(day, record, fixings))
    return fixings


def _find_stale_fixings(step: SideStep, fixings: pd.DataFrame) -> None:
    day = step.day
    past = day.yesterday(history.FIXING_HISTORY)
    if day.state.day is None or past.empty:
        return
    daily = [rule.code for rule in day.methodology.swaps.benchmarks if not rule.standing_fixing]
    fixings, past = (rows[rows["benchmark"].isin(daily)] for rows in (fixings, past))
    for doubt in stale_fixings(fixings, past, day.state.day, gate_limits(day).stale_fixing_days):
        step.find("warning", doubt)


def _corrected_record(day: Day, past: pd.DataFrame, refused: pd.DataFrame) -> pd.DataFrame:
    """The feed's earlier days correct the record, except with a figure that was refused on its own day."""
    record = day.yesterday(history.FIXING_HISTORY)
    if past.empty:
        return record
    past = past[(past["rate_pct"] != 0) & past["benchmark"].isin(list(day.methodology.settings.benchmarks))]
    past = past.rename(columns={"date": "fixing_date"})[record.columns]
    if len(refused):
        past = past[~pd.MultiIndex.from_frame(past).isin(pd.MultiIndex.from_frame(refused))]
    return pd.concat([past, record], ignore_index=True).drop_duplicates(_FIXING_KEYS).sort_values(_FIXING_KEYS)


def _with_the_day(day: Day, record: pd.DataFrame, today: pd.DataFrame) -> pd.DataFrame:
    """A standing fixing is kept only when it changes, so that none falls off the end."""
    if record.empty and today.empty:
        return record
    fixings = pd.concat([today.rename(columns={"date": "fixing_date"}), record], ignore_index=True)
    fixings = fixings.drop_duplicates(_FIXING_KEYS).sort_values(_FIXING_KEYS)
    rules = day.methodology.settings.benchmarks
    standing = fixings["benchmark"].isin([code for code, rule in rules.items() if rule.standing])
    fixings = fixings[~standing | (fixings.groupby("benchmark")["rate_pct"].diff() != 0)]
    return fixings.groupby("benchmark").tail(_KEPT_FIXINGS)


def usable_rates(step: SideStep, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Give those fixings or swap quotes that are rates of our benchmarks."""
    return _without_zeros(step, table, _of_our_benchmarks(step, table, rows))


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
        wanted = message("the benchmarks that have a curve in swaps.yaml")
    else:
        is_used = rows["benchmark"].isin(list(methodology.settings.benchmarks))
        wanted = message("the benchmarks in settings.yaml")
    others = some(rows["benchmark"][~is_used])
    return is_used, others and message(
        "the rates of {others} are not used, since they are not among {wanted}", others=others, wanted=wanted
    )


def _without_zeros(step: SideStep, table: Table, rows: pd.DataFrame) -> pd.DataFrame:
    """Zero is how vendors write a rate that they do not have, so it is filled as a gap is."""
    is_zero = rows["rate_pct"] == 0
    if is_zero.any():
        names = rows[[name for name in ("benchmark", "tenor") if name in rows]][is_zero].agg(" ".join, axis=1)
        step.find(
            "warning",
            message("{name} has a rate of 0, which is not used, for {names}", name=table.name, names=first_few(names)),
        )
    return rows[~is_zero]
