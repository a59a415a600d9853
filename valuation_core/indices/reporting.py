"""The tables that tell of each index's day: its statistics, its changes and their causes, and what is next."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from valuation_core.conventions.dates import DAY, as_date
from valuation_core.indices import weighted
from valuation_core.indices.definitions import IndexDefinition, IndexLink
from valuation_core.indices.holdings import TYPES, Holding, Level
from valuation_core.indices.membership import supplied_weights
from valuation_core.indices.universe import PARTS, PRICES, IndexUniverse
from valuation_core.runtime.arrays import Ints
from valuation_core.runtime.frames import first_of
from valuation_core.runtime.messages import message
from valuation_core.runtime.rows import Rows
from valuation_core.runtime.vectors import vector_of

_AVERAGES = ("yield_pct", "modified_duration", "convexity", "bpv", "term_years")
_OFF_TARGET = 0.01  # years of duration: a smaller miss does not show in two decimals
_EXAMPLES = 8  # bond codes in a note
_NEW_FOR = 370 * DAY  # every index rebalances within a year, so an older bond has had its first chance

_Block = tuple[dict[str, Any], dict[str, np.ndarray]]  # the values that some rows share, and their own columns


class Indices(NamedTuple):
    """Each table is named as its product is."""

    indices: Rows
    constituents: Rows
    constituent_changes: Rows
    divisor_changes: Rows
    index_returns: Rows
    rebalance_preview: Rows


class IndexReport:
    def __init__(self, universe: IndexUniverse) -> None:
        self._universe = universe
        self._rows: dict[str, list[dict[str, Any]]] = defaultdict(list)  # of the short tables
        self._blocks: dict[str, list[_Block]] = defaultdict(list)  # of the long

    def describe(
        self,
        definition: IndexDefinition,
        rows: Ints,
        held: Holding,
        levels: Mapping[str, Level],
        started: bool,
        rebalances: bool,
    ) -> None:
        value = held.units * held.bonds["dirty_price"]
        weight = value / value.sum()
        opening = weighted.opening_values(held) if started else value
        if definition.weighting == "market_value":
            cash = np.full(len(rows), np.nan)
        elif started:
            cash = weighted.closing_cash(held, self._universe.cash)
        else:
            cash = np.zeros(len(rows))
        columns = {
            "row": rows,
            "units": held.units,
            "weight": weight,
            "opening_weight": opening / opening.sum(),
            "cash": cash,
        }
        self._blocks["constituents"].append(({"index_code": definition.code}, columns))
        averages = {f"average_{name}": weight @ held.bonds[name] if len(rows) else np.nan for name in _AVERAGES}
        shared = averages | {
            "index_code": definition.code,
            "index_name": definition.name,
            "rules_origin": definition.rules_origin,
            "constituent_count": len(rows),
            "index_status": _status(len(rows), started),
            "weighting": definition.weighting,
            "rebalanced": rebalances,
            "note": self._shortfall(definition, rows, averages["average_modified_duration"]) if rebalances else None,
        }
        for kind, level in levels.items():
            before = self._universe.levels_before[definition.code, kind]["level"] if started else np.nan
            change = 100 * (level.level / before - 1)
            self._rows["indices"].append(shared | level.figures() | {"index_type": kind, "change_pct": change})

    def _shortfall(self, definition: IndexDefinition, rows: Ints, duration: float) -> str | None:
        """Say how a rebalance fell short of its rules."""
        if definition.target_duration and abs(duration - definition.target_duration) > _OFF_TARGET:
            return message(
                "its duration is {duration:.2f}, against a target of {target:g}",
                duration=duration,
                target=definition.target_duration,
            )
        if definition.issuer_cap_pct:
            issuer_count = len(set(self._universe.selector.issuers[rows]))
            if 0 < issuer_count * definition.issuer_cap_pct < 100:
                return message("it has too few issuers for its cap, so each has an equal share")
        if definition.weights:
            supplied = supplied_weights(definition, self._universe.today.day)
            absent = sorted(set(supplied) - set(self._universe.codes[rows]))
            if absent:
                examples = ", ".join(absent[:_EXAMPLES])
                return message(
                    "the others share the weights of these bonds, which it cannot hold: {examples}", examples=examples
                )
        return None

    def explain_changes(
        self, definition: IndexDefinition, added: Ints, left: Ints, levels: Mapping[str, Level]
    ) -> None:
        about = {"index_code": definition.code}
        if len(added):
            self._blocks["constituent_changes"].append((about | {"change": "added"}, self._entries(definition, added)))
        if len(left):
            self._blocks["constituent_changes"].append((about | {"change": "removed"}, self._exits(definition, left)))
        for kind, level in levels.items():
            before = self._universe.levels_before[definition.code, kind]
            divisor = before["divisor"]
            for cause, size in level.changes.items():
                step = {"cause": cause, "value_change": size, "divisor_before": divisor}
                divisor += 100 * size / before["level"]
                self._rows["divisor_changes"].append(about | step | {"index_type": kind, "divisor_after": divisor})

    def link(self, definition: IndexDefinition, link: IndexLink) -> None:
        """Put the index that was described last on the administrator's scale. The day's return stays its own."""
        for row in self._rows["indices"][-len(TYPES) :]:
            level = getattr(link, row["index_type"])
            if level is None:
                continue
            divisor = row["divisor"] * row["level"] / level
            if definition.weighting == "market_value":
                step = {
                    "cause": "linked",
                    "value_change": 0.0,
                    "divisor_before": row["divisor"],
                    "divisor_after": divisor,
                }
                self._rows["divisor_changes"].append(
                    {"index_code": definition.code, "index_type": row["index_type"]} | step
                )
            row |= {"level": level, "divisor": divisor, "note": message("its level is linked to the administrator's")}

    def _entries(self, definition: IndexDefinition, rows: Ints) -> dict[str, np.ndarray]:
        """A bond counts as newly issued at the first rebalance after its value date."""
        today = self._universe.today
        issued = today.bonds["value_date"][rows]
        recent = np.unique(issued[issued > as_date(today.day) - _NEW_FOR])
        first = [day for day in recent if definition.next_rebalance(day.item().date(), today.calendar) == today.day]
        is_new = np.isin(issued, np.array(first, dtype=issued.dtype))
        reason = first_of({message("it is newly issued"): is_new}, message("it meets the rules"))
        return {"bond_code": self._universe.codes[rows], "reason": reason}

    def _exits(self, definition: IndexDefinition, left: Ints) -> dict[str, np.ndarray]:
        """``left`` are rows of yesterday's constituents."""
        universe = self._universe
        codes = universe.held["bond_code"][left]
        rows = universe.held_rows[left]
        reason = universe.today.departed.lookup(codes).filled("reason", message("it has no valuation"))
        reason[rows >= 0] = universe.selector.why_not(definition, rows[rows >= 0])
        return {"bond_code": codes, "reason": reason}

    def explain_return(self, definition: IndexDefinition, held: Holding, level: Level, left: Ints) -> None:
        before = self._universe.levels_before[definition.code, TYPES[0]]
        total = 100 * (level.level / before["level"] - 1)
        row = {"index_code": definition.code}
        parts = dict.fromkeys(PARTS, 0.0)
        if len(held.units) and PARTS[0] in self._universe.figures:
            if definition.weighting != "market_value":
                cash = float(held.units @ held.previous_cash)
            else:
                cash = before["cash"] if self._universe.cash.kept else 0.0
            opening = float(held.units @ held.bonds["previous_dirty_price"]) + cash
            parts = {part: 100 * float(held.units @ held.bonds[part]) / opening for part in PARTS}
            parts["carry"] += 100 * cash * (self._universe.cash.growth - 1) / opening
        loss = self._default_loss_pct(left)
        figures = {f"{part}_pct": size for part, size in parts.items()} | {"residual_pct": total - sum(parts.values())}
        self._rows["index_returns"].append(row | figures | {"total_pct": total, "default_loss_pct": loss})

    def _default_loss_pct(self, left: Ints) -> float:
        """Give what the index would have lost on its defaulted bonds, had they not left at yesterday's prices."""
        universe = self._universe
        departed = universe.today.departed
        if not len(left) or not departed.has("value").any():
            return 0.0
        value = departed.lookup(universe.held["bond_code"][left])["value"]
        return 100 * float(np.nansum(universe.held["weight"][left] * (1 - value / universe.held["dirty_price"][left])))

    def preview(self, definition: IndexDefinition, rows: Ints) -> None:
        """Record the next rebalance, as it will be if nothing but time passes until then."""
        universe = self._universe
        day = definition.next_rebalance(universe.today.day, universe.today.calendar)
        if day is None:
            return
        selector = universe.outlook(day)
        chosen = selector.choose(definition)
        dropped = rows[~chosen[rows]]
        entering = chosen.copy()
        entering[rows] = False
        about = {"index_code": definition.code, "rebalance_date": as_date(day)}
        blocks = self._blocks["rebalance_preview"]
        if entering.any():
            members = np.flatnonzero(chosen)
            weight = universe.targets(definition, members, universe.figures["dirty_price"][members], selector)
            columns = {"bond_code": universe.codes[entering], "weight": weight[entering[members]]}
            blocks.append((about | {"change": "added", "reason": message("it meets the rules")}, columns))
        if len(dropped):
            columns = {"bond_code": universe.codes[dropped], "reason": selector.why_not(definition, dropped)}
            blocks.append((about | {"change": "removed", "weight": 0.0}, columns))

    def tables(self) -> Indices:
        tables = {
            name: Rows.of_records(self._rows[name]) if name in self._rows else _stacked(self._blocks[name])
            for name in Indices._fields
        }
        held = tables["constituents"]
        if len(held):
            described = self._universe.today.bonds.select(["bond_code", *PRICES, "price_source"]).take(held["row"])
            tables["constituents"] = held.without("row").beside(described)
        return Indices(**tables)


def _status(constituent_count: int, started: bool) -> str:
    if not constituent_count:
        return "empty"
    return "computed" if started else "base"


def _stacked(blocks: list[_Block]) -> Rows:
    if not blocks:
        return Rows({})
    sizes = [len(next(iter(columns.values()))) for _, columns in blocks]
    block_of_row = np.repeat(np.arange(len(blocks)), sizes)
    table: dict[str, Any] = {}
    for name in (*blocks[0][0], *blocks[0][1]):
        if all(name in shared for shared, _ in blocks):
            table[name] = vector_of([shared[name] for shared, _ in blocks]).take(block_of_row)
        else:
            parts = (
                np.broadcast_to((shared | columns)[name], size)
                for (shared, columns), size in zip(blocks, sizes, strict=True)
            )
            table[name] = np.concatenate(list(parts))
    return Rows(table)
