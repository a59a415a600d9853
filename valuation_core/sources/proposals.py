"""A first sources file and mapping, proposed from a user's files or database. Each guess is written down as one."""

import re
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path
from typing import Any

import sqlalchemy as sa
import yaml

from valuation_core.errors import BondvalError, InputError
from valuation_core.feeds import headers
from valuation_core.feeds.dates import dates_in
from valuation_core.feeds.feed_file import row_dates
from valuation_core.feeds.files.grids import Grid, read_grids
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.reader import AS_IT_IS, Cells, examine
from valuation_core.feeds.recognition import likely_table
from valuation_core.schema.columns import Table
from valuation_core.sources import sql
from valuation_core.sources.fetching import FEEDS
from valuation_core.sources.wind.queries import optional_tables
from valuation_core.storage.connections import connection_url, without_secrets

_NEEDED = ("bonds", "prices")
_FETCHED_ONCE = ("curve_history", "opening_valuations")  # only a first day needs them
_WIND_FEEDS = (*_NEEDED, *_FETCHED_ONCE)
_WIND_CONVERTIBLE_FEEDS = {"share_prices": "share_prices", "conversion_terms": "conversion_prices"}  # and their queries
_AMOUNT_ISSUED = ("发行总额", "发行规模", "实际发行量", "实际发行总量", "issueamount")
_DATABASE_SECONDS = 60
_SYSTEM_SCHEMAS = ("information_schema", "performance_schema", "mysql", "sys", "system")


@dataclass
class Proposal:
    """One source of one feed."""

    feed: str
    entry: dict[str, Any]
    about: str  # in words
    reading: Reading = AS_IT_IS
    guesses: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # required columns
    last_day: date | None = None

    def guess(self, reading: Reading, why: str) -> None:
        self.reading = self.reading.over(reading)
        said = yaml.safe_dump(_plain(reading), allow_unicode=True, default_flow_style=True, width=1000).strip()
        self.guesses.append(f"{said}, {why}")


def propose_for_file(file: Path, content: bytes) -> Proposal:
    grids = read_grids(content, str(file))
    table = likely_table(grids, str(file), lambda table: AS_IT_IS)
    if table.name == "holdings":
        raise InputError(f"{file} looks like holdings, which are no feed; `bondval risk` takes them")
    table = FEEDS.get(table.name, FEEDS["bonds"])  # terms with a price fit the calculator best
    entry = {"kind": "file", "path": _path_template(file.absolute())}
    proposal = Proposal(table.name, entry, str(file))
    cells = _cure(proposal, grids, str(file), table)
    proposal.missing = [column.name for column in table.columns if column.required and column.name not in cells.rows]
    if table.name == "prices" and "date" in cells.rows and row_dates(cells.rows).notna().any():
        proposal.last_day = row_dates(cells.rows).max().date()
    return proposal


def _path_template(path: Path) -> str:
    """Where a file's or its folder's name has a date, tomorrow's will have tomorrow's."""
    tail = f"{path.parent.name}/{path.name}"
    days = dates_in(tail)
    if len(days) == 1:
        day = days.pop()
        forms = {"%Y-%m-%d": "{date}", "%Y%m%d": "{yyyymmdd}", "%Y.%m.%d": "{date:%Y.%m.%d}"}
        for form, placeholder in forms.items():
            tail = tail.replace(day.strftime(form), placeholder)
    return str(path.parent.parent / tail.lstrip("/"))


def _cure(proposal: Proposal, grids: list[Grid], name: str, table: Table) -> Cells:
    cells = examine(grids, name, table, AS_IT_IS)
    if table.name == "bonds":
        codes = cells.rows.get("bond_code")
        if "currency" not in cells.rows and codes is not None and codes.str.contains(r"\.(?:IB|SH|SZ|BJ)$").all():
            proposal.guess(Reading(values={"currency": "CNY"}), "since every bond is listed onshore")
        issued = [title for title in cells.ignored_columns if headers.read_title(title).keys[-1] in _AMOUNT_ISSUED]
        if "outstanding" not in cells.rows and issued:
            why = "since there is no 债券余额; it overstates what has been partly repaid"
            # Wind heads this column with 亿元 and 元 at once when it is in yuan.
            units = {"outstanding": "元"} if len(headers.read_title(issued[0]).units) > 1 else {}
            proposal.guess(Reading(columns={"outstanding": issued[0]}, units=units), why)
    if table.name == "prices" and "source" not in cells.rows:
        is_quotes = any(column.startswith(("bid_", "ask_")) for column in cells.rows)
        proposal.guess(Reading(values={"source": "quote" if is_quotes else "trade"}), "since the file does not say")
    for cure in examine(grids, name, table, proposal.reading).cures:
        proposal.guess(cure, "by the size of the figures")
    return examine(grids, name, table, proposal.reading)


def propose_for_database(connection_name: str) -> list[Proposal]:
    """Wind's preset if the database has Wind's tables, or else a query for each table whose columns fit a feed."""
    url = connection_url(connection_name)
    try:
        with sql.connect(url, _DATABASE_SECONDS) as connection:
            inspector = sa.inspect(connection)
            tables = {schema: _table_names(inspector, schema) for schema in _schemas(inspector)}
            for schema, names in tables.items():
                if "CBONDDESCRIPTION" in map(str.upper, names):
                    return _for_wind(connection_name, schema, names)
            found = (_for_table(connection, connection_name, name) for name in tables[None])
            return [proposal for proposal in found if proposal]
    except (BondvalError, sa.exc.SQLAlchemyError) as error:
        failure = InputError(f"{connection_name}: {without_secrets(str(error), url)}")
    raise failure


def _schemas(inspector: sa.Inspector) -> list[str | None]:
    others = {*inspector.get_schema_names()} - {inspector.default_schema_name}
    return [None, *sorted(name for name in others if name.lower() not in _SYSTEM_SCHEMAS)]


def _table_names(inspector: sa.Inspector, schema: str | None) -> list[str]:
    return sorted([*inspector.get_table_names(schema), *inspector.get_view_names(schema)])


def _for_wind(connection_name: str, schema: str | None, names: list[str]) -> list[Proposal]:
    entry: dict[str, Any] = {"kind": "sql", "connection": connection_name, "preset": "wind"}
    if schema:
        entry["table_prefix"] = f"{schema}."
    present = set(map(str.upper, names))
    without = [query for query, table in optional_tables().items() if table not in present]
    about = "Wind's database"
    if without:
        entry["without"] = without
        about += f", which lacks the tables for {', '.join(without)}"
    of_convertibles = [feed for feed, query in _WIND_CONVERTIBLE_FEEDS.items() if query not in without]
    return [Proposal(feed, dict(entry), about) for feed in (*_WIND_FEEDS, *of_convertibles) if feed in FEEDS]


def _best_feed(name: str, columns: list[str]) -> tuple[Table, dict[str | None, str]] | None:
    """The feed that has all its required columns in a table, and the most others; and their titles, by our names."""
    fitting = []
    for table in FEEDS.values():
        known = {headers.known_as(title, table): title for title in columns}
        needed = {column.name for column in table.columns if column.required} - {"source", "currency", "market"}
        has_level = table.name != "prices" or any(ours and ours.endswith(headers.LEVELS) for ours in known)
        is_told = table.name not in ("usd_rates", "opening_valuations") or table.name in name.lower()
        if needed <= known.keys() and has_level and is_told:
            fitting.append((table, known))
    return max(fitting, key=lambda fit: len(fit[1].keys() - {None}), default=None)


def _for_table(connection: sa.Connection, connection_name: str, name: str) -> Proposal | None:
    best = _best_feed(name, [column["name"] for column in sa.inspect(connection).get_columns(name)])
    if best is None:
        return None
    table, known = best
    quote = connection.dialect.identifier_preparer.quote
    query = f"select * from {quote(name)}"
    last_day = None
    if table.name == "prices":
        dated = quote(known["date"])
        latest = str(connection.execute(sa.text(f"select max({dated}) from {quote(name)}")).scalar())
        last_day = max(dates_in(latest), default=None)
        form = "yyyymmdd" if latest.isdigit() else "date"
        query += f" where {dated} >= :previous_{form} and {dated} < :next_{form}"
    entry = {"kind": "sql", "connection": connection_name, "query": query}
    proposal = Proposal(table.name, entry, f"the table {name}", last_day=last_day)
    for column, value in {"source": "trade", "currency": "CNY"}.items():
        if column in table.names and table[column].required and column not in known:
            proposal.guess(Reading(values={column: value}), "since the table does not say")
    return proposal


def sources_text(proposals: list[Proposal]) -> str:
    """A feed with one source leaves its mapping to ``mapping.yaml``. Each of several has its own."""
    lines = ["# Where each feed comes from. docs/guides/sources.md explains how `bondval fetch` and the DAG read it."]
    for feed, own in _by_feed(proposals).items():
        entries = [_entry(proposal) for proposal in own]
        if len(own) > 1:
            for number, (entry, proposal) in enumerate(zip(entries, own, strict=True), 1):
                entry |= {"name": f"{feed}_{number}", "mapping": _plain(proposal.reading)}
                lines += _comments(proposal)
        lines.append(_dump({feed: entries if len(own) > 1 else entries[0]}))
    lines += [
        "# Without a vendor, and with CFETS's consent to use its data, this entry fills bonds, prices, fixings,",
        "# swap_quotes or curve_history:",
        "#   {kind: cfets, right_to_use: true, contact: YOUR MAIL ADDRESS}",
    ]
    return "\n".join(lines) + "\n"


def mapping_text(proposals: list[Proposal]) -> str:
    lines = ["# How to read each feed's file or table. docs/guides/input-files.md explains it."]
    for feed, (proposal, *others) in _by_feed(proposals).items():
        if not others:
            lines += _comments(proposal)
            if proposal.reading != AS_IT_IS:
                lines.append(_dump({feed: _plain(proposal.reading)}))
    return "\n".join(lines) + "\n"


def _by_feed(proposals: list[Proposal]) -> dict[str, list[Proposal]]:
    """Files of several days that have one path are one source."""
    grouped: dict[str, list[Proposal]] = {feed: [] for feed in FEEDS}
    for proposal in proposals:
        if all(proposal.entry != other.entry for other in grouped[proposal.feed]):
            grouped[proposal.feed].append(proposal)
    return {feed: own for feed, own in grouped.items() if own}


def _entry(proposal: Proposal) -> dict[str, Any]:
    entry = dict(proposal.entry)
    if proposal.feed not in _NEEDED:
        entry["optional"] = True
    if proposal.feed in _FETCHED_ONCE:
        entry["once"] = True
    return entry


def _comments(proposal: Proposal) -> list[str]:
    comments = [f"A guess for {proposal.feed}, to be checked: {guess}" for guess in proposal.guesses]
    if proposal.missing:
        comments.append(f"{proposal.about} lacks {', '.join(proposal.missing)}: add each under columns or values")
    return ["# " + re.sub(r"\s+", " ", comment) for comment in comments]


def _plain(reading: Reading) -> dict[str, Any]:
    return {part: said for part, said in reading.model_dump().items() if said}


def _dump(content: dict[str, Any]) -> str:
    return yaml.safe_dump(content, allow_unicode=True, sort_keys=False, width=1000).rstrip()
