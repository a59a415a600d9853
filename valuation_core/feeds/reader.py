"""The one reader of users' files: bytes to a table of text under our column names. What it infers, it says."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from pathlib import PurePath

import pandas as pd

from valuation_core.conventions.calendar import load_calendar
from valuation_core.errors import InputError
from valuation_core.feeds import column_formats, dates, headers
from valuation_core.feeds.drafts import Draft, take_columns
from valuation_core.feeds.files import decimal_marks, sheets
from valuation_core.feeds.files.faults import Fault, OptionNeededError
from valuation_core.feeds.files.grids import Grid, read_grids
from valuation_core.feeds.files.sheets import Sheet
from valuation_core.feeds.headers import shown
from valuation_core.feeds.history_doubts import review_history
from valuation_core.feeds.mapping import Reading
from valuation_core.feeds.vendors import convertible_tables, fund_accounts, fx_tables, long, wide
from valuation_core.feeds.vendors import prices as vendor_prices
from valuation_core.feeds.vendors import terms as vendor_terms
from valuation_core.feeds.vendors.options import date_first_coupons, read_options
from valuation_core.feeds.vendors.series import read_curve_name
from valuation_core.feeds.vendors.vocabulary import key, vendors
from valuation_core.runtime.messages import Record, joined, message, noting, records_of
from valuation_core.schema.columns import Table

AS_IT_IS = Reading()
TOLD_FROM_OTHER_CELLS = "told from other cells"  # the source of a column that no header stands for
EVERY_SHEET = "*"  # no sheet can have this name
# A file that `bondval fetch` wrote has these columns. It has been read once, so no mapping or doubt applies again.
FETCHED_FROM = "fetched_from"
FETCHED_FAULT = "fetched_fault"

_FIRST_COUPON = re.compile("发行|issue|^(b_info_)?couponrate$", re.IGNORECASE)  # the last are Wind's field names
_CURRENT_COUPON = re.compile("当期|当前|最新|current")
_VALUATION_TABLE_SCORE = 3  # its account, name and quantity
_TENORS_OF_A_HEADER = 3


@dataclass(frozen=True)
class Cells:
    """``rows`` has the table's columns that the file has, as text, and ``file``, ``row`` and ``fault``."""

    rows: pd.DataFrame
    ignored_columns: list[str]
    notes: list[str] = field(default_factory=list)  # on how the file was read
    faults: list[Fault] = field(default_factory=list)  # of the file as a whole
    layout: str = ""
    sources: dict[str, str] = field(default_factory=dict)  # where each column came from
    doubts: list[str] = field(default_factory=list)  # what is probably wrong, but does not keep it from being used
    is_fetched: bool = False
    cures: list[Reading] = field(default_factory=list)  # the likeliest for figures that look wrong; none is applied
    contested: set[str] = field(default_factory=set)  # columns that several headers stand for
    contradiction: str = ""  # what shows that the file is not this table at all; it is among the faults too
    row_faults: list[Record] = field(default_factory=list)  # the codes and values of the column ``fault``


def read_cells(content: bytes, name: str, table: Table, reading: Reading = AS_IT_IS) -> Cells:
    """Raises `InputError` when the file as a whole cannot be read. A row of the wrong length gets a ``fault``."""
    with noting():
        cells = sound(examine(read_grids(content, name), name, table, reading))
        return replace(cells, row_faults=records_of(cells.rows["fault"].unique()))


def sound(cells: Cells) -> Cells:
    """The cells, if their file as a whole has no fault."""
    if cells.faults:
        kind = OptionNeededError if any(fault.is_cured_by_option for fault in cells.faults) else InputError
        raise kind(joined("\n  ", [fault.text for fault in cells.faults]))
    return cells


def examine(grids: list[Grid], name: str, table: Table, reading: Reading) -> Cells:
    """As `read_cells`, but it goes as far as it can, and lists the file's faults."""
    if reading.sheet == EVERY_SHEET and any(grid.sheet for grid in grids):
        return _of_every_sheet(grids, name, table, reading)
    grid, place = find_header(grids, name, table, reading)
    line, titles = grid.top[place]
    is_fetched = FETCHED_FROM in titles
    sheet = sheets.open_sheet(grid, place, name)
    if is_fetched:
        draft = _take_fetched(sheet, name, table)
    else:
        sheet = _with_data_only(decimal_marks.with_decimal_points(sheet, grid.separator), table, reading)
        reading = reading.over(_usual_reading(sheet.titles, table))
        draft = take_columns(sheet, name, table, reading)
        if grid.separator == ";":
            unsettled = decimal_marks.unsettled_amounts(sheet, draft.rows, table)
            draft.faults += [Fault(text, is_cured_by_option=False) for text in unsettled]
        _translate(draft, name, table, reading)
    rows = draft.rows
    if grid.sheet and "bond_code" in rows:
        draft.notes += _lost_zeros(rows["bond_code"])
    if table.name == "curve_history":
        notes, doubts = review_history(rows, load_calendar())
        draft.notes += notes
        draft.doubts += doubts
    sources = {column: draft.sources.get(column, TOLD_FROM_OTHER_CELLS) for column in table.names if column in rows}
    faults = [*draft.faults, *_missing_columns(draft, table)]
    if draft.contradiction:
        faults.insert(0, Fault(draft.contradiction, is_cured_by_option=False))
    return Cells(
        rows[[*sources, "file", "row", "fault"]],
        draft.ignored,
        [*sheet.notes, *draft.notes],
        [
            fault._replace(text=message("{name}, row {line}: {text}", name=name, line=line, text=fault.text))
            for fault in faults
        ],
        f"{grid.kind}; header in row {line}",
        sources,
        draft.doubts,
        is_fetched,
        draft.cures,
        draft.contested,
        draft.contradiction,
    )


def _of_every_sheet(grids: list[Grid], name: str, table: Table, reading: Reading) -> Cells:
    """The rows of all the sheets that have the table. Each is read by its own header and units."""
    best = max(grids, key=lambda grid: max(_scores(grid, table, reading)))
    chosen = [grid for grid in grids if grid is best or _is_rival(grid, best, table, reading)]
    parts = [
        examine([grid], f"{name} [{grid.sheet}]", table, reading.model_copy(update={"sheet": None})) for grid in chosen
    ]
    rows = pd.concat([part.rows for part in parts], ignore_index=True)
    note = message("these sheets are read: {listed}", listed=", ".join(str(grid.sheet) for grid in chosen))
    return replace(
        parts[0],
        rows=rows.fillna(dict.fromkeys(table.names, "")),
        ignored_columns=list(dict.fromkeys(title for part in parts for title in part.ignored_columns)),
        notes=[note, *dict.fromkeys(text for part in parts for text in part.notes)],
        faults=[fault for part in parts for fault in part.faults],
        sources={column: source for part in parts for column, source in part.sources.items()},
        doubts=[doubt for part in parts for doubt in part.doubts],
    )


def header_score(titles: Sequence[str], table: Table, reading: Reading) -> int:
    """How much of a table a row would name, if it were the header."""
    if fund_accounts.is_valuation_table(titles, table):
        return _VALUATION_TABLE_SCORE
    if convertible_tables.is_convertible_table(titles, table):
        return len(titles)
    named = headers.recognised(titles, table, reading)
    if not named and (len(titles) < 2 or dates.dates_in(titles[0])):
        return 0
    if wide.bond_columns(titles, table) or fx_tables.tenor_columns(titles, (), table):
        return named + 2
    across = wide.rate_columns(wide.with_plain_dates(titles), (), table) if wide.has_rates(table) else {}
    if named:
        return named + 1 if across else named
    return 1 if _is_wide_header(titles, across) else 0


def _is_wide_header(titles: Sequence[str], across: dict[int, wide.Facts]) -> bool:
    """Whether a row that names none of our columns still heads rates: by their series, dates or tenors."""
    if len(across) == len(titles) or dates.is_date(titles[0]):
        return False
    if 0 in across and not all("benchmark" in facts for facts in across.values()):
        return False
    if any(facts.keys() & {"curve_code", "benchmark"} for facts in across.values()):
        return True
    if any("date" in facts for facts in across.values()):
        return "curve_code" in read_curve_name(titles[0]) or "曲线" in titles[0]
    return sum(not titles[at].strip()[-1:].isdigit() for at in across) >= _TENORS_OF_A_HEADER


def find_header(grids: list[Grid], name: str, table: Table, reading: Reading) -> tuple[Grid, int]:
    """The sheet or separator, and the early row, that name the most of our columns."""
    names = [grid.sheet for grid in grids if grid.sheet]
    if reading.sheet and names:
        grids = [grid for grid in grids if grid.sheet == reading.sheet]
        if not grids:
            raise InputError(
                message(
                    "{name} has no sheet {sheet!r}; it has {listed}",
                    name=name,
                    sheet=reading.sheet,
                    listed=", ".join(names),
                )
            )
    scores = [_scores(grid, table, reading) for grid in grids]
    best = max(map(max, scores), default=0)
    if not best:
        examples = joined(", ", table.names[:4])
        raise InputError(
            message(
                "{name} has no header row: none of its first rows names a column such as {examples}",
                name=name,
                examples=examples,
            )
        )
    found = [(grid, own.index(best)) for grid, own in zip(grids, scores, strict=True) if best in own]
    tied = [grid.sheet for grid, _ in found]
    likely = [
        grid.sheet
        for grid in grids
        if grid.sheet and (grid.sheet in tied or _is_rival(grid, found[0][0], table, reading))
    ]
    if len(likely) > 1:
        listed = joined(" and ", likely)
        raise OptionNeededError(
            message(
                "{name}: the sheets {listed} could each be the one; pick it with --sheet NAME, or all with --sheet '*'",
                name=name,
                listed=listed,
            )
        )
    return found[0]


def _scores(grid: Grid, table: Table, reading: Reading) -> list[int]:
    return [header_score(cells, table, reading) for _, cells in grid.top] or [0]


def _is_rival(grid: Grid, best: Grid, table: Table, reading: Reading) -> bool:
    """Whether a sheet has rows of the table too, although it names fewer of its columns than the ``best`` sheet."""
    (ours, has_rows) = _named_columns(grid, table, reading)
    theirs = _named_columns(best, table, reading)[0]
    needed = theirs & {column.name for column in table.columns if column.required}
    lacks_prices = ours.isdisjoint(headers.LEVELS) and not theirs.isdisjoint(headers.LEVELS)
    return has_rows and bool(needed) and needed <= ours and not lacks_prices


def _named_columns(grid: Grid, table: Table, reading: Reading) -> tuple[set[str], bool]:
    """Those of our columns that a sheet's likeliest header names, and whether any row follows it."""
    if not grid.top:
        return set(), False
    scores = _scores(grid, table, reading)
    place = scores.index(max(scores))
    named = headers.match_headers(grid.top[place][1], table, reading).candidates
    return set(named), len(grid.below(place).lines) > 0


def _with_data_only(sheet: Sheet, table: Table, reading: Reading) -> Sheet:
    """The sheet with a header for each column, and nothing but data in its rows."""
    if fund_accounts.is_valuation_table(sheet.titles, table):
        return fund_accounts.as_holdings(sheet)
    if convertible_tables.is_convertible_table(sheet.titles, table):
        return convertible_tables.as_feed(sheet, table)
    if wide.bond_columns(sheet.titles, table):
        return wide.with_a_row_for_each_bond(sheets.without_descriptions(sheet), table)
    if "item" not in table.names:  # a balance sheet's totals are among its items
        sheet = sheets.without_totals(sheet, _positions(sheet, table, "bond_code", "date"))
    if wide.has_rates(table):
        sheet = replace(sheet, titles=wide.with_plain_dates(sheet.titles))
        sheet = wide.unstacked(wide.with_key_column_named(sheet, table), table)
        for position in _positions(sheet, table, "date")[:1]:
            sheet = sheets.without_descriptions(sheet, position)
    label_column = next(iter(_positions(sheet, table, "date")), 0)
    sheet = sheets.without_descriptions(sheet, label_column, any_label=False)
    if fx_tables.tenor_columns(sheet.titles, sheet.captions, table):
        return fx_tables.with_a_row_for_each_tenor(sheet, table)
    if wide.has_rates(table):
        return long.with_columns_named(sheet, table, {*reading.columns, *reading.values})
    return sheet


def _positions(sheet: Sheet, table: Table, *columns: str) -> list[int]:
    return [at for at, title in enumerate(sheet.titles) if headers.known_as(title, table) in columns]


def _usual_reading(titles: Sequence[str], table: Table) -> Reading:
    """What a well-known export leaves unsaid, if the headers are those of one."""
    plain_titles = {key(title) for title in titles}
    named = {headers.known_as(title, table) for title in titles}
    for layout in vendors()["layouts"]:
        if layout["table"] == table.name and plain_titles.issuperset(map(key, layout["headers"])):
            values = {column: value for column, value in layout.get("values", {}).items() if column not in named}
            return Reading(units=layout.get("units", {}), values=values)
    return AS_IT_IS


def _take_fetched(sheet: Sheet, name: str, table: Table) -> Draft:
    columns = dict(zip(sheet.titles, sheet.body.columns, strict=True))
    faults = sheet.body.faults
    if FETCHED_FAULT in columns:
        faults = faults.mask(faults == "", columns[FETCHED_FAULT])
    ours = {column: cells for column, cells in columns.items() if column in table.names}
    rows = pd.DataFrame(ours, faults.index).assign(file=name, row=sheet.body.lines, fault=faults)
    ignored = [shown(title) for title in columns if title not in (*ours, FETCHED_FROM, FETCHED_FAULT)]
    draft = Draft(rows, sources={column: repr(column) for column in ours}, ignored=ignored)
    draft.notes += column_formats.settle_dates(rows, table, None)  # it may have been mended in a spreadsheet since
    return draft


def _translate(draft: Draft, name: str, table: Table, reading: Reading) -> None:
    """Put the vendors' words, dates and figures into our forms."""
    is_market_data = "date" in table.names and "coupon_type" not in table.names
    if "basis" in table.names:
        draft.notes += vendor_prices.read_yield_basis(draft.rows, draft.titles)
    if "dirty_price" in table.names and "clean_price" in draft.by_vendor and "clean_price" in draft.rows:
        draft.notes += convertible_tables.read_dirty_closes(draft.rows, draft.titles["clean_price"])
    if "quote_side" in draft.rows:
        draft.update(*vendor_prices.mids_only(draft.rows))
    # Under our own header, a fixing or swap quote of 0 is no vendor's habit but a fault, which the gate must see.
    is_own_rate = table.name in ("fixings", "swap_quotes") and draft.titles.get("rate_pct") == "rate_pct"
    if is_market_data and not is_own_rate:
        draft.update(*vendor_prices.without_zeros(draft.rows))
    has_vendors_volume = "face_amount" in draft.by_vendor and "face_amount" in draft.rows
    if has_vendors_volume and "non_market" in table.names and "non_market" not in draft.rows:
        draft.update(*vendor_prices.traded_only(draft.rows))
    draft.notes += vendor_terms.translate(draft.rows, table, reading)
    draft.notes += column_formats.settle_dates(draft.rows, table, reading.date_order)
    if is_market_data:
        draft.rows = vendor_prices.without_closed_days(draft.rows, table)
    if "quote_time" in draft.rows:
        draft.update(*vendor_prices.closes_only(draft.rows))
    notes, faults = column_formats.settle_numbers(draft.rows, table, draft.titles, reading.units, draft.cures)
    draft.notes += notes
    draft.faults += map(Fault, faults)
    if "call_schedule" in table.names:
        vendors_maturity = draft.titles.get("maturity_date", "maturity_date") != "maturity_date"
        coupon_day = _day_of_current_coupon(draft, name)
        draft.notes += read_options(draft.rows, table, vendors_maturity=vendors_maturity, coupon_day=coupon_day)
        if _FIRST_COUPON.search(draft.titles.get("coupon_pct", "")):
            date_first_coupons(draft.rows)
    if "curve_type" in table.names:
        _take_unqualified_curves_as_par(draft)


def _day_of_current_coupon(draft: Draft, name: str) -> date | None:
    title = draft.titles.get("coupon_pct", "")
    if not _CURRENT_COUPON.search(key(title)):
        return None
    days = dates.dates_in(title) or dates.dates_in(PurePath(name).stem) or dates.dates_in(PurePath(name).parent.name)
    return max(days, default=None)


def _take_unqualified_curves_as_par(draft: Draft) -> None:
    """ChinaBond and CSI call a curve of yields to maturity just a 收益率曲线, and name any other kind."""
    rows = draft.rows
    if "curve_code" not in rows or not draft.has_named_curves:
        return
    types = rows.get("curve_type", pd.Series("", rows.index, dtype="str"))
    if (types == "").any():
        rows["curve_type"] = types.replace("", "par")
        draft.notes.append(
            message("yields are taken as to maturity (到期) where no name says; else add --set curve_type=spot")
        )


def _lost_zeros(codes: pd.Series) -> list[str]:
    short = codes[codes.str.fullmatch(r"\d{1,5}")]
    if short.empty:
        return []
    return [
        message(
            "codes such as {short} may have lost leading zeros; if so, format the column as text", short=short.iloc[0]
        )
    ]


def _missing_columns(draft: Draft, table: Table) -> list[Fault]:
    given = {*draft.rows, *draft.contested}
    if "dirty_price" in given:
        given.add("clean_price")  # which follows from it
    missing = [
        message("{word} ({chinese})", word=column.name, chinese=column.chinese)
        for column in table.columns
        if column.required and column.name not in given
    ]
    if not missing:
        return []
    cure = message("add each, or give it with --column NAME=HEADER or --set NAME=VALUE")
    return [Fault(message("these columns are missing: {listed}; {cure}", listed=joined(", ", missing), cure=cure))]
