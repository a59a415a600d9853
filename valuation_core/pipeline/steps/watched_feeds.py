"""Judging a feed by the watch that is declared with it, and putting the rows that surprise in quarantine."""

from collections.abc import Mapping

import pandas as pd

from valuation_core.conventions.problems import with_columns, worded
from valuation_core.feeds.values import describe
from valuation_core.pipeline.day import Day
from valuation_core.pipeline.quality.findings import first_few
from valuation_core.pipeline.quality.surprises.series import Verdict, Watcher
from valuation_core.pipeline.steps.optional_feeds import OPTIONAL_FEEDS
from valuation_core.runtime.messages import message
from valuation_core.schema.columns import Table
from valuation_core.schema.products import QUARANTINE


class WatchedFeeds:
    """One step's feeds. ``memory`` is the table that the step keeps their series in."""

    def __init__(self, day: Day, memory: Table) -> None:
        self._day = day
        self._memory = memory
        self.watcher = Watcher(day.yesterday(memory), day.date, day.methodology.settings.gate.max_series_surprise)

    def moves(self, table: Table, rows: pd.DataFrame) -> dict[str, float]:
        return self.watcher.moves(table.name, OPTIONAL_FEEDS[table.name].watch, rows)

    def judge(self, table: Table, rows: pd.DataFrame, related: Mapping[str, float] = {}) -> Verdict:
        """Its lone misses are put in quarantine. What to do about a curve or the whole feed is for the caller."""
        verdict = self.watcher.judge(table.name, OPTIONAL_FEEDS[table.name].watch, rows, related)
        self.set_aside(table, rows, verdict.rows)
        return verdict

    def trusted(self, table: Table, rows: pd.DataFrame, related: Mapping[str, float] = {}) -> pd.DataFrame:
        """Give the rows that do not surprise, and put all the others in quarantine."""
        watch = OPTIONAL_FEEDS[table.name].watch
        verdict = self.judge(table, rows, related)
        rows = rows.drop(list(verdict.rows))
        curves = rows[watch.curve].tolist() if watch.curve else [""] * len(rows)
        causes = [verdict.feed or verdict.curves.get(curve) for curve in curves]
        faults = {
            label: ("", message("is not used: {why}", why=why))
            for label, why in zip(rows.index, causes, strict=True)
            if why
        }
        self.set_aside(table, rows, faults)
        return rows.drop(list(faults))

    def set_aside(self, table: Table, rows: pd.DataFrame, faults: Mapping[int, tuple[str, str]]) -> None:
        """``faults`` are a column and a reason, by the label of each row."""
        if not faults:
            return
        problems = pd.DataFrame(list(faults.values()), list(faults), ["column", "reason"], dtype="str")
        cells = self._day.cells(table)
        derived = ~problems["column"].isin(["", *cells])
        problems.loc[derived, "reason"] = worded(
            lambda fault: message("its {fault}", fault=fault), with_columns(problems)
        )
        problems.loc[derived, "column"] = ""
        self._day.quarantine.append(QUARANTINE.conform(describe(problems, cells).assign(table=table.name)))
        watch = OPTIONAL_FEEDS[table.name].watch
        labels = [name for name in (watch.curve, watch.tenor) if name] or ["date"]
        names = rows.loc[problems.index, labels].astype("str").agg(" ".join, axis=1)
        text = message(
            "{name}: these are far from their forecasts, and are in quarantine: {names}",
            name=table.name,
            names=first_few(names),
        )
        self._day.find("warning", "surprise", text)

    def remember(self) -> None:
        self._day.save(self._memory, self.watcher.memory())
