"""The carbon index of a day. A bad feed withholds it, and never holds the bond products."""

import pandas as pd

from valuation_core.indices.carbon import carbon_level
from valuation_core.pipeline import working_tables as working
from valuation_core.pipeline.day import Day
from valuation_core.runtime.messages import message
from valuation_core.schema.indices import CARBON_DAILY, CARBON_INDEX
from valuation_core.schema.surprises import CARRIED_CARBON_INDEX

NAME = "carbon"


def compute_carbon_index(day: Day) -> None:
    trading = day.load(working.checked(CARBON_DAILY))
    past = day.yesterday(CARBON_INDEX)
    if past.empty:
        past = day.yesterday(CARRIED_CARBON_INDEX)
    fault = _fault(day, trading, was_published=len(past) > 0)
    if fault:
        day.outcome.failed.append(CARBON_INDEX.name)
        day.find("failure", NAME, message("{name} is not published: {fault}", name=CARBON_INDEX.name, fault=fault))
    level = None if fault else carbon_level(day.date, trading, past, day.methodology.settings.indices.carbon_base_level)
    if level and level["index_status"] == "carried":
        day.find("warning", NAME, message("the carbon index keeps its level: the day has no listed trades"))
    day.save(CARBON_INDEX, pd.DataFrame([level]) if level else CARBON_INDEX.empty())
    day.save(CARRIED_CARBON_INDEX, past if fault else CARRIED_CARBON_INDEX.empty())


def _fault(day: Day, trading: pd.DataFrame, *, was_published: bool) -> str:
    facts = day.inputs.feeds.get(CARBON_DAILY.name)
    if facts is None:
        is_due = was_published and day.date.weekday() < 5 and not day.decisions.fallback_reason
        return (
            message("it has been published before, and there is no {name} feed", name=CARBON_DAILY.name)
            if is_due
            else ""
        )
    if facts["rows"] and trading.empty:
        return facts["fault"] or message("the day's row of {name} is in quarantine", name=CARBON_DAILY.name)
    return facts["fault"] or ""
