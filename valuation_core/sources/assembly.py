"""Putting a feed together in the inbox from what its sources delivered. It appears whole or not at all.

Sources may finish at once, in different processes. Each leaves its part in the folder ``fetched``, and then writes
the feed if every part that is needed is there.
"""

import hashlib
import io

import pandas as pd

from valuation_core.feeds.reader import FETCHED_FAULT, FETCHED_FROM, Cells
from valuation_core.feeds.repeats import without_repeated_trades
from valuation_core.feeds.wording import counted
from valuation_core.schema.columns import Table
from valuation_core.sources.configuration import Entry
from valuation_core.storage.objects import ObjectStore

_PARTS = "fetched"
_HEADER_BYTES = 8192


def feed_key(folder: str, feed: str) -> str:
    return f"{folder}/{feed}.csv".lstrip("/")


def part_key(folder: str, name: str) -> str:
    return f"{folder}/{_PARTS}/{name}".lstrip("/")


def as_part(cells: Cells, entry: Entry, table: Table) -> pd.DataFrame:
    """The rows under our names, each with where it came from."""
    rows = cells.rows
    part = rows[[name for name in table.names if name in rows]]
    if "origin" in table.names:
        part = part.assign(origin=part["origin"].replace("", entry.origin) if "origin" in part else entry.origin)
    if (rows["fault"] != "").any():
        part = part.assign(**{FETCHED_FAULT: rows["fault"]})
    return part.assign(**{FETCHED_FROM: f"{entry.origin} row " + rows["row"].astype("str")})


def write_feed(
    inbox: ObjectStore, folder: str, table: Table, entries: list[Entry], own: Entry, part: pd.DataFrame
) -> list[str]:
    """Add one source's part to those of the feed's other ``entries``. Returns notes."""
    if len(entries) == 1:
        return _replace_feed(inbox, folder, table, part)
    inbox.put(part_key(folder, f"{own.name}.csv"), _to_csv(part))
    notes: list[str] = []
    written = None
    # A part that arrives while the feed is being written would be lost, so look again until none has.
    while True:
        parts = {entry.name: inbox.get(part_key(folder, f"{entry.name}.csv")) for entry in entries}
        awaited = [entry.name for entry in entries if parts[entry.name] is None and not entry.settings.optional]
        if awaited:
            return [f"{feed_key(folder, table.name)} is written when it also has {', '.join(awaited)}"]
        if parts == written:
            return notes
        rows, notes = _merged([_from_csv(content) for content in parts.values() if content is not None], table)
        notes += _replace_feed(inbox, folder, table, rows)
        written = parts


def _merged(parts: list[pd.DataFrame], table: Table) -> tuple[pd.DataFrame, list[str]]:
    """Prices add up. In any other feed, the first source that has a bond or a rate is the one that counts."""
    rows = pd.concat(parts, keys=range(len(parts))).fillna("")
    place = pd.Series(rows.index.get_level_values(0))
    rows = rows[[name for name in (*table.names, FETCHED_FAULT, FETCHED_FROM) if name in rows]].reset_index(drop=True)
    if table.name == "prices":
        kept, notes = without_repeated_trades(rows.assign(fault=rows.get(FETCHED_FAULT, "")))
        return kept.drop(columns="fault"), notes
    overruled = place > place.groupby([rows[name] for name in _identity(table) if name in rows]).transform("min")
    if not overruled.any():
        return rows, []
    return rows[~overruled], [f"left out, since an earlier source has the same: {counted(overruled.sum(), 'row')}"]


def _identity(table: Table) -> list[str]:
    """The columns that say what a row is about. One curve or one report is never pieced together from two sources."""
    special = {
        "bonds": ["bond_code", "market"],
        "curve_history": ["curve_code"],
        "financials": ["issuer", "date"],
    }
    return special.get(table.name, ["date", "bond_code", "share_code", "benchmark", "pair", "tenor"])


def _replace_feed(inbox: ObjectStore, folder: str, table: Table, rows: pd.DataFrame) -> list[str]:
    """A file that somebody put there by hand is kept aside."""
    key = feed_key(folder, table.name)
    notes = []
    before = inbox.get(key)
    if before is not None and FETCHED_FROM.encode() not in before[:_HEADER_BYTES]:
        aside = part_key(folder, f"{table.name}.replaced-{hashlib.sha256(before).hexdigest()[:8]}.csv")
        inbox.put(aside, before)
        notes.append(f"the {key} that was there is kept as {aside}")
    inbox.put(key, _to_csv(rows))
    return notes


def _to_csv(rows: pd.DataFrame) -> bytes:
    return rows.to_csv(index=False, lineterminator="\n").encode()


def _from_csv(content: bytes) -> pd.DataFrame:
    return pd.read_csv(io.BytesIO(content), dtype="str", keep_default_na=False)
