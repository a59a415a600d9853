"""The assets that tasks read and write, from which Airflow draws the day's lineage. Each is a result in the graph."""

from functools import cache
from typing import Any

from airflow.sdk import Asset

from valuation_core.pipeline import graph, step_order

# Each event's ``days`` have a new revision. Schedule on this one alone: the others have not passed the gate.
PUBLISHED = Asset("bondval_published")
FEEDS = Asset("bondval_feeds", group="bondval inbox")

_DRAFTS = [step.result for step in graph.DAY]


@cache
def asset_of(result: str) -> Asset | None:
    """None for a result that is no data, such as the gate's decision."""
    if result in _DRAFTS:
        return Asset(f"bondval_draft_{result}", group="bondval drafts")
    return {graph.FEEDS: FEEDS, graph.PUBLISHED: PUBLISHED}.get(result)


def lineage(step: graph.Step) -> dict[str, Any]:
    """A task's ``inlets`` and ``outlets``."""
    outlet = asset_of(step.result)
    if outlet is None:
        return {}
    read = (asset_of(writer.result) for writer in step_order.writers(step))
    return {"inlets": [asset for asset in read if asset], "outlets": [outlet]}
